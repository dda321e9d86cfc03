"""Round robin: a token visits the nodes in order, and its holder may send one frame."""

from collections import deque
from dataclasses import dataclass
from typing import ClassVar

from netsim.nanoseconds import SECOND
from netsim.network.impairments import Link
from netsim.network.load import Load, Waits
from netsim.network.media.medium import Transmit, admit, bit_time
from netsim.network.message import Frame
from netsim.network.timing import Alarm, Doorbell, Phase, Steps, now
from netsim.network.wire import Wire


@dataclass(frozen=True)
class RoundRobin:
    """Passing the token takes as long as sending `token` bytes."""

    bandwidth: float
    token: int = 8
    mtu: int | None = None
    overhead: int = 0
    broadcast: ClassVar[bool] = True
    collides: ClassVar[bool] = False

    def frame_time(self, size: int, link: Link) -> float:
        return bit_time(8 * (size + self.overhead + self.token), self.bandwidth) / SECOND

    def waits(self, load: Load) -> Waits:
        """Each of a node's frames waits for one round of the token, and for the others' frames."""

        def airtime(size: int, _link: Link) -> float:
            return bit_time(8 * (size + self.overhead), self.bandwidth) / SECOND

        all_frames = sum(load.time_by_hop(airtime).values())
        token_round = len(load.links.topology.graph) * self._passing / SECOND
        counts = load.count_by_sender()
        return Waits(
            busy=all_frames + max(counts.values(), default=0) * token_round,
            channel=all_frames,
            hops={hop: counts[hop[0]] * token_round for hop in load.hops()},
        )

    @property
    def _passing(self) -> int:
        """Nanoseconds to pass the token on."""
        return max(bit_time(8 * self.token, self.bandwidth), 1)

    def open(self, wire: Wire) -> Transmit:
        env = wire.env
        bell = Doorbell(env)
        passing = self._passing
        queues: dict[int, deque[Frame]] = {node: deque() for node in sorted(wire.topology.graph)}
        ring = list(queues.values())

        def circulate() -> Steps:
            turn = 0
            while True:
                if not any(ring):  # the idle token's turns are counted, not simulated
                    since = now(env)
                    yield bell.wait()
                    passes = -(-(now(env) - since) // passing)
                    turn += passes
                    yield env.timeout(since + passes * passing - now(env))
                yield Alarm(env, 0, Phase.ACCESS)
                if queue := ring[turn % len(ring)]:
                    start, size = now(env), queue[0].size + self.overhead
                    yield env.timeout(bit_time(8 * size, self.bandwidth))
                    wire.complete(queue.popleft(), start, size)
                turn += 1
                yield env.timeout(passing)

        def transmit(frame: Frame) -> None:
            if admit(wire, frame, len(queues[frame.sender]), wire.link.queue):
                queues[frame.sender].append(frame)
                bell.ring()

        env.process(circulate())
        return transmit
