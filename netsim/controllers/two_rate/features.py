"""What each node feeds back: its states, a Kalman filter's estimate of them, or its outputs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from netsim.arrays import Array
from netsim.plant.model import Plant
from netsim.plant.partition import Partition
from netsim.plant.scaling import in_units
from netsim.protocols.two_rate import Features
from netsim.theory.lqg import steady_filter
from netsim.theory.problem import Problem

MEMORY = 2.0
"""To a node, its neighbours' pull is like white noise of their variance times so many of the loop's
fastest time constants."""

TRACE = 1e-6
"""This share of a state's usual variance is noise on it in any case, so none is ever certain."""


class _Local(NamedTuple):
    """One node's blocks of `Features`."""

    memory: Array
    drive: Array
    correction: Array
    meaning: Array


def features_for(problem: Problem, process: Array, period_ns: int) -> Features:
    """For noise of the intensity `process`, and samples at this period."""
    plant = problem.plant
    partition = plant.partition
    assert problem.noise_model is not None
    variance = problem.noise_model.variance
    if not plant.measures_outputs and not variance.any():
        identity = np.eye(plant.n)
        no_drive = np.zeros((plant.n, plant.m))
        return Features(partition.state_owner, 0 * identity, no_drive, identity, identity, True)

    spread = usual_covariance(problem, process)
    parts = [_local(problem, node, process, spread, period_ns) for node in range(partition.size)]
    owner = np.repeat(np.arange(partition.size), [len(part.memory) for part in parts])
    drive = np.zeros((len(owner), plant.m))
    correction = np.zeros((len(owner), len(variance)))
    for node, part in enumerate(parts):
        drive[np.ix_(owner == node, partition.inputs[node])] = part.drive
        correction[np.ix_(owner == node, partition.channels[node])] = part.correction

    memory = linalg.block_diag(*(part.memory for part in parts))
    meaning = np.vstack([part.meaning for part in parts])
    return Features(owner, memory, drive, correction, meaning, False)


def usual_covariance(problem: Problem, process: Array) -> Array:
    """That of the state under the reference."""
    plant = problem.plant
    squares = np.outer(plant.units, plant.units)
    closed = in_units(plant.A + plant.B @ problem.reference.gain, plant.units)
    return np.asarray(linalg.solve_continuous_lyapunov(closed, -process / squares) * squares)


def _local(problem: Problem, node: int, process: Array, spread: Array, period_ns: int) -> _Local:
    """A filter on the node's own subsystem or, if that can have none, its samples as they are."""
    plant = problem.plant
    states = plant.partition.states[node]
    inputs = plant.partition.inputs[node]
    channels = plant.partition.channels[node]
    shown = plant.channel_matrix[channels]
    count = len(channels)
    raw = _Local(np.zeros((count, count)), np.zeros((count, len(inputs))), np.eye(count), shown)
    if not shown[:, states].any():
        return raw

    # The other subsystems, and the others' inputs, count as noise.
    F = problem.reference.gain
    is_foreign = plant.partition.state_owner != node
    by_others = plant.B[states] * (plant.partition.input_owner != node)
    pull = plant.A[states] * is_foreign + by_others @ F
    speed = problem.reference.speed
    noise = process[np.ix_(states, states)] + MEMORY / speed * pull @ spread @ pull.T
    noise += TRACE * speed * np.diag(np.diag(spread)[states])
    assert problem.noise_model is not None
    seen = shown * is_foreign
    variance = problem.noise_model.assumed_variance[channels] + np.diag(seen @ spread @ seen.T)

    own = _subsystem(plant, states, inputs, shown[:, states])
    steady = steady_filter(own, noise, variance, period_ns)
    if steady is None:
        return raw
    step = (np.eye(own.n) - steady.gain @ shown[:, states]) @ own.flow.table(period_ns)[0]
    drive = step[:, own.n : own.n + len(inputs)]
    return _Local(step[:, : own.n], drive, steady.gain, np.eye(plant.n)[states])


def _subsystem(plant: Plant, states: Array, inputs: Array, C: Array) -> Plant:
    """With one more input, which does nothing, as it may have none."""
    B = np.hstack((plant.B[np.ix_(states, inputs)], np.zeros((len(states), 1))))
    owners = [np.zeros(size, int) for size in (*B.shape, len(C))]
    return replace(
        plant,
        A=plant.A[np.ix_(states, states)],
        B=B,
        C=C,
        Q=np.diag(plant.state_scale[states] ** -2.0),
        R=np.eye(B.shape[1]),
        x0=np.zeros(len(states)),
        partition=Partition(owners[0], owners[1], channel_owner=owners[2]),
        state_names=tuple(plant.state_names[state] for state in states),
        integrated=np.zeros(0, int),
    )
