"""Finds every mode that a cycle can reach, and turns its steps into sparse matrices on those."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from netsim.arrays import Array
from netsim.expectation.cycle import Assign, Independent, Step, TooLarge

MOST_MODES = 1500
"""At any one instant."""

MOST_BRANCHES = 400_000
"""Over all the steps and modes of a cycle."""

SQUARINGS = 60
"""The chances of the modes have settled within 2^60 cycles, if they ever do."""

SETTLED = 1e-14

_Frozen = frozenset[tuple[Hashable, Any]]
_Branch = tuple[float, _Frozen, tuple[Assign, ...]]


class Group(NamedTuple):
    """The branches of one step that do the same to z.

    Attributes:
        assigns: What they do.
        sources: The modes that they leave, by their places before the step.
        targets: The modes that they enter, by their places after it.
        chances: A row for each of the `targets`, and a column for each of the `sources`.
        modes: How many there are after the step.
    """

    assigns: tuple[Assign, ...]
    sources: Array
    targets: Array
    chances: Any
    modes: int


class Branches(NamedTuple):
    """A cycle's steps on its modes.

    Attributes:
        steps: For each event, its groups; or what it was, if no mode has a say in it.
        shares: How likely each mode is at the start of a cycle, in the long run.
    """

    steps: list[list[Group] | Independent]
    shares: Array

    @property
    def is_random(self) -> bool:
        """Whether chance has a say in anything."""
        for step in self.steps:
            if isinstance(step, Independent):
                chances = np.array(step.chances)
            else:
                chances = np.concatenate([group.chances.data for group in step])
            if ((chances > 0) & (chances < 1)).any():
                return True
        return False


def branches_of(steps: Sequence[Step | Independent]) -> Branches:
    """For the `steps` of one cycle, in order, from a mode with no keys."""
    found: list[dict[_Frozen, list[_Branch]]] = [{} for _ in steps]
    first: dict[_Frozen, None] = {}
    fresh: list[_Frozen] = [frozenset()]
    count = 0
    while fresh:
        first |= dict.fromkeys(fresh)
        for step, known in zip(steps, found):
            fresh = [mode for mode in fresh if mode not in known]
            known |= {mode: _take(step, mode) for mode in fresh}
            count += sum(len(known[mode]) for mode in fresh)
            _require_few(len(known), count)
            fresh = list({after: None for mode in fresh for _, after, _ in known[mode]})
        fresh = [mode for mode in fresh if mode not in first]

    places = [{mode: place for place, mode in enumerate(known)} for known in found]
    compiled: list[list[Group] | Independent] = []
    for number, step in enumerate(steps):
        after = places[(number + 1) % len(steps)]
        keeps_order = list(places[number]) == list(after)
        if isinstance(step, Independent) and keeps_order:
            compiled.append(step)
        else:
            compiled += _as_groups(step, found[number], after)
    return Branches(compiled, _shares(compiled, len(first)))


def _take(step: Step | Independent, mode: _Frozen) -> list[_Branch]:
    if isinstance(step, Independent):
        return [(1.0, mode, ())]
    values = dict(mode)
    branches = []
    for chance, changes, assigns in step(values):
        if chance > 0:
            after = mode
            if changes:
                merged = (values | dict(changes)).items()
                after = frozenset(item for item in merged if item[1] is not None)
            branches.append((chance, after, assigns))
    return branches


def _require_few(modes: int, branches: int) -> None:
    if modes > MOST_MODES or branches > MOST_BRANCHES:
        raise TooLarge(
            "network: its bursty links and random delays can be in too many states together; give"
            " fewer of them a Gilbert-Elliott packet loss or a random delay"
        )


def _as_groups(
    step: Step | Independent, known: dict[_Frozen, list[_Branch]], after: dict[_Frozen, int]
) -> list[list[Group] | Independent]:
    entries = defaultdict(list)
    for place, branches in enumerate(known.values()):
        for chance, mode, assigns in branches:
            entries[assigns].append((chance, after[mode], place))

    groups = []
    for assigns, triples in entries.items():
        chances, rows, places = zip(*triples)
        sources, columns = np.unique(places, return_inverse=True)
        targets, lines = np.unique(rows, return_inverse=True)
        matrix = sparse.csr_array((chances, (lines, columns)), (len(targets), len(sources)))
        groups.append(Group(assigns, sources, targets, matrix, len(after)))
    return [step, groups] if isinstance(step, Independent) else [groups]


def mixed(groups: Sequence[Group], parts: Sequence[Array]) -> Array:
    """An array by mode after a step, from that of each of its `groups` by their sources."""
    if len(groups) == 1 and groups[0].modes == len(groups[0].sources) == 1:
        return parts[0]  # the one mode's branches add up to 1
    after = np.zeros((groups[0].modes, *parts[0].shape[1:]))
    for group, part in zip(groups, parts):
        weighted = group.chances @ part.reshape(len(part), -1)
        after[group.targets] += weighted.reshape(-1, *part.shape[1:])
    return after


def _shares(steps: Sequence[list[Group] | Independent], count: int) -> Array:
    """The limit from the first mode. Half of each cycle stays put, so that nothing oscillates."""
    if count == 1:
        return np.ones(1)
    moved = np.eye(count)
    for step in steps:
        if not isinstance(step, Independent):
            moved = mixed(step, [moved[group.sources] for group in step])

    power = (np.eye(count) + moved) / 2
    for _ in range(SQUARINGS):
        shares = power[:, 0]
        power = power @ power
        power /= power.sum(axis=0)
        if np.abs(power[:, 0] - shares).max() < SETTLED:
            break
    return np.where(power[:, 0] > SETTLED**2, power[:, 0], 0.0)
