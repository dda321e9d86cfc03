"""What a medium works with: the clock, the links' settings, their impairments, and the ends of a frame's life."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import simpy

from netsim.nanoseconds import ticks
from netsim.network.impairments import GilbertElliott, Link, bernoulli
from netsim.network.links import Links
from netsim.network.message import Frame, Message, Radio, Tap
from netsim.network.routing import Pair, pair
from netsim.network.timing import Alarm, now
from netsim.streams import stream


class Wire:
    """A medium must end each frame, for each receiver, with `deliver` or `drop`. A second call does nothing."""

    def __init__(
        self,
        env: simpy.Environment,
        links: Links,
        seed: int,
        tap: Tap,
        radio: Radio,
        arrive: Callable[[int, list[Message]], None],
        discard: Callable[[Message, str], None],
    ) -> None:
        self.env, self.radio, self.topology, self.link = env, radio, links.topology, links.link
        self.settings = links.settings
        self._lossless = not any(link.loss for link in links.all_settings())
        self.links_down: Counter[Pair] = Counter()
        self.nodes_down: Counter[int] = Counter()
        self._seed, self._tap, self._arrive, self._discard = seed, tap, arrive, discard
        # Only a link with something random about it has state, from its first frame on.
        self._losses: dict[Pair, Iterator[bool]] = {}
        self._delays: dict[Pair, Iterator[int]] = {}
        self._last_arrival: dict[Pair, int] = {}

    def stream(self, *name: object) -> np.random.Generator:
        return stream(self._seed, "network", *name)

    def lost(self, sender: int, receiver: int) -> str | None:
        """Draw the fate of one transmission: why it fails, or None."""
        if (self.links_down or self.nodes_down) and (reason := self._broken(sender, receiver)):
            return reason
        loss = self.settings(sender, receiver).loss
        if not loss:
            return None
        if (sender, receiver) not in self._losses:
            rng = self.stream("loss", sender, receiver)
            self._losses[sender, receiver] = (
                loss.open(rng) if isinstance(loss, GilbertElliott) else bernoulli(loss, rng)
            )
        return "loss" if next(self._losses[sender, receiver]) else None

    def log(
        self, frame: Frame, start: int, size: int, outcome: str = "ok", attempt: int = 1
    ) -> None:
        """Record a transmission of `size` bytes on the wire that began at `start` and ends now, and charge for it."""
        self._tap.frame(frame, start, size, attempt, outcome)
        if self.radio.metered:
            duration = now(self.env) - start
            self.radio.transmit(frame.sender, duration)
            for receiver in frame.receivers:
                self.radio.listen(receiver, duration)

    def complete(self, frame: Frame, start: int, size: int, collided: bool = False) -> None:
        """End a transmission that nobody acknowledges: log it, and deliver or drop it for each receiver."""
        if self._lossless and not (collided or self.links_down or self.nodes_down):
            self.log(frame, start, size)
            for receiver in frame.receivers:
                self.deliver(frame, receiver)
            return
        fates = [
            "collision" if collided else self.lost(frame.sender, receiver)
            for receiver in frame.receivers
        ]
        self.settle(frame, start, size, fates)

    def settle(
        self, frame: Frame, start: int, size: int, fates: Sequence[str | None], attempt: int = 1
    ) -> None:
        """As `complete`, with each receiver's fate already drawn."""
        self.log(frame, start, size, "ok" if None in fates else str(fates[0]), attempt)
        for receiver, fate in zip(frame.receivers, fates):
            if fate is None:
                self.deliver(frame, receiver)
            else:
                self.drop(frame, fate, receiver)

    def acknowledge(self, frame: Frame, start: int, size: int, collided: bool = False) -> bool:
        """Log the receiver's link-level acknowledgement, and return whether the sender got it."""
        fate = "collision" if collided else self.lost(frame.receivers[0], frame.sender)
        self.log(
            Frame("mac_ack", frame.receivers[0], (frame.sender,), 0, {}), start, size, fate or "ok"
        )
        return fate is None

    def deliver(self, frame: Frame, receiver: int) -> None:
        """The receiver gets the frame after the link's delay."""
        if (riders := frame.riders.pop(receiver, None)) is None:
            return

        link = self.settings(frame.sender, receiver)
        if (
            delay := self._draw_delay(link, (frame.sender, receiver))
            if link.fixed_delay is None
            else link.fixed_delay
        ):
            Alarm(self.env, delay).callbacks.append(partial(self._land, frame, receiver, riders))
        else:
            self._land(frame, receiver, riders)

    def drop(self, frame: Frame, reason: str, receiver: int | None = None) -> None:
        for target in frame.receivers if receiver is None else (receiver,):
            for message in frame.riders.pop(target, ()):
                self._discard(message, reason)

    def _broken(self, sender: int, receiver: int, sent: bool = False) -> str | None:
        if receiver in self.nodes_down or (sender in self.nodes_down and not sent):
            return "node_down"
        return "link_down" if pair(sender, receiver) in self.links_down else None

    def _land(
        self, frame: Frame, receiver: int, riders: list[Message], _event: object = None
    ) -> None:
        if (self.links_down or self.nodes_down) and (
            reason := self._broken(frame.sender, receiver, sent=True)
        ):
            for message in riders:
                self._discard(message, reason)
            return
        if frame.missing is not None:
            frame.missing[receiver] -= 1
            if frame.missing[receiver]:
                return
        self._arrive(receiver, riders)

    def _draw_delay(self, link: Link, key: Pair) -> int:
        if key not in self._delays:
            self._delays[key] = self._open_delays(link, key)
        delay = next(self._delays[key])
        if link.in_order:
            arrival = self._last_arrival[key] = max(
                now(self.env) + delay, self._last_arrival.get(key, 0)
            )
            return arrival - now(self.env)
        return delay

    def _open_delays(self, link: Link, key: Pair) -> Iterator[int]:
        if isinstance(link.delay, float | int):
            delays: Iterator[int] = itertools.repeat(ticks(link.delay))
        else:
            delays = link.delay.open(self.stream("delay", *key))
        if not link.reorder:
            return delays
        held = bernoulli(link.reorder, self.stream("reorder", *key))
        return (delay + ticks(link.reorder_delay) * late for delay, late in zip(delays, held))
