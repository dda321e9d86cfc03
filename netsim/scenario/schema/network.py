"""The keys of `[network]`. What concerns particular media comes from their registry."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeAlias

import networkx as nx
from annotated_types import Ge, Le, MaxLen, MinLen
from pydantic import Field, PlainValidator, WithJsonSchema, create_model, model_validator

from netsim.network.media import registry
from netsim.network.media.kind import CommonKey
from netsim.scenario.schema.file_fields import FilePath, Matrix
from netsim.scenario.schema.plugins import choice_or_plugin
from netsim.settings.fields import (
    BY_SHAPE,
    ONE,
    TABLE,
    BitRate,
    Bytes,
    Count,
    Frequency,
    Interval,
    Lenient,
    Name,
    NonNegative,
    Number,
    Positive,
    Probability,
    Seconds,
    Section,
    Speed,
    Whole,
    match_choice,
)

TOPOLOGIES = ("complete", "ring", "line", "star", "grid", "geometric")
MEDIA = tuple(kind.name for kind in registry.KINDS)
DISTRIBUTIONS = {
    "uniform": {"low", "high"},
    "exponential": {"mean"},
    "normal": {"mean", "std"},
    "lognormal": {"mean", "std"},
}
"""The parameters that each distribution of a delay needs."""

Level: TypeAlias = Annotated[Number, Ge(-200), Le(100)]
"""A power in dBm."""

Ends: TypeAlias = Annotated[list[Name], MinLen(2), MaxLen(2)]


def _names_of_readers(key: CommonKey) -> str:
    """The media that read a key, as "`a`, `b`"."""
    return ", ".join(f"`{kind.name}`" for kind in registry.readers_of(key))


def _titles_of_readers(key: CommonKey) -> str:
    """The media that read a key, as "A, B and C"."""
    *others, last = dict.fromkeys(kind.title for kind in registry.readers_of(key))
    if not others:
        return last
    return f"{', '.join(others)} and {last}"


def _default_bandwidths() -> str:
    """The rates of the media that have one, as "1 Mbit/s on A, 2 Mbit/s on B"."""
    phrases = [
        f"{kind.default_bandwidth} on {kind.title}"
        for kind in registry.KINDS
        if kind.default_bandwidth
    ]
    return ", ".join(dict.fromkeys(phrases))


class DelayTable(Section):
    """A random or measured delay: give a `distribution`, a `trace` or a `file`."""

    distribution: (
        Annotated[Literal["uniform", "exponential", "normal", "lognormal"], Lenient()] | None
    ) = None
    """`uniform` takes `low`, `high`; `exponential`, `mean`, perhaps `low`; others `mean`, `std`."""
    low: Seconds | None = None
    """The least delay."""
    high: Seconds | None = None
    """The greatest delay."""
    mean: Interval | None = None
    """The mean delay."""
    std: Seconds | None = None
    """Its standard deviation."""
    trace: Matrix | None = None
    """Measured delays, replayed in order on each link."""
    file: FilePath | None = None
    """A table of them."""
    column: Name | None = None
    """Its column, by label or by number from 0."""
    minus: FilePath | None = None
    """A table of send times, where `file` has arrival times."""
    minus_column: Name | None = None
    """The column of the send times, in `minus` or else in `file`. Default: as `column`."""
    scale: Positive = 1.0
    """A factor on a trace: 0.001 for ms, 0.5 for round trips. It replaces a label's unit."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if sum(source is not None for source in (self.distribution, self.trace, self.file)) != 1:
            raise ValueError("give one of distribution, trace and file")

        needed = DISTRIBUTIONS.get(self.distribution or "", set())
        given = {key for key in ("low", "high", "mean", "std") if getattr(self, key) is not None}
        if self.distribution == "exponential":
            given.discard("low")
        if given != needed:
            parameters = " and ".join(sorted(needed)) or "no parameters"
            raise ValueError(f"{self.distribution or 'a trace'} takes {parameters}")

        if self.low is not None and self.low > (self.high or self.mean or 0):
            raise ValueError("low must not exceed high or mean")
        return self


