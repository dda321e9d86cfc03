"""What the built-in programs send each other. Times are nanoseconds on the coordinator's clock.

Nobody changes these once they are sent. They are not frozen only because that makes them slow.
"""

from dataclasses import dataclass

from netsim.node.actuator import Values
from netsim.node.payload import Sealed
from netsim.protocols.roles import Role


@dataclass(slots=True)
class Shared(Sealed):
    """A `state` message: some of the sender's states, for round k."""

    k: int
    values: Values


@dataclass(slots=True)
class Report(Sealed):
    """A `report` message.

    Attributes:
        stamp: The time for which the sample was taken.
        values: The sample.
        confirmed: The round of the last command that the node received.
    """

    stamp: int
    values: Values
    confirmed: int


@dataclass(slots=True)
class Command(Sealed):
    """A `gain` message with a role, an `input` message from a hub, or a `poll` with neither.

    Attributes:
        k: The round.
        stamp: The node uses its sample of this time.
        wake: When the node wakes next; None where it goes by a period.
        report: Whether it then reports.
        role: Its part in the gain.
        inputs: Its inputs.
        predicted: Its states at the switch, to use in place of its sample.
        switch: When it applies its inputs; None for as soon as it can.
    """

    k: int
    stamp: int
    wake: int | None
    report: bool = True
    role: Role | None = None
    inputs: Values | None = None
    predicted: Values | None = None
    switch: int | None = None

    def with_part(
        self,
        role: Role | None = None,
        inputs: Values | None = None,
        predicted: Values | None = None,
    ) -> "Command":
        """This round's command for one node."""
        return Command(
            self.k, self.stamp, self.wake, self.report, role, inputs, predicted, self.switch
        )

    @property
    def gap(self) -> int | None:
        """From this round's sample to the next."""
        return None if self.wake is None else self.wake - self.stamp
