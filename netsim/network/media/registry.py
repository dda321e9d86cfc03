"""The built-in media. The schema, the reference page, the builder and the warnings ask here."""

from netsim.network.media import can, ethernet, point_to_point, round_robin, tdma, tsch, wifi, wpan
from netsim.network.media.kind import CommonKey, MediumKind, Table

KINDS: tuple[MediumKind, ...] = (
    point_to_point.POINT_TO_POINT,
    ethernet.ETHERNET,
    can.CAN,
    can.CAN_FD,
    tdma.TDMA,
    round_robin.ROUND_ROBIN,
    wpan.WPAN,
    wifi.WIFI,
    tsch.TSCH,
)
"""In the order in which users see them. The first is the default."""


def kind_named(name: str) -> MediumKind:
    """The medium of this `name`, which the schema has already checked."""
    return {kind.name: kind for kind in KINDS}[name]


def readers_of(key: CommonKey | Table) -> list[MediumKind]:
    """The media on which `key`, a common key or a whole table, has an effect."""
    return [kind for kind in KINDS if key in kind.reads or key == kind.table]


def tables() -> list[Table]:
    """The media's own tables, each once. Those that serve the most media come first."""
    distinct = dict.fromkeys(kind.table for kind in KINDS if kind.table is not None)
    return sorted(distinct, key=lambda table: -len(readers_of(table)))
