"""Time-slotted channel hopping on 802.15.4 radios, as in WirelessHART and 6TiSCH."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, ClassVar, Self

from annotated_types import Le, Lt, MinLen
from pydantic import Field, model_validator
from scipy.special import nbdtrik

from netsim.errors import ScenarioError
from netsim.nanoseconds import SECOND, ticks
from netsim.network.impairments import Link
from netsim.network.load import Load, Route, Waits
from netsim.network.media.kind import MediumKind, MediumSettings, Table
from netsim.network.media.medium import Transmit
from netsim.network.media.tsch_schedule import Cell, Schedule, cells_for, hopping_length
from netsim.network.media.tsch_slots import (
    ACK_BYTES,
    HOPPING,
    MAC_BYTES,
    SHORTEST_SLOT_NS,
    Rules,
    Slots,
)
from netsim.network.radio.oqpsk import BIT_RATE, BYTE_NS, LONGEST_MAC_FRAME_BYTES, OQPSK, PHY_BYTES
from netsim.network.rehearsal import QUANTILE, rehearsed_waits
from netsim.network.routing import Pair
from netsim.network.wire import Wire
from netsim.settings.fields import Count, Interval, Name, Section, Whole

LONGEST_SLOTFRAME = 65_535
CHANNELS = range(11, 27)
"""Those at 2.4 GHz."""

Exponent = Annotated[Whole, Le(8)]


class CellTable(Section):
    """One cell. With no `src` and `dst`, it is shared."""

    slot: Annotated[Whole, Lt(LONGEST_SLOTFRAME)]
    """Its place in the slotframe, from 0."""
    offset: Whole = 0
    """Of its channel, in the hopping sequence."""
    src: Name | None = None
    """The node that sends."""
    dst: Name | None = None
    """Its neighbour that listens."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.src is None) != (self.dst is None):
            raise ValueError("give both src and dst, or for a shared cell neither")
        return self


class TschTable(Section):
    """Time-slotted channel hopping. With no `cells`, the schedule is built from the routes."""

    slot: Interval = Rules.slot_ns / SECOND
    """The length of a slot."""
    slotframe: Annotated[Count, Le(LONGEST_SLOTFRAME)] | None = None
    """The slots until the cells come again. Default: the fewest that hold them, and that visit
    every channel."""
    tries: Annotated[Count, Le(16)] = 1
    """In a schedule that is built: the cells for each frame of a round."""
    shared: Annotated[Whole, Le(255)] = 1
    """In a schedule that is built: the shared cells, for frames with no cell of their own."""
    channels: Annotated[list[Whole], MinLen(1)] = Field(default=list(HOPPING))
    """The hopping sequence."""
    jammed: list[Whole] = Field(default_factory=list)
    """The channels on which nothing gets through."""
    max_retries: Annotated[Whole, Le(255)] = Rules.max_retries
    """How often a frame that is not acknowledged is sent again."""
    min_be: Exponent = Rules.min_be
    """After k failures in shared cells, a node lets up to 2^(min_be + k) - 1 of them pass."""
    max_be: Exponent = Rules.max_be
    """That exponent grows no further."""
    guard: Interval = Rules.guard_ns / SECOND
    """A frame is missed if the two clocks are further apart."""
    keep_alive: Interval = Rules.keep_alive_ns / SECOND
    """Where clocks drift, a node that has not set its own for so long sends a frame to do so."""
    cells: list[CellTable] = Field(default_factory=list)


