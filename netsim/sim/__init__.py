"""The SimPy processes of a run, the one integrator that they share, and the recorder."""
