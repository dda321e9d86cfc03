"""What a built-in medium declares to a scenario: its name, its keys, and how it is built."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Generic, NamedTuple, TypeVar

from netsim.errors import ScenarioError
from netsim.network.media.medium import Medium
from netsim.network.radio.channel import RadioChannel, Transceiver
from netsim.network.spec import Background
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
        link_bandwidths: Those that single links have of their own.
        background: Other users' traffic.
        radio: The channel of `[network.radio]`, if there is one.
        drifts: The relative error of rate of the clock of each graph node that has one.
    """

    name: str
    own: Own
    topology: Topology
    bandwidth: float | None
    mtu: int | None
    overhead: int
    link_bandwidths: tuple[float, ...] = ()
    background: tuple[Background, ...] = ()
    radio: RadioChannel | None = None
    drifts: Mapping[int, float] = field(default_factory=dict)

    @property
    def priorities(self) -> dict[str, int]:
        """Those that background flows have, by their keys."""
        return {
            f"network.background[{index}].priority": flow.priority
            for index, flow in enumerate(self.background)
            if flow.priority is not None
        }

    def odd_bandwidths(self, usual: Collection[float]) -> list[float]:
        """Those of the network and of its links that are not among the `usual` ones."""
        given = {self.bandwidth, *self.link_bandwidths}
        return sorted(rate for rate in given if rate is not None and rate not in usual)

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
        doubts: Gives a warning for each setting that no such network has.
        transceiver: For a radio: gives it, from its own table and `network.bandwidth`.
    """

    name: str
    title: str
    build: Callable[[MediumSettings[Any]], Medium]
    table: Table | None = None
    reads: tuple[CommonKey, ...] = ()
    needs: Mapping[str, str] = field(default_factory=dict)
    default_bandwidth: str | None = None
    doubts: Callable[[MediumSettings[Any]], Iterable[str]] | None = None
    transceiver: Callable[[Any, float | None], Transceiver] | None = None
