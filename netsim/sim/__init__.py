"""Assembles a run: the integrator of the true plant, the monitor and the recorder."""
