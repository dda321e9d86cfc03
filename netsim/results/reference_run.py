"""What the reference would have paid for a run's set-points and disturbances.

It is u = U r + F~ (x - X r) on the design model: continuous, with every state, and no network.
"""

import math
from dataclasses import replace

import numpy as np

from netsim.arrays import Array
from netsim.nanoseconds import SECOND, ticks
from netsim.plant.signals import Forcing
from netsim.plant.truth import LinearTruth
from netsim.sim.history import History
from netsim.theory.problem import Problem


def reference_history(
    problem: Problem, forcing: Forcing, seconds: Array, duration: float | None
) -> History:
    """The reference's cost and V, without noise, at some `seconds` that rise from 0.

    A set-point that jumps at the run's `duration` is no part of it.
    """
    last = math.inf if duration is None else ticks(duration) - 1
    loop = _closed_loop(problem, forcing)
    P = problem.reference.P
    no_input = np.zeros(problem.plant.m)

    x = loop.x0
    time = 0
    cost = 0.0
    points = []
    for goal in np.rint(seconds * SECOND).astype(np.int64).tolist():
        while time < goal:
            stop = int(min(goal, forcing.next_break(time)))
            x, spent = loop.advance(x, no_input, time, stop - time)
            time = stop
            cost += spent
        error = x - forcing.setpoints.target(int(min(time, last))).x
        points.append((cost, error @ P @ error))

    costs, values = np.array(points).T
    return History(seconds, costs, values, np.zeros(len(seconds)))


def _closed_loop(problem: Problem, forcing: Forcing) -> LinearTruth:
    """A plant whose error moves by A + B F~, and whose own inputs are never used."""
    plant = problem.plant
    F = problem.reference.gain
    closed = replace(plant, A=plant.A + plant.B @ F, Q=plant.Q + F.T @ plant.R @ F)
    setpoints = replace(forcing.setpoints, U=np.zeros_like(forcing.setpoints.U))
    return LinearTruth(closed, replace(forcing, setpoints=setpoints), is_model=True)
