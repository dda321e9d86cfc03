"""Plots of results. Each takes the axes to draw on, or makes some, and returns them.

Each takes the results themselves, or their directory. The `savefig` of a figure that has one of
these plots embeds TrueType fonts in a PDF, and none of Type 3.

A colour never carries a meaning alone: a marker or a line style goes with each.
"""

from netsim.results.plots.activity import energy, latency, timeline, traffic_matrix
from netsim.results.plots.comparisons import tradeoff
from netsim.results.plots.control import cost, intervals, sparsity, state_norm, trajectories
from netsim.results.plots.graph import network
from netsim.results.plots.jobs import schedule
from netsim.results.plots.signals import disturbances, estimates, inputs, outputs
from netsim.results.plots.style import COLOURS as COLOURS
from netsim.results.plots.sweeps import sweep, sweep_tradeoff

__all__ = [
    "cost", "disturbances", "energy", "estimates", "inputs", "intervals", "latency", "network",
    "outputs", "schedule", "sparsity", "state_norm", "sweep", "sweep_tradeoff", "timeline",
    "tradeoff", "traffic_matrix", "trajectories",
]  # fmt: skip
