"""Which subsystem owns each state, each input and each output."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netsim.arrays import Array, read_only
from netsim.errors import ScenarioError

TIE_BREAK = 1e-9
"""A coupling loses this share for each index between its states, so a tie goes to the nearer."""

UNOWNED = -1
"""The owner of a state that has not been given one yet."""


@dataclass(frozen=True, eq=False)
class Partition:
    """The division of n states and m inputs among N subsystems, which are numbered from 0.

    Attributes:
        state_owner: The subsystem of each of the n states.
        input_owner: The subsystem of each of the m inputs.
        inferred: Whether either was guessed from A and B.
        channel_owner: The subsystem that measures each output, and each integral of an error.
            None where each subsystem measures its states.
    """

    state_owner: Array
    input_owner: Array
    inferred: bool = False
    channel_owner: Array | None = None

    @property
    def sensor_owner(self) -> Array:
        """The subsystem of each thing that is measured, be that a state or an output."""
        return self.state_owner if self.channel_owner is None else self.channel_owner

    @cached_property
    def size(self) -> int:
        """N, the number of subsystems."""
        return int(max(self.state_owner.max(), self.input_owner.max(), self.sensor_owner.max())) + 1

    @cached_property
    def states(self) -> list[Array]:
        """The state indices of each subsystem."""
        return [read_only(np.flatnonzero(self.state_owner == i)) for i in range(self.size)]

    @cached_property
    def inputs(self) -> list[Array]:
        """The input indices of each subsystem."""
        return [read_only(np.flatnonzero(self.input_owner == i)) for i in range(self.size)]

    @cached_property
    def channels(self) -> list[Array]:
        """The indices of what each subsystem measures."""
        return [read_only(np.flatnonzero(self.sensor_owner == i)) for i in range(self.size)]

    def blocks(self, gain: Array) -> Array:
        """N x N flags for an m x n gain: [i, j] is set if an input of i uses a state of j."""
        rows, cols = np.nonzero(gain)
        used = np.zeros((self.size, self.size), dtype=bool)
        used[self.input_owner[rows], self.state_owner[cols]] = True
        return used

    def links(self, gain: Array) -> Array:
        """Those `blocks` of an m x n gain that need a message: all but a subsystem's own."""
        used = self.blocks(gain)
        np.fill_diagonal(used, False)
        return used

    def block_sums(self, entries: Array) -> Array:
        """An m x n array of values by entry of the gain, summed to N x N by block."""
        sums = np.bincount(self._block_of, entries.ravel(), self.size**2)
        return sums.reshape(self.size, self.size)

    @cached_property
    def _block_of(self) -> Array:
        """For each entry of the flattened gain, its place among the flattened blocks."""
        return np.ravel(np.add.outer(self.input_owner * self.size, self.state_owner))

    def spread(self, blocks: Array) -> Array:
        """An N x N array of values by block, as an m x n array by entry of the gain."""
        return np.asarray(blocks.ravel()[self._block_of]).reshape(len(self.input_owner), -1)


def make_partition(
    A: Array,
    B: Array,
    state_owner: Array | None,
    input_owner: Array | None,
    C: Array | None = None,
    output_owner: Array | None = None,
) -> Partition:
    """Check the owners that are given, and infer those that are not.

    Args:
        A: The dynamics, n x n.
        B: The input matrix, n x m.
        state_owner: The user's subsystem for each of the n states, if any.
        input_owner: The user's subsystem for each of the m inputs, if any.
        C: p x n, if the outputs are what is measured.
        output_owner: The user's subsystem for each of those, if any.
    """
    n, m = B.shape
    most = n + m + (0 if C is None else len(C))
    inputs = None
    if input_owner is not None:
        inputs = _checked_owners("input", input_owner, m, most)

    if state_owner is not None:
        states = _checked_owners("state", state_owner, n, most)
    elif inputs is not None:
        states = inputs[_nearest_input(A, B)]
    else:
        # One subsystem for each input that is the nearest to some state.
        _, states = np.unique(_nearest_input(A, B), return_inverse=True)
    if inputs is None:
        inputs = states[np.abs(B).argmax(axis=0)]

    outputs = None
    if C is not None and output_owner is not None:
        outputs = _checked_owners("output", output_owner, len(C), most)
    elif C is not None:
        outputs = states[np.abs(C).argmax(axis=1)]

    inferred = state_owner is None or input_owner is None
    partition = Partition(states, inputs, inferred, outputs)
    used = np.concatenate([states, inputs, partition.sensor_owner])
    unused = np.setdiff1d(np.arange(partition.size), used)
    if unused.size:
        key = "state_owner" if C is None else "output_owner"
        raise ScenarioError(
            f"plant.{key}: subsystem {unused[0]} owns nothing;"
            " number subsystems from 0, without gaps, and use the coordinator to compute alone"
        )
    return partition


def is_flat(array: Array) -> bool:
    """Whether an array is a number, a list, a row or a column."""
    return bool(array.size == max(array.shape, default=1))


def _checked_owners(kind: str, owner: Array, length: int, most_subsystems: int) -> Array:
    key = f"plant.{kind}_owner"
    if owner.size != length or not is_flat(owner):
        raise ScenarioError(f"{key}: needs {length} entries, one for each {kind}, got {owner.size}")
    if not np.all((owner >= 0) & (owner < most_subsystems) & (owner == np.round(owner))):
        raise ScenarioError(f"{key}: entries must be whole numbers that count subsystems from 0")
    return owner.ravel().astype(np.int64)


def _nearest_input(A: Array, B: Array) -> Array:
    """For each state, the input that drives it hardest, directly or through other states.

    The states that no input drives join the others one by one, along the strongest coupling that
    is left, as in Prim's spanning tree. That keeps weak long-range terms from claiming a state.
    """
    drive = np.abs(B) / np.maximum(np.abs(B).max(axis=0), np.finfo(float).tiny)
    owner = np.where(drive.any(axis=1), drive.argmax(axis=1), UNOWNED)

    indices = np.arange(len(A))
    distances = np.abs(indices[:, None] - indices)
    coupling = (np.abs(A) + np.abs(A.T)) * (1 - TIE_BREAK * distances)

    # Each state's strongest coupling to a state that has an owner, and which state that is.
    to_owned = coupling * (owner != UNOWNED)
    strength = to_owned.max(axis=1)
    partner = to_owned.argmax(axis=1)

    for _ in range(np.count_nonzero(owner == UNOWNED)):
        state = np.where(owner == UNOWNED, strength, -np.inf).argmax()
        # A state that is coupled to no input at all goes to the first.
        owner[state] = owner[partner[state]] if strength[state] > 0 else 0

        stronger = coupling[state] > strength
        strength[stronger] = coupling[state, stronger]
        partner[stronger] = state
    return owner
