"""A bound for a medium whose timing is random, found by playing a load on it many times."""

import math
import statistics
from collections.abc import Callable

from scipy.special import stdtrit

from netsim.nanoseconds import SECOND
from netsim.network.load import FrameTime, Load, Waits, waits_on_channel
from netsim.network.message import Frame, Message
from netsim.network.timing import Environment, now
from netsim.network.wire import Wire

QUANTILE = 0.99
"""The share of rounds that a random medium finishes within its bound."""

MOST_REHEARSALS = 99
"""A new round takes longer than all of 99 earlier ones once in a hundred times."""

FEWEST_REHEARSALS = 5
"""Fewer would say too little of the spread."""

FRAME_BUDGET = 5_000
"""A large load is played fewer times, to about this many frames. Its time varies little."""

MOST_FRAMES = 10_000
"""A load above this is not played: it fills a channel for seconds, whatever the draws."""

Opener = Callable[[Wire], Callable[[Frame], None]]
"""A medium's `open`."""


def rehearsed_waits(load: Load, open_medium: Opener, frame_time: FrameTime) -> Waits:
    """The time within which one shared channel clears the load in `QUANTILE` of all rounds.

    Frames that are queued together collide and back off; frames that come one after another each
    take their turn. A round is some mixture of the two, so the bound is the longer of them, with
    one more frame's time for each hop. The draws are the same for every scenario seed.

    Args:
        load: The frames of one round.
        open_medium: Starts the medium afresh for each rehearsal.
        frame_time: Gives the mean seconds for one frame on an idle channel.
    """
    serial = waits_on_channel(load, frame_time)
    frames = load.frames.total()
    if not load.rehearse or not 0 < frames <= MOST_FRAMES:
        return serial

    count = min(max(FRAME_BUDGET // frames, FEWEST_REHEARSALS), MOST_REHEARSALS)
    times = [_time_to_clear(load, open_medium, seed) for seed in range(count)]

    # Student's prediction bound covers what too few rehearsals would miss:
    # mean + t(count - 1, QUANTILE) * std * sqrt(1 + 1 / count).
    spread = stdtrit(count - 1, QUANTILE) * statistics.stdev(times) * math.sqrt(1 + 1 / count)
    together = max(*times, statistics.fmean(times) + float(spread))

    largest = max(frame.size for frame in load.frames)
    hops = {hop: frame_time(largest, load.links.settings(*hop)) for hop in load.hops()}
    return Waits(busy=serial.busy, channel=max(together, serial.channel), hops=hops)


def _time_to_clear(load: Load, open_medium: Opener, seed: int) -> float:
    """Seconds from queueing every frame at once until the last transmission ends."""
    env = Environment()
    log = _LastFrame(env)
    wire = Wire(env, load.links, seed, log, log, arrive=log.ignore, discard=log.ignore)
    transmit = open_medium(wire)

    for frame, count in load.frames.items():
        for _ in range(count):
            riders: dict[int, list[Message]] = {receiver: [] for receiver in frame.receivers}
            transmit(Frame("rehearsal", frame.sender, frame.receivers, frame.size, riders))
    env.run()
    return log.end / SECOND


class _LastFrame:
    """A tap and a radio that note only when the last transmission ended."""

    metered = False

    def __init__(self, env: Environment) -> None:
        self._env = env
        self.end = 0

    def frame(self, frame: Frame, start: int, size: int, attempt: int, outcome: str) -> None:
        self.end = now(self._env)

    def ignore(self, *_arguments: object, **_keywords: object) -> None:
        pass

    sent = closed = fault = transmit = listen = ignore
