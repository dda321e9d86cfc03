"""Round robin: a token visits the nodes in order, and its holder may send one frame."""

from collections import deque
from dataclasses import dataclass
from typing import Annotated, ClassVar

from annotated_types import Ge

from netsim.nanoseconds import SECOND
from netsim.network.impairments import Link
from netsim.network.load import Load, Waits
from netsim.network.media.bits import byte_time
from netsim.network.media.kind import CommonKey, MediumKind, MediumSettings, Table
from netsim.network.media.medium import Transmit
from netsim.network.media.queues import admit
from netsim.network.message import Frame
from netsim.network.timing import Alarm, Doorbell, Phase, Steps, now
from netsim.network.wire import Wire
from netsim.settings.fields import Bytes, Section

DEFAULT_TOKEN_BYTES = 8


class RoundRobinTable(Section):
    token: Annotated[Bytes, Ge(1)] = DEFAULT_TOKEN_BYTES
    """The size of the token."""


@dataclass(frozen=True)
class RoundRobin:
    """A `Medium` on which the graph nodes take turns, in the order of their numbers.

    Attributes:
        bandwidth: In bit/s.
        token: Passing the token takes as long as sending so many bytes.
        mtu: A frame's largest payload in bytes. None is unlimited.
        overhead: The bytes that a frame adds to its payload.
    """

    bandwidth: float
    token: int = DEFAULT_TOKEN_BYTES
    mtu: int | None = None
    overhead: int = 0
    broadcast: ClassVar[bool] = True
    collides: ClassVar[bool] = False

    @property
    def passing_ns(self) -> int:
        """The time to pass the token on. It is never zero, or the token would stop the clock."""
        return max(byte_time(self.token, self.bandwidth), 1)

    def frame_time(self, size: int, link: Link) -> float:
        """Seconds to send `size` bytes of payload and pass the token, on any `link`."""
        return byte_time(size + self.overhead + self.token, self.bandwidth) / SECOND

    def waits(self, load: Load) -> Waits:
        """Each frame of `load` waits for one round of the token, and for the others' frames."""

        def airtime(size: int, _link: Link) -> float:
            return byte_time(size + self.overhead, self.bandwidth) / SECOND

        all_frames = sum(load.time_by_hop(airtime).values())
        token_round = len(load.links.topology.graph) * self.passing_ns / SECOND
        counts = load.count_by_sender()
        return Waits(
            busy=all_frames + max(counts.values(), default=0) * token_round,
            channel=all_frames,
            hops={(sender, to): counts[sender] * token_round for sender, to in load.hops()},
        )

    def open(self, wire: Wire) -> Transmit:
        """Start the token of one run on `wire`."""
        return _Ring(self, wire).transmit


def _build(settings: MediumSettings[RoundRobinTable]) -> RoundRobin:
    bandwidth = settings.required_bandwidth()
    return RoundRobin(bandwidth, settings.own.token, settings.mtu, settings.overhead)


ROUND_ROBIN = MediumKind(
    name="round_robin",
    title="round robin",
    build=_build,
    table=Table("round_robin", RoundRobinTable),
    reads=(CommonKey.MTU, CommonKey.OVERHEAD),
)


class _Ring:
    def __init__(self, medium: RoundRobin, wire: Wire) -> None:
        self._medium = medium
        self._wire = wire
        nodes = sorted(wire.topology.graph)
        self._queues: dict[int, deque[Frame]] = {node: deque() for node in nodes}
        self._bell = Doorbell(wire.env)
        wire.env.process(self._circulate())

    def transmit(self, frame: Frame) -> None:
        queue = self._queues[frame.sender]
        if admit(self._wire, frame, len(queue), self._wire.link.queue):
            queue.append(frame)
            self._bell.ring()

    def _circulate(self) -> Steps:
        env = self._wire.env
        passing_ns = self._medium.passing_ns
        ring = list(self._queues.values())
        turn = 0
        while True:
            if not any(ring):
                # The idle token's turns are counted, not simulated. The last is waited out.
                idle_since = now(env)
                yield self._bell.wait()
                idle_ns = now(env) - idle_since
                passes = (idle_ns + passing_ns - 1) // passing_ns  # rounded up
                turn += passes
                yield env.timeout(passes * passing_ns - idle_ns)

            # A frame that is queued as the token arrives is in time.
            yield Alarm(env, 0, Phase.ACCESS)
            queue = ring[turn % len(ring)]
            while queue and self._wire.abandons(queue[0]):
                queue.popleft()
            if queue:
                start = now(env)
                size = queue[0].size + self._medium.overhead
                yield env.timeout(byte_time(size, self._medium.bandwidth))
                self._wire.complete(queue.popleft(), start, size)

            turn += 1
            yield env.timeout(passing_ns)
