"""Turns a decision into one command for each node, and prices each in bytes."""

from dataclasses import replace

from netsim.arrays import Array
from netsim.protocols.schemes import Coordinated, Decision
from netsim.sim.protocol import Command, Role, roles
from netsim.sim.world import World


class Dispatcher:
    def __init__(self, world: World, scheme: Coordinated) -> None:
        self._world, self._scheme = world, scheme
        self._last: dict[int, Command] = {}

    def poll(self, command: Command) -> None:
        world = self._world
        self._last.clear()
        world.transport.send(
            "poll", world.coordinator, range(world.coordinator), world.size(1), command, command.k
        )

    def send(
        self,
        common: Command,
        decision: Decision,
        predicted: Array | None,
        u: Array,
        confirmed: dict[int, int],
    ) -> None:
        """`confirmed` gives the last command that each node says it has; a frugal coordinator sends changes to that."""
        world, scheme, partition = self._world, self._scheme, self._world.plant.partition
        parts = [] if scheme.hub else roles(partition, decision.gain, decision.idle, scheme.frugal)
        for node, (inputs, states) in enumerate(zip(partition.inputs, partition.states)):
            if scheme.hub:
                command = replace(common, inputs=dict(zip(inputs.tolist(), u[inputs].tolist())))
            else:
                role = parts[node]
                needed = states if role.listeners or node in role.sources else states[:0]
                values = (
                    None
                    if predicted is None
                    else dict(zip(needed.tolist(), predicted[needed].tolist()))
                )
                command = replace(common, role=role, predicted=values)
            last = self._last.get(node)
            known = (
                last
                if scheme.frugal and last is not None and confirmed.get(node) == last.k
                else None
            )
            if not self._superfluous(command, known):
                self._last[node] = command
                size = self._size(command, known)
                world.transport.send(
                    "input" if scheme.hub else "gain",
                    world.coordinator,
                    [node],
                    size,
                    command,
                    common.k,
                )

    def _superfluous(self, command: Command, known: Command | None) -> bool:
        """Whether the node would do just the same unprompted: hold its inputs, and wake after its last interval."""
        if command.wake is None and not command.inputs:
            return True
        if (gap := _gap(command)) is not None and gap <= 2 * self._world.round_trip():
            # The node could not tell silence from a command that is still on its way.
            return False
        if (
            known is None
            or _gap(command) != _gap(known)
            or not command.report
            or command.inputs != known.inputs
        ):
            return False
        return command.role is None or (
            command.role == known.role and not (command.role.sources or command.role.listeners)
        )

    def _size(self, command: Command, known: Command | None) -> int:
        values = len(command.inputs or ()) + len(command.predicted or ())
        values += (command.wake is not None) + (command.switch is not None)
        if command.role is None:
            return self._world.size(values)
        role, before = command.role, (known and known.role) or Role()
        new, old = role.entries(), before.entries()
        removed = {entry[:2] for entry in old} - {entry[:2] for entry in new}
        changes = (
            len(new - old)
            + len(removed)
            + len(set(role.listeners) ^ set(before.listeners))
            + len(role.idle)
        )
        if known is not None and changes > len(new) + len(role.listeners):
            return self._size(command, None)
        return self._world.size(values + len(new - old), changes)


def _gap(command: Command) -> int | None:
    return None if command.wake is None else command.wake - command.stamp
