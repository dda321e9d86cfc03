"""Chrome's trace-event JSON, written an event at a time. It knows nothing of a run."""

import heapq
import itertools
import json
import math
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple, TextIO

_NANOSECONDS_PER_MICROSECOND = 1000

_FIRST_THREAD = 1_000_000
"""Above any process's number, as Perfetto takes a thread of that number for its main one."""

_MOST_STACKED = 100
"""Perfetto nests marks of one instant, and drops what lies too deep. More go to another lane."""

_encode = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode
_quoted = lru_cache(maxsize=4096)(_encode)


class Track(NamedTuple):
    """A named row of a process. `category` is what a viewer's search and queries know it by."""

    process: int
    name: str
    category: str


class _Lanes:
    """Gives each span the first lane that is free. The spans must come in the order of starting."""

    def __init__(self) -> None:
        self._busy: list[tuple[int, int]] = []
        self._free: list[int] = []

    def take(self, start_ns: int, end_ns: int) -> int:
        while self._busy and self._busy[0][0] <= start_ns:
            heapq.heappush(self._free, heapq.heappop(self._busy)[1])
        lane = heapq.heappop(self._free) if self._free else len(self._busy)
        heapq.heappush(self._busy, (end_ns, lane))
        return lane


class TraceWriter:
    """Writes events straight to a file, and keeps only the names of its tracks.

    Args:
        file: Open for text. It holds valid JSON once `finish` has been called.
        about: What to store beside the events.
    """

    def __init__(self, file: TextIO, about: Mapping[str, Any]) -> None:
        self._file = file
        self._separator = ""
        self._lanes: defaultdict[Track, _Lanes] = defaultdict(_Lanes)
        self._places: dict[tuple[Track, int], str] = {}
        self._stacks: dict[Track, tuple[int, int]] = {}
        self._threads = itertools.count(_FIRST_THREAD)
        self._about = about
        # Perfetto tells the format from the first bytes, so the events come first.
        file.write('{"traceEvents":[\n')

    def process(self, number: int, name: str) -> None:
        """Name a process, and ask viewers to list it by its number, which starts from 1."""
        self._describe("process_name", {"pid": number}, {"name": name})
        self._describe("process_sort_index", {"pid": number}, {"sort_index": number})

    def span(
        self, track: Track, name: str, start_ns: int, end_ns: int, details: Mapping[str, Any]
    ) -> None:
        """A slice. Those of one track must come in the order of their starts.

        The slices of a thread may not overlap in part, so a track has as many threads as it needs
        to keep them all apart.
        """
        lane = self._lanes[track].take(start_ns, end_ns)
        if end_ns == start_ns:
            lane += self._stack(track, start_ns)
        place = self._place(track, lane)
        times = f'"ts":{_microseconds(start_ns)},"dur":{_microseconds(end_ns - start_ns)}'
        self._write(f'"ph":"X","name":{_quoted(name)},{place},{times},"args":{_known(details)}')

    def instant(self, track: Track, name: str, time_ns: int, details: Mapping[str, Any]) -> None:
        """Something that takes no time."""
        place = self._place(track, self._stack(track, time_ns))
        when = f'{place},"ts":{_microseconds(time_ns)}'
        self._write(f'"ph":"i","s":"t","name":{_quoted(name)},{when},"args":{_known(details)}')

    def arrow_end(self, track: Track, name: str, time_ns: int, arrow: int, is_head: bool) -> None:
        """A slice of no length at which the arrow of some number, from 0, starts or ends.

        The slice itself names the arrow. A separate flow event would be bound to a slice by its
        time, which is ambiguous when a node sends many messages at once.
        """
        place = self._place(track, self._stack(track, time_ns))
        when = f'{place},"ts":{_microseconds(time_ns)},"dur":0'
        direction = "flow_in" if is_head else "flow_out"
        flow = f'"bind_id":"{arrow + 1:#x}","{direction}":true'
        self._write(f'"ph":"X","name":{_quoted(name)},{when},{flow}')

    def counter(self, process: int, name: str, time_ns: int, value: float) -> None:
        """A signal's value from a time on. One that is not finite is left out, as JSON has none."""
        if math.isfinite(value):
            when = f'"pid":{process},"ts":{_microseconds(time_ns)}'
            self._write(f'"ph":"C","name":{_quoted(name)},{when},"args":{{"value":{value!r}}}')

    def finish(self) -> None:
        """End the document."""
        self._file.write(f'\n],"displayTimeUnit":"ns","otherData":{_known(self._about)}}}\n')

    def _stack(self, track: Track, time_ns: int) -> int:
        """The lane for one more mark, by how many in a row the track has had at this time."""
        last_ns, count = self._stacks.get(track, (time_ns, 0))
        below = count if last_ns == time_ns else 0
        self._stacks[track] = (time_ns, below + 1)
        return below // _MOST_STACKED

    def _place(self, track: Track, lane: int) -> str:
        """The fields that put an event on a lane of a track, whose thread is made on first use."""
        place = self._places.get((track, lane))
        if place is None:
            thread = next(self._threads)
            owner = {"pid": track.process, "tid": thread}
            name = f"{track.name} ({lane + 1})" if lane else track.name
            self._describe("thread_name", owner, {"name": name})
            self._describe("thread_sort_index", owner, {"sort_index": thread})
            place = f'"cat":{_quoted(track.category)},"pid":{track.process},"tid":{thread}'
            self._places[track, lane] = place
        return place

    def _describe(self, what: str, owner: dict[str, int], details: dict[str, Any]) -> None:
        self._write(_encode({"ph": "M", "name": what, **owner, "args": details})[1:-1])

    def _write(self, fields: str) -> None:
        self._file.write(f"{self._separator}{{{fields}}}")
        self._separator = ",\n"


def _microseconds(nanoseconds: int) -> str:
    return f"{nanoseconds / _NANOSECONDS_PER_MICROSECOND:.3f}"


def _known(details: Mapping[str, Any]) -> str:
    """As a JSON object, without the values that are None or not finite."""
    known = {
        key: value
        for key, value in details.items()
        if value is not None and (not isinstance(value, float) or math.isfinite(value))
    }
    return _encode(known)