@dataclass(frozen=True)
class Tsch:
    """A `Medium` of cells, in each of which one frame is sent and acknowledged. Else radios sleep.

    Attributes:
        rules: What the nodes go by.
        schedule: The cells, once they are known.
        is_given: Whether those are the user's, and not to be built.
        slotframe: The length of one that is built, if the user has set that.
        tries: Its cells for each frame.
        shared: Its shared cells.
    """

    rules: Rules = field(default_factory=Rules)
    schedule: Schedule | None = None
    is_given: bool = False
    slotframe: int | None = None
    tries: int = 1
    shared: int = 1
    mtu: ClassVar[int] = LONGEST_MAC_FRAME_BYTES - MAC_BYTES
    broadcast: ClassVar[bool] = False
    repeats_lost_frames: ClassVar[bool] = True
    more_capacity: ClassVar[str] = "give the hops more cells, as with network.tsch.tries"

    @property
    def collides(self) -> bool:
        """Whether a round's frames may contend. A built schedule has a cell for each."""
        return self.is_given and self.schedule is not None and bool(self.schedule.shared)

    def scheduled(self, phases: Sequence[Sequence[Route]]) -> "Tsch":
        """With cells for the routes of a round, unless the user has given them."""
        if self.is_given:
            return self
        channels = len(self.rules.channels)
        cells = cells_for(phases, channels, self.tries)
        used = max((cell.slot + 1 for cell in cells), default=0)
        cells += [Cell(used + number) for number in range(self.shared if cells else 1)]

        needed = max(cell.slot for cell in cells) + 1
        if self.slotframe is not None and self.slotframe < needed:
            raise ScenarioError(
                f"network.tsch.slotframe: a round needs {needed} slots; lengthen it, or give fewer"
                " network.tsch.cells of your own"
            )
        length = self.slotframe or hopping_length(needed, channels)
        return replace(self, schedule=Schedule(length, tuple(cells)))

    def awake_share(self, node: int) -> float:
        """Of the time: the slots in which a graph `node` has a cell."""
        return 1.0 if self.schedule is None else self.schedule.active_share(node)

    def frame_time(self, size: int, link: Link) -> float:
        """A frame uses up the seconds of one slot, whatever its `size` and its `link`."""
        return self.rules.slot_ns / SECOND

    def fading_loss(self, sender: int, receiver: int, size: int) -> float:
        """The chance that a frame with `size` bytes of payload is too weak at every attempt."""
        survival = self._survival((sender, receiver), size + MAC_BYTES + PHY_BYTES)
        return (1 - survival) ** (1 + self.rules.max_retries)

    def waits(self, load: Load) -> Waits:
        """A hop waits for as many of its cells as `QUANTILE` of all rounds need, with repeats."""
        if self.schedule is None:
            routes = [
                [(frame.sender, frame.receivers[0])] * count for frame, count in load.frames.items()
            ]
            return replace(self, slotframe=None).scheduled([routes]).waits(load)

        schedule = self.schedule
        slot = self.rules.slot_ns / SECOND
        counts: Counter[Pair] = Counter()
        for frame, count in load.frames.items():
            counts[frame.sender, frame.receivers[0]] += count
        largest = max((frame.size for frame in load.frames), default=0)

        found = self._in_shared_cells(load)
        hops = dict(found.hops)
        busy = found.busy
        for hop, count in counts.items():
            if cells := schedule.dedicated(*hop):
                success = self._success(hop, load.links.settings(*hop), largest)
                needed = self._cells_needed(count, success, len(counts))
                hops[hop] = schedule.slots_for(cells, needed) * slot
                mean = count / max(success, 1 / (1 + self.rules.max_retries))
                busy = max(busy, mean / len(cells) * schedule.length * slot)
        return Waits(busy=busy, hops=hops)

    def open(self, wire: Wire) -> Transmit:
        """Start the slots of one run on `wire`."""
        schedule = self.schedule or self.scheduled([]).schedule
        assert schedule is not None
        return Slots(self.rules, schedule, wire).transmit

    def _survival(self, hop: Pair, size: int) -> float:
        radio = self.rules.radio
        return 1.0 if radio is None else radio.survival(*hop, size * BYTE_NS)

    def _success(self, hop: Pair, link: Link, size: int) -> float:
        """The chance that a frame and its acknowledgement both get through."""
        rules = self.rules
        clear = sum(channel not in rules.jammed for channel in rules.channels) / len(rules.channels)
        on_air = self._survival(hop, size + MAC_BYTES + PHY_BYTES + ACK_BYTES)
        return clear * on_air * (1 - link.repeat_loss) ** 2

    def _cells_needed(self, frames: int, success: float, hops: int) -> int:
        """For so many `frames`, on one of so many `hops` that must all be in time."""
        most = frames * (1 + self.rules.max_retries)
        if not 0 < success < 1:
            return frames if success else most
        failures = nbdtrik(QUANTILE ** (1 / hops), frames, success)
        return min(frames + math.ceil(failures), most)

    def _in_shared_cells(self, load: Load) -> Waits:
        """The waits of the frames with no cell of their own, by playing those."""
        schedule = self.schedule
        assert schedule is not None
        frames = Counter({
            frame: count for frame, count in load.frames.items()
            if not schedule.dedicated(frame.sender, frame.receivers[0])
        })  # fmt: skip
        if not (frames and schedule.shared):
            return Waits()

        cycle = schedule.length * self.rules.slot_ns / SECOND
        steady = replace(self, rules=replace(self.rules, drifts={}))
        own = Load(frames, load.links, load.rehearse)
        found = rehearsed_waits(own, steady.open, lambda _size, _link: cycle / len(schedule.shared))
        return Waits(busy=found.busy, hops=dict.fromkeys(own.hops(), found.channel + cycle))