class BurstLoss(Section):
    """Gilbert-Elliott packet loss."""

    p: Probability
    """The chance, after each frame, that a good link turns bad."""
    r: Probability
    """The chance that a bad link turns good."""
    good: Probability = 0.0
    """The packet loss on a good link."""
    bad: Probability = 1.0
    """The packet loss on a bad link."""


DelaySetting: TypeAlias = Annotated[
    Annotated[Seconds, ONE] | Annotated[DelayTable, TABLE], BY_SHAPE
]
LossSetting: TypeAlias = Annotated[
    Annotated[Probability, ONE] | Annotated[BurstLoss, TABLE], BY_SHAPE
]


class LinkTable(Section):
    """One link's own settings, for both directions. The rest come from `[network]`."""

    between: Ends
    """Its two nodes."""
    delay: DelaySetting | None = None
    """As `network.delay`."""
    loss: LossSetting | None = None
    """As `network.loss`."""
    bandwidth: BitRate | None = Field(
        default=None,
        description=f"As `network.bandwidth`, on {_titles_of_readers(CommonKey.LINK_BANDWIDTH)}.",
    )
    queue: Count | None = Field(
        default=None,
        description=f"As `network.queue`, on {_titles_of_readers(CommonKey.LINK_QUEUE)}.",
    )
    path_loss: NonNegative | None = None
    """In dB, on a radio. The two nodes need no link, as each may only disturb the other."""


class RadioTable(Section):
    """A [radio channel](radios.md#the-radio-channel). Without it, every node hears every other."""

    path_loss: NonNegative | None = None
    """In dB, between any two nodes. Default: by their places."""
    exponent: Positive | None = None
    """The path loss is `reference_loss` + 10 `exponent` log10(metres). Default: 3."""
    reference_loss: NonNegative | None = None
    """In dB, at 1 m. Default: that of free space in the medium's band."""
    scale: Positive | None = None
    """The metres in one unit of the places. Default: 1."""
    shadowing: NonNegative = 0.0
    """The standard deviation in dB of a further path loss, drawn once for each two nodes."""
    power: Level | None = None
    """What each node sends with, in dBm. Default: 0 on 802.15.4 and TSCH, and 16 on 802.11."""
    sensitivity: Level | None = None
    """In dBm; the noise follows it. Default: -106.58 on 802.15.4 and TSCH, and -82 on 802.11."""
    carrier_sense: Level | None = None
    """The dBm from which the channel is busy. Default: `sensitivity`, and 10 more on 802.15.4."""
    margin: Number = 0.0
    """Where the graph follows from the channel: the dB that a link must have to spare."""
    forget_interference: bool = False
    """Overlook a signal that ends during a frame, [as ns-3 3.37 does](radios.md#beside-ns-3)."""


class NodeTable(Section):
    """A graph node with a place. A plain name serves for one without."""

    name: Name
    """Its name."""
    x: Number
    """Its longitude, or any abscissa."""
    y: Number
    """Its latitude, or any ordinate."""


NodeSetting: TypeAlias = Annotated[Annotated[Name, ONE] | Annotated[NodeTable, TABLE], BY_SHAPE]


