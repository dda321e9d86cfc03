"""What a node is connected to. The simulator provides each of these; a program sees none."""

from typing import NamedTuple, Protocol

from netsim.arrays import Array


class JobRow(NamedTuple):
    """A row of `jobs`. Times are nanoseconds, and NaN for what never happened or was not given."""

    node: int
    task: str
    job: int
    release: int
    start: float
    finish: float
    deadline: float
    missed: bool
    status: str
    priority: float


class PlantPort(Protocol):
    """The true plant, at the present time."""

    def read(self, channels: Array) -> Array:
        """A new array with the values of the measured states, or outputs, of these indices."""

    def write(self, index: int, value: float) -> None:
        """Hold a new value of one input from now on."""


class Log(Protocol):
    """The run's tables."""

    def event(
        self, kind: str, node: int = -1, peer: int = -1, k: int = -1, detail: str | None = None
    ) -> None:
        """Add a row to `events`."""

    def input(self, index: int, value: float) -> None:
        """Add a row to `inputs`."""

    def estimate(self, time_ns: int, x: Array) -> None:
        """Add a row to `estimates`."""

    def job(self, row: JobRow) -> None:
        """Add a row to `jobs`."""


class EnergyMeter(Protocol):
    """Charges a graph node for what is done on it."""

    def sample(self, node: int) -> None: ...

    def actuate(self, node: int) -> None: ...
