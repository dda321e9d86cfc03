"""Turns a decision into one command for each node, and prices each in bytes."""

import numpy as np

from netsim.arrays import Array
from netsim.node.actuator import Values
from netsim.node.node import Node
from netsim.node.triggers import Decision
from netsim.plant.signals import Target
from netsim.protocols.messages import Command
from netsim.protocols.roles import Role, roles


class Dispatcher:
    """Sends the coordinator's commands.

    Args:
        node: The coordinator.
        hub: Whether commands hold inputs, or rows of the gain.
        frugal: Whether to send only what has changed.
        estimating: Whether the nodes need the coordinator's estimate in place of their samples.
    """

    def __init__(self, node: Node, hub: bool, frugal: bool, estimating: bool) -> None:
        self._estimating = estimating
        self._target: Target | None = None
        self._node = node
        self._partition = node.problem.plant.partition
        self._inputs = [own.tolist() for own in self._partition.inputs]
        self._states = [own.tolist() for own in self._partition.states]
        self._hub = hub
        self._frugal = frugal
        self._last_sent: dict[int, Command] = {}

    def poll(self, k: int, stamp: int) -> None:
        """Ask all subsystems to report at `stamp`, for round k."""
        node = self._node
        self._last_sent.clear()
        command = Command(k, stamp, wake=stamp)
        node.send(range(self._partition.size), command, node.message_size(1), "poll", round=k)

    def aim_at(self, target: Target | None) -> None:
        """The steady state of the set-points for the next `send`, if there are any."""
        if target and self._target and not np.array_equal(target.u, self._target.u):
            self._last_sent.clear()  # a node that is told nothing would keep the old steady input
        self._target = target

    def send(
        self, common: Command, decision: Decision, x: Array, u: Array, confirmed: dict[int, int]
    ) -> None:
        """Tell each subsystem its part of a decision.

        Args:
            common: What all commands of this round say.
            decision: The gain.
            x: The n errors that it was decided on. Nodes use these if they are predicted ones.
            u: The m inputs that it gives.
            confirmed: By node, the round of the last command that the node says it has.
        """
        if self._hub:
            kind = "input"
            u = u if self._target is None else u + self._target.u
            commands = [common.with_part(inputs=part) for part in _parts(u, self._inputs)]
        else:
            kind = "gain"
            commands = self._gain_commands(common, decision, x)

        for subsystem, command in enumerate(commands):
            known = self._known(subsystem, confirmed) if self._frugal else None
            if not self._superfluous(command, known):
                self._last_sent[subsystem] = command
                self._node.send(
                    subsystem, command, self._size(command, known), kind, round=common.k
                )

    def _gain_commands(self, common: Command, decision: Decision, x: Array) -> list[Command]:
        all_roles = roles(self._partition, decision.gain, decision.idle, self._frugal)
        commands = []
        for subsystem, (role, own) in enumerate(zip(all_roles, _parts(x, self._states))):
            predicted: Values | None = None
            if common.switch is not None or self._estimating:
                predicted = own if role.needs_sample(subsystem) else {}
            commands.append(common.with_part(role=role, predicted=predicted))
        return commands

    def _known(self, subsystem: int, confirmed: dict[int, int]) -> Command | None:
        """The command that a frugal coordinator may take for granted, and send changes to."""
        last = self._last_sent.get(subsystem)
        if last is not None and confirmed.get(subsystem) == last.k:
            return last
        return None

    def _superfluous(self, command: Command, known: Command | None) -> bool:
        """Whether the node would do the same unprompted: hold, and wake after its last interval."""
        if command.wake is None and not command.inputs:
            return True
        if known is None or not command.report:
            return False
        if command.gap != known.gap or command.inputs != known.inputs:
            return False
        # Within one round trip, `Follower._patience` cannot tell silence from a command that is on
        # its way. The second is a margin, as the two ends may see different routes and drifts.
        if command.gap is not None and command.gap <= 2 * self._node.deadlines.round_trip():
            return False

        role = command.role
        return role is None or (role == known.role and not (role.sources or role.listeners))

    def _size(self, command: Command, known: Command | None) -> int:
        """A gain goes as its changes to the known one, unless the whole of it is shorter."""
        times = (command.wake is not None) + (command.switch is not None)
        values = times + len(command.inputs or ()) + len(command.predicted or ())
        role = command.role
        if role is None:
            return self._node.message_size(values)

        before = Role() if known is None or known.role is None else known.role
        entries = role.entries()
        old_entries = before.entries()
        written = entries - old_entries
        removed = {entry[:2] for entry in old_entries} - {entry[:2] for entry in entries}
        listeners = set(role.listeners) ^ set(before.listeners)
        indices = len(written) + len(removed) + len(listeners) + len(role.idle)
        if known is not None and indices > len(entries) + len(role.listeners):
            return self._size(command, None)
        return self._node.message_size(values + len(written), indices)


def _parts(vector: Array, indices: list[list[int]]) -> list[Values]:
    """The entries of a `vector` for each node, given the `indices` that each owns."""
    entries = vector.tolist()
    return [{index: entries[index] for index in own} for own in indices]
