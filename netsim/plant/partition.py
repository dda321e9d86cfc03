"""Which subsystem owns each state and each input."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netsim.arrays import Array, read_only
from netsim.errors import ScenarioError


@dataclass(frozen=True, eq=False)
class Partition:
    state_owner: Array
    input_owner: Array
    inferred: bool = False

    @cached_property
    def size(self) -> int:
        return int(max(self.state_owner.max(), self.input_owner.max())) + 1

    @cached_property
    def states(self) -> list[Array]:
        """The state indices of each subsystem."""
        return [read_only(np.flatnonzero(self.state_owner == i)) for i in range(self.size)]

    @cached_property
    def inputs(self) -> list[Array]:
        """The input indices of each subsystem."""
        return [read_only(np.flatnonzero(self.input_owner == i)) for i in range(self.size)]

    def blocks(self, gain: Array) -> Array:
        """N x N flags: [i, j] is set where an input of subsystem i uses a state of subsystem j."""
        rows, cols = np.nonzero(gain)
        used = np.zeros((self.size, self.size), dtype=bool)
        used[self.input_owner[rows], self.state_owner[cols]] = True
        return used

    def links(self, gain: Array) -> Array:
        """The blocks that need a message: all but a subsystem's own."""
        used = self.blocks(gain)
        np.fill_diagonal(used, False)
        return used

    def block_sums(self, entries: Array) -> Array:
        """An m x n array of values by entry of the gain, summed to N x N by block."""
        return np.bincount(self._block_of, entries.ravel(), self.size**2).reshape(
            self.size, self.size
        )

    @cached_property
    def _block_of(self) -> Array:
        return np.ravel(np.add.outer(self.input_owner * self.size, self.state_owner))

    def spread(self, blocks: Array) -> Array:
        """An N x N array of values by block, as an m x n array by entry of the gain."""
        return np.asarray(blocks.ravel()[self._block_of]).reshape(len(self.input_owner), -1)


def make_partition(
    A: Array, B: Array, state_owner: Array | None, input_owner: Array | None
) -> Partition:
    """Check the owners that are given and infer those that are not."""
    n, m = B.shape
    inferred = state_owner is None or input_owner is None
    inputs = None if input_owner is None else _indices("input_owner", input_owner, m, n + m)
    if state_owner is not None:
        states = _indices("state_owner", state_owner, n, n + m)
    elif inputs is not None:
        states = inputs[_nearest_input(A, B)]
    else:
        states = np.unique(_nearest_input(A, B), return_inverse=True)[1]
    if inputs is None:
        inputs = states[np.abs(B).argmax(axis=0)]
    partition = Partition(states, inputs, inferred)
    unused = np.setdiff1d(np.arange(partition.size), np.concatenate([states, inputs]))
    if unused.size:
        raise ScenarioError(
            f"plant.state_owner: subsystem {unused[0]} owns nothing; number subsystems from 0, without gaps"
        )
    return partition


def _indices(key: str, owner: Array, length: int, limit: int) -> Array:
    if owner.size != length or owner.size != max(owner.shape, default=1):
        raise ScenarioError(
            f"plant.{key}: needs {length} entries, one for each {key.split('_')[0]}, got {owner.size}"
        )
    if not np.all((owner >= 0) & (owner < limit) & (owner == np.round(owner))):
        raise ScenarioError(
            f"plant.{key}: entries must be whole numbers that count subsystems from 0"
        )
    return owner.ravel().astype(np.int64)


def _nearest_input(A: Array, B: Array) -> Array:
    """For each state, the input that drives it hardest, directly or through the strongest coupling."""
    drive = np.abs(B) / np.maximum(np.abs(B).max(axis=0), np.finfo(float).tiny)
    owner = np.where(drive.any(axis=1), drive.argmax(axis=1), -1)
    order = np.arange(len(A))
    coupling = (np.abs(A) + np.abs(A.T)) * (
        1 - 1e-9 * np.abs(order[:, None] - order)
    )  # a tie goes to the nearer index
    # Growing along the strongest coupling first keeps weak long-range terms from claiming a state.
    pull = coupling * (owner >= 0)
    strength, source = pull.max(axis=1), pull.argmax(axis=1)
    for _ in range(int((owner < 0).sum())):
        state = np.where(owner < 0, strength, -1).argmax()
        owner[state] = owner[source[state]] if strength[state] > 0 else 0
        closer = coupling[state] > strength
        strength[closer], source[closer] = coupling[state, closer], state
    return owner
