"""Plants with more states than the user's model: integrals of errors, and what it leaves out."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.plant.model import Plant
from netsim.plant.signals import Forcing


def padded(array: Array, *shape: int) -> Array:
    """`array` with zeros after it, up to this shape."""
    return np.pad(array, [(0, size - has) for size, has in zip(shape, array.shape)])


def with_integrals(plant: Plant, weights: Array) -> Plant:
    """The plant with a further state, of slope y - r, for each output of positive weight.

    Args:
        plant: With p outputs.
        weights: The p weights in the cost, on the squares of those integrals.
    """
    integrated = np.flatnonzero(weights)
    n = plant.n + len(integrated)
    A = padded(plant.A, n, n)
    A[plant.n :, : plant.n] = plant.output_matrix[integrated]

    partition = plant.partition
    owners = np.array([_integrating_node(plant, output) for output in integrated.tolist()])
    partition = replace(partition, state_owner=np.append(partition.state_owner, owners))
    if partition.channel_owner is not None:
        partition = replace(partition, channel_owner=np.append(partition.channel_owner, owners))

    names = tuple(f"{plant.output_names[output]}_integral" for output in integrated)
    if taken := set(names) & set(plant.state_names):
        raise ScenarioError(f"plant.state_names: cost.integral needs the name {taken.pop()!r}")
    return replace(
        plant,
        A=A,
        B=padded(plant.B, n, plant.m),
        C=None if plant.C is None else padded(plant.C, plant.p, n),
        Q=linalg.block_diag(plant.Q, np.diag(weights[integrated])),
        x0=padded(plant.x0, n),
        partition=partition,
        state_names=plant.state_names + names,
        integrated=integrated,
    )


def _integrating_node(plant: Plant, output: int) -> int:
    """The subsystem that measures an output."""
    partition = plant.partition
    if partition.channel_owner is not None:
        return int(partition.channel_owner[output])

    owners = np.unique(partition.state_owner[plant.output_matrix[output] != 0])
    if len(owners) != 1:
        raise ScenarioError(
            f"cost.integral: no one subsystem measures the states of {plant.output_names[output]!r}"
            ', so none can integrate it; set plant.measure = "outputs"'
        )
    return int(owners[0])


def as_it_is(model: Plant, A: Array, B: Array, C: Array, x0: Array) -> Plant:
    """The true plant, whose states are the model's, the integrals, and then any others.

    Only its matrices, its x0 and its integrals have a meaning. The further states cost nothing.

    Args:
        model: The design model.
        A: The true dynamics of at least the model's own states, with no integrals.
        B: The true input matrix.
        C: The true output matrix.
        x0: The true initial state.
    """
    n = len(A) + len(model.integrated)
    own = np.delete(np.arange(n), model.integrals)
    spread = np.eye(n)[:, own]

    whole = spread @ A @ spread.T
    whole[model.integrals] = C[model.integrated] @ spread.T
    Q = padded(model.Q, n, n)
    return replace(model, A=whole, B=spread @ B, C=C @ spread.T, Q=Q, x0=spread @ x0)


def widened(forcing: Forcing, n: int) -> Forcing:
    """The same forcing for a plant of n states, of which the further ones get none."""
    setpoints = forcing.setpoints
    has, p = setpoints.X.shape
    weights = np.insert(forcing.disturbance.weights, [has] * (n - has), 0.0, axis=0)
    return Forcing(
        replace(forcing.disturbance, weights=weights),
        replace(setpoints, X=padded(setpoints.X, n, p)),
    )
