"""The plant with its nodes' features, from tick to tick, in units in which all cost alike."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from netsim.arrays import Array
from netsim.nanoseconds import SECOND, ticks
from netsim.protocols.two_rate import Features
from netsim.theory.noise import fresh_noise_cost, noise_flow
from netsim.theory.problem import Problem


@dataclass(frozen=True, eq=False)
class SampledPlant:
    """s <- A s + B u + noise, where a tick costs [s; u]' W [s; u] + fixed_cost.

    s has the plant's states, then the inputs of the tick before if the nodes take time to compute,
    and then the features unless those are the states. Costs are in the reference's for one tick.

    Attributes:
        A: The dynamics of s.
        B: Its input matrix.
        W: The weight.
        noise: The covariance that a tick adds to s.
        fixed_cost: What the noise costs within the tick that it enters.
        V: The reference's cost matrix, on s.
        features: Their places in s.
        feature_units: How much of each is 1 here.
        input_units: Likewise for the m inputs.
    """

    A: Array
    B: Array
    W: Array
    noise: Array
    fixed_cost: float
    V: Array
    features: Array
    feature_units: Array
    input_units: Array


def sampled_plant(
    problem: Problem, process: Array, features: Features, period_ns: int, reference_rate: float
) -> SampledPlant:
    """For noise of the intensity `process`, under which the reference pays some rate a second."""
    plant = problem.plant
    n = plant.n
    per_tick = reference_rate * period_ns / SECOND
    step, W = _held_late(problem, period_ns)
    noise = np.zeros((len(step), len(step)))
    noise[:n, :n] = noise_flow(plant, process).table(period_ns)[1][:n, :n]

    size = np.sqrt(reference_rate / problem.reference.speed)
    input_units = np.sqrt(reference_rate / np.diag(plant.R))
    units = np.concatenate((size * problem.cost_units, input_units))[: len(step)]
    places = np.arange(n)
    if not features.are_states:
        places = len(step) + np.arange(len(features.owner))
        units = np.append(units, np.abs(features.meaning) @ units[:n])
        step, W, noise = _with_features(problem, features, step, W, noise)

    both = np.append(units, input_units)
    step = step * both / units[:, None]
    V = linalg.block_diag(problem.reference.P, np.zeros((len(units) - n,) * 2))
    return SampledPlant(
        A=step[:, : len(units)],
        B=step[:, len(units) :],
        W=W * np.outer(both, both) / per_tick,
        noise=noise / np.outer(units, units),
        fixed_cost=fresh_noise_cost(plant, process, period_ns) / per_tick,
        V=V * np.outer(units, units) / per_tick,
        features=places,
        feature_units=units[places],
        input_units=input_units,
    )


def _held_late(problem: Problem, period_ns: int) -> tuple[Array, Array]:
    """The step and the weight on [s; u], where u is applied only after the computation."""
    plant = problem.plant
    n, m = plant.B.shape
    late = ticks(problem.computation)
    if not late:
        return plant.flow.table(period_ns)

    first, first_weight = plant.flow.table(late)
    second, second_weight = plant.flow.table(period_ns - late)
    switched = linalg.block_diag(first, np.eye(m))
    weight = (
        linalg.block_diag(first_weight, np.zeros((m, m))) + switched.T @ second_weight @ switched
    )
    return np.vstack((second @ switched, np.eye(m, n + 2 * m, n + m))), weight


def _with_features(
    problem: Problem, features: Features, step: Array, W: Array, noise: Array
) -> tuple[Array, Array, Array]:
    """The same three with the features at the end of s."""
    size = len(step)
    count = len(features.owner)
    spread = np.delete(np.eye(len(W) + count), size + np.arange(count), axis=0)

    # The next features are memory f + drive u + correction (C x + v), for the next x.
    by_state = features.correction @ problem.plant.channel_matrix @ np.eye(problem.plant.n, size)
    lift = np.vstack((np.eye(size), by_state))
    step = lift @ step @ spread
    step[size:, size:] += np.hstack((features.memory, features.drive))

    assert problem.noise_model is not None
    noise = lift @ noise @ lift.T
    noise[size:, size:] += (
        features.correction * problem.noise_model.variance @ features.correction.T
    )
    return step, spread.T @ W @ spread, noise
