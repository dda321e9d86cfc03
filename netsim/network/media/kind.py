"""What a built-in medium declares to a scenario: its name, its keys, and how it is built."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Generic, NamedTuple, TypeVar

from netsim.errors import ScenarioError
from netsim.network.media.medium import Medium
from netsim.network.topology import Topology
from netsim.settings.fields import Section

Own = TypeVar("Own")


class CommonKey(StrEnum):
    """The keys that belong to no one medium, but that only some media read."""

    MTU = "network.mtu"
    OVERHEAD = "network.overhead"
    LINK_BANDWIDTH = "network.links.bandwidth"
    LINK_QUEUE = "network.links.queue"
    BACKGROUND_PRIORITY = "network.background.priority"


class Table(NamedTuple):
    """A medium's own keys. Several media may share one table.

    Attributes:
        name: The table is `[network.<name>]`.
        keys: Each needs a default. The docstrings, the class's too, become the reference page.
    """

    name: str
    keys: type[Section]


@dataclass(frozen=True)
class MediumSettings(Generic[Own]):
    """What a medium is built from.

    Attributes:
        name: The medium's name in the scenario.
        own: The values of its own table, or None if it has none.
        topology: The graph, and the names of its nodes.
        bandwidth: `network.bandwidth` in bit/s, if given.
        mtu: `network.mtu` in bytes, if given.
        overhead: `network.overhead` in bytes.
    """

    name: str
    own: Own
    topology: Topology
    bandwidth: float | None
    mtu: int | None
    overhead: int

    def required_bandwidth(self) -> float:
        """The bandwidth in bit/s, for a medium that refuses a scenario without one."""
        if self.bandwidth is None:
            raise ScenarioError(f"network.bandwidth: the medium {self.name} needs one")
        return self.bandwidth


@dataclass(frozen=True)
class MediumKind:
    """One choice of `network.medium`.

    Attributes:
        name: The choice, in lower case with underscores.
        title: What the reference page calls it in a sentence, after "on".
        build: Makes the medium, or raises a ScenarioError that names the key at fault.
        table: Its own keys, if it has any.
        reads: The common keys that have an effect on it. Setting another brings a warning.
        needs: Maps a key of its table to the one without which it has no effect.
        default_bandwidth: For the reference page: the rate that it takes if none is given.
    """

    name: str
    title: str
    build: Callable[[MediumSettings[Any]], Medium]
    table: Table | None = None
    reads: tuple[CommonKey, ...] = ()
    needs: Mapping[str, str] = field(default_factory=dict)
    default_bandwidth: str | None = None
