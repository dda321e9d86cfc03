"""The running network: it carries messages hop by hop, and accounts for the end of every one."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from functools import cache, partial
from typing import Any

from netsim.arrays import Array
from netsim.nanoseconds import ticks
from netsim.network.message import BACKGROUND, Frame, Message, Radio, Tap
from netsim.network.routing import Pair, pair
from netsim.network.spec import Background, NetworkSpec, Outage
from netsim.network.timing import Environment, Phase, Steps, call_at
from netsim.network.wire import Wire


class Network:
    """Starts the medium, the outages and the background traffic of one run.

    Args:
        env: The run's SimPy environment, which counts nanoseconds.
        spec: The network's description.
        seed: The run's seed.
        tap: Is told of every message, frame and fault.
        radio: Is told how long nodes transmit and listen.

    Attributes:
        router: The routes that hold now.
        receivers: By endpoint, what is called with each message that reaches it.
        watchers: Called whenever something fails or recovers.
        on_reroute: Called when the routes have changed.
    """

    def __init__(
        self, env: Environment, spec: NetworkSpec, seed: int, tap: Tap, radio: Radio
    ) -> None:
        self.env = env
        self.spec = spec
        self.router = spec.router()
        self.receivers: dict[int, Callable[[Message], None]] = {}
        self.watchers: list[Callable[[], None]] = []
        self.on_reroute: Callable[[], None] | None = None

        self._tap = tap
        self._host = spec.topology.host
        self._ids = itertools.count()
        self._in_flight: dict[int, Message] = {}
        self._processes_down: Counter[int] = Counter()

        self._wire = Wire(env, spec.links, seed, tap, radio, self._arrive, self._discard)
        self._transmit = spec.medium.open(self._wire)
        self._shared_frames = spec.medium.broadcast and spec.multicast
        self._mtu = spec.medium.mtu or math.inf
        self._hand_down = self._after_jitter if spec.jitter(shared=True) else self._put_on_medium
        self._jitter_of = cache(lambda node: self._wire.stream("jitter", node))
        self._held_until: dict[int, int] = {}

        for outage in spec.outages:
            fail = partial(self.switch, outage, down=True)
            call_at(env, ticks(outage.start), fail, Phase.FAULT)
            if outage.end is not None:
                recover = partial(self.switch, outage, down=False)
                call_at(env, ticks(outage.end), recover, Phase.FAULT)
        for index, flow in enumerate(spec.background):
            env.process(self._background(index, flow))

    def is_up(self, endpoint: int) -> bool:
        """Whether both the `endpoint` and the graph node under it are running."""
        host_up = self._host[endpoint] not in self._wire.nodes_down
        return host_up and endpoint not in self._processes_down

    def send(
        self,
        kind: str,
        src: int,
        dsts: Iterable[int],
        size: int,
        payload: Any = None,
        round: int = -1,
        attempt: int = 1,
        priority: int | None = None,
        reading: Array | None = None,
        first_sent: int | None = None,
    ) -> None:
        """Send one message to each destination. On a broadcast medium they share frames.

        Args:
            kind: What it is for, as the logs call it.
            src: The endpoint that sends.
            dsts: The endpoints that receive.
            size: The bytes of each message, with its header.
            payload: What the receivers get. It is not copied.
            round: The controller's round that it belongs to, or -1.
            attempt: Counts the end-to-end repeats, from 1.
            priority: Of its frames, if they have their own.
            reading: The sender's latest sample.
            first_sent: For a repeat, when the first copy was sent.
        """
        time = self.env.now
        messages = []
        for dst in dsts:
            message = Message(
                next(self._ids),
                kind,
                src,
                dst,
                size,
                time,
                payload,
                round,
                attempt,
                priority,
                reading,
                first_sent,
            )
            self._in_flight[message.id] = message
            self._tap.sent(message)
            messages.append(message)

        if src in self._processes_down:  # its graph node is up, and would carry them
            for message in messages:
                self._discard(message, "node_down")
        else:
            self._forward(self._host[src], messages)

    def switch(self, outage: Outage, down: bool) -> None:
        """Begin the `outage` now if `down`, else end it. Outages may overlap."""
        wire = self._wire
        if outage.what == "link":
            _count_outage(wire.links_down, pair(outage.a, outage.b), down)
        elif outage.what == "node":
            if down and outage.a not in wire.nodes_down:
                wire.failed_at[outage.a] = self.env.now
            _count_outage(wire.nodes_down, outage.a, down)
        else:
            _count_outage(self._processes_down, outage.a, down)
        self._tap.fault("outage" if down else "recovery", outage.a, outage.b)

        if outage.what != "process" and self.spec.reroute:
            # The routers learn late of how things are now, whatever happens meanwhile.
            update = partial(self._reroute, list(wire.links_down), list(wire.nodes_down))
            call_at(self.env, self.env.now + ticks(self.spec.reroute_delay), update, Phase.FAULT)
        for watcher in self.watchers:
            watcher()

    def finish(self) -> None:
        """At the end of the run, log the messages that are still on their way."""
        for message in list(self._in_flight.values()):
            self._close(message, "in_flight", None)

    def _reroute(self, links_down: list[Pair], nodes_down: list[int]) -> None:
        self.router.update(links_down, nodes_down)
        if self.on_reroute is not None:
            self.on_reroute()

    def _arrive(self, node: int, messages: list[Message]) -> None:
        for message in messages:
            message.hops += 1
        if len(messages) == 1 and self._host[message.dst] == node:
            self._hand_over(message)  # the commonest case
        else:
            self._forward(node, messages)

    def _forward(self, here: int, messages: list[Message]) -> None:
        """Take the messages of one send a step further from the graph node `here`."""
        riders: dict[int, list[Message]] = {}
        for message in messages:
            destination = self._host[message.dst]
            if destination == here:
                self._hand_over(message)
                continue

            step = self.router.next_hop(here, destination)
            if step < 0:
                self._discard(message, "no_route")
            elif self._shared_frames:
                riders.setdefault(step, []).append(message)
            else:
                self._hand_down(here, message, {step: [message]})

        if riders:
            self._hand_down(here, messages[0], riders)

    def _after_jitter(self, sender: int, first: Message, riders: dict[int, list[Message]]) -> None:
        """As `_put_on_medium`, after a random time. A node's messages stay in their order."""
        if first.kind == BACKGROUND:
            self._put_on_medium(sender, first, riders)
            return

        time = self.env.now
        most = ticks(self.spec.jitter(shared=len(riders) > 1))
        wait = int(self._jitter_of(sender).random() * most) if most else 0
        earlier = self._held_until.get(sender, -1)
        if not wait and earlier < time:
            self._put_on_medium(sender, first, riders)
            return

        due = self._held_until[sender] = max(time + wait, earlier)
        call_at(self.env, due, partial(self._put_on_medium, sender, first, riders, time))

    def _put_on_medium(
        self,
        sender: int,
        first: Message,
        riders: dict[int, list[Message]],
        since: int | None = None,
    ) -> None:
        """Queue one frame for the riders, or its fragments. They all are copies of `first`.

        Their sender has had them `since` some time, if not only from now.
        """
        queued = self.env.now if since is None else since
        frame = Frame(first.kind, sender, tuple(riders), first.size, riders, first.priority)
        frame.queued = queued
        if self._wire.abandons(frame):
            return
        if first.size <= self._mtu:
            self._transmit(frame)
            return

        pieces = self.spec.fragments(first.size)
        missing = dict.fromkeys(riders, len(pieces))
        for piece in pieces:
            # Each fragment strikes off its own receivers as it ends.
            self._transmit(replace(frame, size=piece, riders=dict(riders), missing=missing))

    def _hand_over(self, message: Message) -> None:
        something_down = self._wire.nodes_down or self._processes_down
        if something_down and not self.is_up(message.dst):
            self._discard(message, "node_down")
        elif message.kind != BACKGROUND:
            self._close(message, "delivered", None)
            if receive := self.receivers.get(message.dst):
                receive(message)

    def _discard(self, message: Message, reason: str) -> None:
        # Several fragments of one message may be lost.
        if not message.closed and message.kind != BACKGROUND:
            self._close(message, "dropped", reason)

    def _close(self, message: Message, status: str, reason: str | None) -> None:
        message.closed = True
        del self._in_flight[message.id]
        self._tap.closed(message, status, reason)

    def _background(self, index: int, flow: Background) -> Steps:
        rng = self._wire.stream(BACKGROUND, index)
        host = self._host[flow.src]

        def gap_ns() -> int:
            if flow.rate:
                return ticks(rng.exponential(1 / flow.rate))
            return ticks(flow.period or 0)

        # A periodic flow sends at its start, a Poisson stream only after its first gap.
        first_ns = ticks(flow.start)
        if flow.rate:
            first_ns += gap_ns()
        yield self.env.timeout(first_ns)

        while True:
            if host not in self._wire.nodes_down:
                message = Message(
                    id=-1,
                    kind=BACKGROUND,
                    src=flow.src,
                    dst=flow.dst,
                    size=flow.size,
                    sent=self.env.now,
                    priority=flow.priority,
                )
                self._forward(host, [message])
            yield self.env.timeout(gap_ns())


def _count_outage(outages: Counter[Any], what: Hashable, down: bool) -> None:
    """Keep in `outages` only what is down, so that an empty one means that all is up."""
    outages[what] += 1 if down else -1
    if not outages[what]:
        del outages[what]
