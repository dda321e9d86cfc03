"""The exact mean cost of a periodic linear loop on a random network, with no simulation."""
