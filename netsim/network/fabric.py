"""The running network: it carries messages hop by hop, and accounts for the end of every one."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import simpy

from netsim.nanoseconds import ticks
from netsim.network.message import BACKGROUND, Frame, Message, Radio, Tap
from netsim.network.routing import Pair, pair
from netsim.network.spec import Background, NetworkSpec, Outage
from netsim.network.timing import Phase, Steps, call_at, now
from netsim.network.wire import Wire


class Network:
    def __init__(
        self, env: simpy.Environment, spec: NetworkSpec, seed: int, tap: Tap, radio: Radio
    ) -> None:
        self.env, self.spec, self.router = env, spec, spec.router()
        self.receivers: dict[int, Callable[[Message], None]] = {}
        self.watchers: list[Callable[[], None]] = []
        """Called whenever something fails or recovers."""
        self.on_reroute: Callable[[], None] | None = None
        """Called when the routes have changed."""
        self._tap, self._host = tap, spec.topology.host
        self._wire = Wire(env, spec.links, seed, tap, radio, self._arrive, self._discard)
        self._transmit = spec.medium.open(self._wire)
        self._shared_frames = spec.medium.broadcast and spec.multicast
        self._mtu = spec.medium.mtu or math.inf
        self._ids = itertools.count()
        self._open: dict[int, Message] = {}
        self._processes_down: Counter[int] = Counter()
        for outage in spec.outages:
            call_at(env, ticks(outage.start), partial(self.switch, outage, down=True), Phase.FAULT)
            if outage.end is not None:
                call_at(
                    env, ticks(outage.end), partial(self.switch, outage, down=False), Phase.FAULT
                )
        for index, flow in enumerate(spec.background):
            env.process(self._background(index, flow))

    def is_up(self, endpoint: int) -> bool:
        return (
            self._host[endpoint] not in self._wire.nodes_down
            and endpoint not in self._processes_down
        )

    def send(
        self,
        kind: str,
        src: int,
        dsts: Iterable[int],
        size: int,
        payload: Any = None,
        round: int = -1,
        attempt: int = 1,
    ) -> None:
        """One message for each of `dsts`. On a broadcast medium they share frames."""
        time, messages = now(self.env), []
        for dst in dsts:
            message = Message(next(self._ids), kind, src, dst, size, time, payload, round, attempt)
            self._open[message.id] = message
            self._tap.sent(message)
            messages.append(message)
        if src in self._processes_down:  # its graph node is up, and would carry them
            for message in messages:
                self._discard(message, "node_down")
        else:
            self._forward(self._host[src], messages)

    def switch(self, outage: Outage, down: bool) -> None:
        """Begin or end an outage. They may overlap."""
        wire = self._wire
        tables: dict[str, Counter[Any]] = {"link": wire.links_down, "node": wire.nodes_down}
        table = tables.get(outage.what, self._processes_down)
        key = pair(outage.a, outage.b) if outage.what == "link" else outage.a
        table[key] += 1 if down else -1
        if not table[key]:
            del table[key]
        self._tap.fault("outage" if down else "recovery", outage.a, outage.b)
        if outage.what != "process" and self.spec.reroute:
            update = partial(self._reroute, list(wire.links_down), list(wire.nodes_down))
            call_at(self.env, now(self.env) + ticks(self.spec.reroute_delay), update, Phase.FAULT)
        for watcher in self.watchers:
            watcher()

    def _reroute(self, links_down: list[Pair], nodes_down: list[int]) -> None:
        self.router.update(links_down, nodes_down)
        if self.on_reroute is not None:
            self.on_reroute()

    def finish(self) -> None:
        for message in list(self._open.values()):
            self._close(message, "in_flight", None)

    def _arrive(self, node: int, messages: list[Message]) -> None:
        for message in messages:
            message.hops += 1
        self._forward(node, messages)

    def _forward(self, here: int, messages: list[Message]) -> None:
        riders: dict[int, list[Message]] = {}
        for message in messages:
            destination = self._host[message.dst]
            if destination == here:
                self._hand_over(message)
            elif (step := self.router.next_hop(here, destination)) < 0:
                self._discard(message, "no_route")
            elif self._shared_frames:
                riders.setdefault(step, []).append(message)
            else:
                self._frame(here, message, {step: [message]})
        if riders:
            self._frame(here, messages[0], riders)

    def _frame(self, sender: int, first: Message, riders: dict[int, list[Message]]) -> None:
        if first.size <= self._mtu:
            self._transmit(
                Frame(first.kind, sender, tuple(riders), first.size, riders, first.priority)
            )
            return
        pieces = self.spec.fragments(first.size)
        missing = dict.fromkeys(riders, len(pieces))
        for piece in pieces:
            self._transmit(
                Frame(
                    first.kind, sender, tuple(riders), piece, dict(riders), first.priority, missing
                )
            )

    def _hand_over(self, message: Message) -> None:
        if (self._wire.nodes_down or self._processes_down) and not self.is_up(message.dst):
            self._discard(message, "node_down")
        elif message.kind != BACKGROUND:
            self._close(message, "delivered", None)
            if receive := self.receivers.get(message.dst):
                receive(message)

    def _discard(self, message: Message, reason: str) -> None:
        if not message.closed and message.kind != BACKGROUND:
            self._close(message, "dropped", reason)

    def _close(self, message: Message, status: str, reason: str | None) -> None:
        message.closed = True
        del self._open[message.id]
        self._tap.closed(message, status, reason)

    def _background(self, index: int, flow: Background) -> Steps:
        rng = self._wire.stream(BACKGROUND, index)

        def gap() -> int:
            return ticks(rng.exponential(1 / flow.rate) if flow.rate else flow.period or 0)

        yield self.env.timeout(ticks(flow.start) + (gap() if flow.rate else 0))
        while True:
            if self._host[flow.src] not in self._wire.nodes_down:
                message = Message(
                    -1,
                    BACKGROUND,
                    flow.src,
                    flow.dst,
                    flow.size,
                    now(self.env),
                    priority=flow.priority,
                )
                self._forward(self._host[flow.src], [message])
            yield self.env.timeout(gap())