def _build(settings: MediumSettings[TschTable]) -> Tsch:
    own = settings.own
    if settings.bandwidth not in (None, BIT_RATE):
        raise ScenarioError("network.bandwidth: TSCH runs at 250 kbit/s")
    if ticks(own.slot) < SHORTEST_SLOT_NS:
        raise ScenarioError(
            f"network.tsch.slot: must be at least {SHORTEST_SLOT_NS / 1e6:g} ms, for the longest"
            " frame and its acknowledgement"
        )
    rules = Rules(
        slot_ns=ticks(own.slot),
        channels=tuple(own.channels),
        jammed=frozenset(own.jammed),
        max_retries=own.max_retries,
        min_be=own.min_be,
        max_be=own.max_be,
        guard_ns=ticks(own.guard),
        keep_alive_ns=max(ticks(own.keep_alive), ticks(own.slot)),
        drifts=settings.drifts,
        radio=settings.radio,
    )
    if own.cells:
        return Tsch(rules, _given_schedule(settings), is_given=True)
    return Tsch(rules, slotframe=own.slotframe, tries=own.tries, shared=own.shared)


def _given_schedule(settings: MediumSettings[TschTable]) -> Schedule:
    own = settings.own
    topology = settings.topology
    cells = []
    in_use: set[tuple[int, int | None]] = set()
    for number, table in enumerate(own.cells):
        key = f"network.tsch.cells[{number}]"
        ends: list[int | None] = [None, None]
        if table.src is not None and table.dst is not None:
            ends = [topology.find_host(key, name) for name in (table.src, table.dst)]
            if not topology.graph.has_edge(*ends):
                raise ScenarioError(f"{key}: there is no link from {table.src!r} to {table.dst!r}")
        if own.slotframe is not None and table.slot >= own.slotframe:
            raise ScenarioError(f"{key}.slot: must be below the slotframe's {own.slotframe} slots")

        users = {(table.slot, node) for node in ends}
        if users & in_use:
            what = "a shared cell" if table.src is None else "a cell of one of these nodes"
            raise ScenarioError(f"{key}: slot {table.slot} has {what} already; choose another")
        in_use |= users
        cells.append(Cell(table.slot, table.offset, *ends))

    needed = max(cell.slot for cell in cells) + 1
    return Schedule(own.slotframe or hopping_length(needed, len(own.channels)), tuple(cells))


def _doubts(settings: MediumSettings[TschTable]) -> Iterator[str]:
    own = settings.own
    if own.min_be > own.max_be:
        yield f"network.tsch.min_be is above max_be, so every backoff uses {own.max_be}; lower it."
    if odd := [channel for channel in own.channels if channel not in CHANNELS]:
        yield f"network.tsch.channels: there is no channel {odd[0]} at 2.4 GHz; use 11 to 26."
    if unused := [channel for channel in own.jammed if channel not in own.channels]:
        yield f"network.tsch.jammed: channel {unused[0]} is not hopped to; remove it."

    if len(set(own.channels)) < len(own.channels):
        yield "network.tsch.channels: has one twice, so cells of one slot may collide; remove it."
    frequencies = Counter((cell.slot, cell.offset % len(own.channels)) for cell in own.cells)
    if settings.radio is None and (doubled := [at for at in frequencies if frequencies[at] > 1]):
        yield (
            f"network.tsch.cells: two in slot {doubled[0][0]} have the same channel, and will"
            " collide; give one another offset."
        )
    yield from _doubts_on_clocks(own, settings.drifts.values())

    factor = math.gcd(own.slotframe or 1, len(own.channels))
    if own.jammed and factor > 1:
        yield (
            f"network.tsch.slotframe: each cell visits only {len(own.channels) // factor} of the"
            " channels, which may all be jammed; choose a length with no factor in common with"
            " their number."
        )
    for key in ("tries", "shared"):
        if own.cells and getattr(own, key) != TschTable.model_fields[key].default:
            yield f"network.tsch.{key} has no effect: the cells are your own; remove it."


def _doubts_on_clocks(own: TschTable, drifts: Collection[float]) -> Iterator[str]:
    apart = (max([0.0, *drifts]) - min([0.0, *drifts])) * own.keep_alive
    if apart > own.guard:
        yield (
            f"network.tsch.keep_alive: in that time two clocks drift {1e3 * apart:.3g} ms apart,"
            " which is more than the guard, so nodes may miss each other; shorten it."
        )
    has_shared = any(cell.src is None for cell in own.cells) if own.cells else own.shared
    if apart and not has_shared:
        yield (
            "network.tsch: with no shared cell, a node that has no cell towards the coordinator"
            " cannot set its clock; add one."
        )


TSCH = MediumKind(
    name="tsch",
    title="TSCH",
    build=_build,
    table=Table("tsch", TschTable),
    doubts=_doubts,
    transceiver=lambda _own, _bandwidth: OQPSK,
)
