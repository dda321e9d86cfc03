"""What every subsystem does with states: share its own, gather the others', and apply its rows."""

from collections import defaultdict
from dataclasses import dataclass, field

from netsim.arrays import Array
from netsim.nanoseconds import ticks
from netsim.node.actuator import Values
from netsim.node.kernel import Steps
from netsim.node.node import Node
from netsim.protocols.messages import Shared
from netsim.protocols.roles import Role

MOST_UNOPENED = 64
"""Rounds whose early messages are kept while the node has not yet opened them."""


def by_channel(node: Node, sample: Array) -> Values:
    """A node's sample by the indices of what it measures."""
    return dict(zip(node.channels.tolist(), sample.tolist()))


def as_errors(node: Node, states: Values, time_ns: int) -> Values:
    """Some states, less the steady state of the set-points at a time."""
    setpoints = node.problem.setpoints
    if not setpoints:
        return states
    steady = setpoints.target(time_ns).x
    return {index: value - float(steady[index]) for index, value in states.items()}


def on_steady_inputs(node: Node, inputs: Values, time_ns: int) -> Values:
    """Some inputs, added to those that hold the set-points of a time."""
    setpoints = node.problem.setpoints
    if not setpoints:
        return inputs
    steady = setpoints.target(time_ns).u
    return {index: value + float(steady[index]) for index, value in inputs.items()}


def share(node: Node, k: int, role: Role, sample: Values) -> None:
    """Send the states that others use, for round k."""
    if role.listeners:
        payload = Shared(k, {index: sample[index] for index in role.shared})
        node.send(role.listeners, payload, node.message_size(len(role.shared)), "state", round=k)


def switch_time(node: Node, switch: int) -> int:
    """When to start computing, for the inputs to change as the node's clock shows `switch` ns."""
    return node.clock.when(switch) - ticks(node.behaviour.computation)


class HeldValues:
    """The newest value of each state that a node has heard of."""

    def __init__(self, node: Node) -> None:
        self._clock = node.clock
        max_age = node.behaviour.max_age
        self._max_age_ns = None if max_age is None else ticks(max_age)
        self._values: Values = {}
        self._rounds: dict[int, int] = {}
        self._arrivals: dict[int, int] = {}

    def remember(self, k: int, values: Values) -> None:
        """Keep these values of round k, unless a later round's have overtaken them."""
        rounds = self._rounds
        for index, value in values.items():
            if rounds.get(index, k) <= k:
                rounds[index] = k
                self._values[index] = value
                if self._max_age_ns is not None:
                    self._arrivals[index] = self._clock.now_ns

    def usable(self) -> Values:
        """All but those that are older than `nodes.max_age`."""
        if self._max_age_ns is None:
            return self._values
        oldest = self._clock.now_ns - self._max_age_ns
        return {i: value for i, value in self._values.items() if self._arrivals[i] >= oldest}


@dataclass(slots=True)
class _Round:
    """What a node has of one round. Its `role` is None until the node opens it."""

    role: Role | None = None
    values: Values = field(default_factory=dict)
    heard: set[int] = field(default_factory=set)
    missing: set[int] = field(default_factory=set)
    switch: int | None = None
    stamp: int = 0


class Rounds:
    """Turns the values of each round into one node's inputs.

    A round is opened when the node knows its role, and closed when the inputs are computed. Values
    may come before it opens, or after it has closed. They are errors from the steady state of the
    set-points at the round's `switch`, or else at its `stamp`.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._behaviour = node.behaviour
        self._held = HeldValues(node)
        self._rounds: defaultdict[int, _Round] = defaultdict(_Round)
        self._closed = -1

    def contribute(
        self, k: int, role: Role, sample: Values, stamp: int, switch: int | None = None
    ) -> None:
        """Share the node's own sample for round k, and open that round."""
        share(self._node, k, role, sample)
        self.take(k, self._node.number, sample)
        self.open(k, role, stamp, switch)

    def open(self, k: int, role: Role, stamp: int, switch: int | None = None) -> None:
        """Close round k once its sources are in or the deadline passes; with a `switch`, then."""
        node = self._node
        entry = self._rounds[k]
        entry.role = role
        entry.missing = set(role.sources) - entry.heard
        entry.switch = switch
        entry.stamp = stamp if switch is None else switch

        if switch is not None:
            node.start(self._close_at(switch_time(node, switch), k))
        elif entry.missing:
            node.start(self._close_at(node.clock.now_ns + node.deadlines.values(), k))
        else:
            self._close(k)

    def take(self, k: int, src: int, values: Values) -> None:
        """Values for round k, from a message or from the node's own sensor."""
        late = k <= self._closed
        if late and src != self._node.number:
            self._node.log("late", peer=src, round=k)
        if late and self._behaviour.late == "discard":
            return
        self._held.remember(k, values)
        if k < self._closed:  # a later round has already set the inputs
            return

        # A late value for the last closed round still corrects the inputs that it set.
        entry = self._rounds[k]
        entry.values.update(values)
        entry.heard.add(src)
        if src in entry.missing:
            entry.missing.remove(src)
            if late:
                self._act(k, entry)
            elif not entry.missing and entry.switch is None:
                self._close(k)
        if len(self._rounds) > MOST_UNOPENED:
            self._forget_unopened()

    def _forget_unopened(self) -> None:
        unopened = sorted(k for k, entry in self._rounds.items() if entry.role is None)
        for k in unopened[:-MOST_UNOPENED]:
            del self._rounds[k]

    def _close_at(self, time_ns: int, k: int) -> Steps:
        yield self._node.alarm(time_ns, last=True)
        self._close(k)

    def _close(self, k: int) -> None:
        if k <= self._closed or not self._node.up:
            return
        entry = self._rounds[k]
        self._closed = k
        for earlier in [other for other in self._rounds if other < k]:
            del self._rounds[earlier]
        for src in sorted(entry.missing):
            self._node.log("deadline", self._behaviour.missing_value, peer=src, round=k)
        self._act(k, entry)

    def _act(self, k: int, entry: _Round) -> None:
        assert entry.role is not None
        values = entry.values
        if entry.missing and self._behaviour.missing_value == "skip":
            return
        if entry.missing and self._behaviour.missing_value == "hold":
            values = self._held.usable() | values
        inputs = on_steady_inputs(self._node, entry.role.inputs(values), entry.stamp)
        self._node.actuate(inputs, round=k)
