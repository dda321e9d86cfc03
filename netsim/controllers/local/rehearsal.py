"""The rule of `budget`, run on the model, to learn which forms would need few broadcasts.

The rehearsal only tunes the forms. The bound rests on the certificate alone.
"""

from dataclasses import dataclass

import numpy as np

from netsim.arrays import Array
from netsim.controllers.local.budget import Forms
from netsim.controllers.local.certificate import Feedback
from netsim.nanoseconds import ticks
from netsim.streams import stream
from netsim.theory.problem import Problem

RUNS = 12
"""Random initial states, which are run side by side."""

TIME_CONSTANTS = 10
"""A run lasts this many of the reference's slowest time constants, within the next two limits."""

FEWEST_CHECKS = 50
MOST_CHECKS = 2000

MOST_SNAPSHOTS = 300
"""Of each run, for the moments. Neighbouring checks say much the same."""

SPREAD = 0.1
"""The diagonal of a moment is raised by this share, or the forms would fit these few runs alone."""

LEAST_ERROR_MOMENT = 1e-4
"""As a share of the state's moment. It keeps some weight on an error that no run showed."""

GUESSED_ERROR_MOMENT = 0.1
"""As a share of the state's moment, before there has been any rehearsal."""

LEAST_VALUE = 1e-300
"""Added to y'Py, so that a state that has died away is not divided by zero."""


@dataclass(frozen=True, eq=False)
class Moments:
    """Sums over a run, n x n each, of the products that X, N and E multiply.

    Attributes:
        yy: Of y y', for the checks y.
        ye: Of y e', for the errors e of the last broadcasts.
        ee: Of e e'.
    """

    yy: Array
    ye: Array
    ee: Array


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """What some forms did on the model.

    Attributes:
        broadcasts: For each of the N nodes, the mean number in a run.
        moments: Of all the runs together.
    """

    broadcasts: Array
    moments: Moments


def guess_moments(problem: Problem) -> Moments:
    """Those of independent states that each cost the same in this `problem`."""
    spread = np.diag(1 / np.diag(problem.plain_condition.P))
    return Moments(spread, np.zeros_like(spread), GUESSED_ERROR_MOMENT * spread)


def rehearse(problem: Problem, feedback: Feedback, forms: Forms, period: float) -> Rehearsal:
    """Run the rule from random states, with all nodes checking in step.

    Args:
        problem: Gives the model.
        feedback: The law u = Fy + Ge.
        forms: Those of the nodes' budgets.
        period: Seconds between checks.
    """
    plant = problem.plant
    P = problem.plain_condition.P
    owner = plant.partition.state_owner
    nodes = plant.partition.size
    sum_by_node = (np.arange(nodes)[:, None] == owner).astype(float)

    # From one check to the next, y becomes Ad y + Bd (Fy + Ge).
    Phi, _ = plant.flow.table(ticks(period))
    Ad = Phi[:, : plant.n]
    Bd = Phi[:, plant.n :]
    from_state = Ad + Bd @ feedback.gain
    from_error = Bd @ feedback.broadcast_gain

    slowest_decay = -problem.reference.poles.real.max()
    checks = int(np.clip(TIME_CONSTANTS / slowest_decay / period, FEWEST_CHECKS, MOST_CHECKS))
    checks_per_snapshot = checks // MOST_SNAPSHOTS + 1

    # Each run is a column. Balances are in units of the period, which is the same for all.
    y = stream(0, "rehearsal").standard_normal((plant.n, RUNS)) / np.sqrt(np.diag(P))[:, None]
    last = y
    balance = np.zeros((nodes, RUNS))
    broadcasts = np.zeros(nodes)
    snapshots = []
    for check in range(checks):
        e = last - y
        balance -= sum_by_node @ (y * (forms.X @ y))
        outgoings = sum_by_node @ (2 * y * (forms.N @ e) + e * (forms.E @ e))
        sends = outgoings > np.maximum(balance, 0.0)
        balance -= outgoings * ~sends
        broadcasts += sends.mean(axis=1)

        last = np.where(sends[owner], y, last)
        e = last - y
        if check % checks_per_snapshot == 0:
            # At unit size, as a broadcast costs the same however small the state is.
            size = np.sqrt(np.sum(y * (P @ y), axis=0) + LEAST_VALUE)
            snapshots.append(np.vstack((y, e)) / size)
        y = from_state @ y + from_error @ e

    states, errors = np.split(np.hstack(snapshots), 2)
    return Rehearsal(broadcasts, _moments(states, errors))


def _moments(y: Array, e: Array) -> Moments:
    """From n states and n errors in each column, with some weight added on every direction."""
    state_squares = np.diag(np.sum(y * y, axis=1))
    error_squares = np.diag(np.sum(e * e, axis=1))
    return Moments(
        yy=y @ y.T + SPREAD * state_squares,
        ye=y @ e.T,
        ee=e @ e.T + SPREAD * error_squares + LEAST_ERROR_MOMENT * state_squares,
    )