class OutageTable(Section):
    """Give a `link` or a `node`."""

    link: Ends | None = None
    """The two nodes of a link that fails."""
    node: Name | None = None
    """A graph node that fails with all on it; `"coordinator"` stops the coordinator alone."""
    start: Seconds = 0.0
    """When."""
    end: Seconds | None = None
    """When it is back. Default: never."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.link is None) == (self.node is None):
            raise ValueError("give either link or node")
        if self.end is not None and self.end <= self.start:
            raise ValueError("end must come after start")
        return self


class BackgroundTable(Section):
    """Other users' traffic. Give a `period` or a `rate`."""

    src: Name
    """The sending node."""
    dst: Name
    """The receiving node."""
    size: Bytes
    """Each message's payload."""
    period: Interval | None = None
    """The time between messages."""
    rate: Frequency | None = None
    """The rate of a Poisson stream."""
    start: Seconds = 0.0
    """When it begins."""
    priority: Whole | None = None
    """Its CAN identifier, or its class on Ethernet with priorities. Default: the sender's, or
    that of `background`."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.period is None) == (self.rate is None):
            raise ValueError("give either period or rate")
        return self


def _graph_or_generator(value: object) -> object:
    if isinstance(value, nx.Graph):
        return value
    return match_choice(value, TOPOLOGIES)


TopologySetting: TypeAlias = Annotated[
    Any, PlainValidator(_graph_or_generator), WithJsonSchema({"enum": list(TOPOLOGIES)})
]


class _CommonKeys(Section):
    """The keys of `[network]` that belong to no one medium."""

    topology: TopologySetting | None = None
    """A generator; in Python, also a networkx graph."""
    file: FilePath | None = None
    """A GML, GraphML or edge-list [file](network-files.md)."""
    edges: list[Ends] | None = None
    """Pairs of nodes."""
    nodes: list[NodeSetting] | None = None
    """With `edges`: the nodes' order and places, and isolated ones. With `file`: places.
    With `radio` alone: the nodes."""
    radius: Positive | None = None
    """`geometric`: the range of a link. Default: the least that connects all."""
    placement: list[Name] | None = None
    """Each subsystem's graph node. Default: that of its name or number, else the nodes in order."""
    coordinator: Name | None = None
    """The coordinator's graph node. Default: a node of its own."""
    medium: Annotated[Any, *choice_or_plugin(MEDIA)] = MEDIA[0]
    """The medium, or a plug-in."""
    delay: DelaySetting = 0.0
    """A hop's delay, on top of queueing and airtime."""
    signal_speed: Speed | None = None
    """Adds great-circle length over this speed to each link with no delay of its own."""
    loss: LossSetting = 0.0
    """The chance that a frame is lost on a hop."""
    bandwidth: BitRate | None = Field(
        default=None, description=f"Default: unlimited; {_default_bandwidths()}."
    )
    queue: Count | None = None
    """The frames that a queue holds, with the one being sent. Default: unlimited."""
    mtu: Annotated[Bytes, Ge(1)] | None = Field(
        default=None, description=f"{_names_of_readers(CommonKey.MTU)}: a frame's largest payload."
    )
    overhead: Bytes = Field(
        default=0,
        description=f"{_names_of_readers(CommonKey.OVERHEAD)}: the bytes that a frame adds.",
    )
    reorder: Probability = 0.0
    """The share of frames that are held back."""
    reorder_delay: Seconds = 0.0
    """For how long."""
    in_order: bool = False
    """No frame overtakes another on a link, whatever its delay."""
    routing: Annotated[Literal["hops", "delay"], Lenient()] = "hops"
    """What makes a route short."""
    reroute: bool = True
    """Routes follow outages."""
    reroute_delay: Seconds = 0.0
    """How long they take to."""
    multicast: bool = True
    """On a broadcast medium, one frame serves all its listeners."""
    retries: Annotated[Whole, Le(100)] = 0
    """Above 0, every message is acknowledged end to end, and sent again at most so often."""
    ack_timeout: Interval | None = None
    """The wait before the first repeat; it then doubles. Default: twice the latency bound."""
    header_bytes: Bytes = 4
    """The header of each message."""
    value_bytes: Annotated[Bytes, Ge(1), Le(64)] = 8
    """The size counted for each number. Numbers travel exactly; see `nodes.quantum`."""
    radio: RadioTable | None = None
    links: list[LinkTable] = Field(default_factory=list)
    outages: list[OutageTable] = Field(default_factory=list)
    background: list[BackgroundTable] = Field(default_factory=list)


# A type checker cannot follow a class that is made at run time, and sees the common keys alone.
if TYPE_CHECKING:
    _WithMediaTables = _CommonKeys
else:
    _WithMediaTables = create_model(
        "_WithMediaTables",
        __base__=_CommonKeys,
        **{name: (keys, Field(default_factory=keys)) for name, keys in registry.tables()},
    )


class NetworkSection(_WithMediaTables):
    """Give one of `topology`, `file` and `edges`. Default: ideal links between all nodes."""

    options: dict[str, Any] = Field(default_factory=dict)
    """A plug-in medium's keyword arguments."""
