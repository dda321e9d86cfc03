"""What a medium works with: the clock, the links and their impairments, and the ends of a frame."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from netsim.nanoseconds import ticks
from netsim.network.impairments import GilbertElliott, Link, bernoulli
from netsim.network.links import Links
from netsim.network.message import Frame, Message, Radio, Tap
from netsim.network.routing import Pair, pair
from netsim.network.timing import Environment
from netsim.streams import stream


class Wire:
    """The links of one run. Nodes are graph nodes, and times are nanoseconds.

    A medium must end each frame, for each receiver, with `deliver` or `drop`. A second call does
    nothing. `complete` is the usual way to do so.

    Args:
        env: The run's SimPy environment.
        links: The graph, with the settings of its links.
        seed: The run's seed.
        tap: Is told of each transmission.
        radio: Is told how long nodes transmit and listen.
        arrive: Is called with a node and the messages that have reached it whole.
        discard: Is called with a message that is lost, and the reason.

    Attributes:
        topology: The graph.
        link: The settings of a shared channel, and of every link that has none of its own.
        settings: Gives the settings of the link between two nodes.
        limited: Whether any link has a bandwidth.
        links_down: The links that are down now, each with the number of its outages.
        nodes_down: The same for nodes.
        failed_at: When each node that has ever been down last failed.
    """

    def __init__(
        self,
        env: Environment,
        links: Links,
        seed: int,
        tap: Tap,
        radio: Radio,
        arrive: Callable[[int, list[Message]], None],
        discard: Callable[[Message, str], None],
    ) -> None:
        self.env = env
        self.radio = radio
        self.topology = links.topology
        self.link = links.link
        self.settings = links.settings
        self.limited = any(link.bandwidth for link in links.all_settings())
        self.links_down: Counter[Pair] = Counter()
        self.nodes_down: Counter[int] = Counter()
        self.failed_at: dict[int, int] = {}

        self._uniform = not links.special
        self._seed = seed
        self._tap = tap
        self._arrive = arrive
        self._discard = discard

        # By (sender, receiver). Only a random link has state, from its first frame on.
        self._losses: dict[Pair, Iterator[bool]] = {}
        self._delays: dict[Pair, Iterator[int]] = {}
        self._last_arrival: dict[Pair, int] = {}

    def stream(self, *name: object) -> np.random.Generator:
        """A random generator, fixed by the seed and `name`. Each call starts it anew."""
        return stream(self._seed, "network", *name)

    def abandons(self, frame: Frame) -> bool:
        """Drop a waiting `frame` if its sender is down, or has been since. Returns whether."""
        if not self.failed_at:
            return False
        sender = frame.sender
        if sender in self.nodes_down or self.failed_at.get(sender, 0) > frame.queued:
            self.drop(frame, "node_down")
            return True
        return False

    def lost(self, sender: int, receiver: int, switched: bool = False) -> str | None:
        """Draw the fate of one transmission from `sender` to `receiver`.

        If a switch between them has it, so that it is `switched`, the sender may be down by now.

        Returns:
            None if it gets through; else "loss", "link_down" or "node_down".
        """
        if self.links_down or self.nodes_down:
            if sender in self.nodes_down and not switched:
                return "node_down"
            if reason := self._cut_off(sender, receiver):
                return reason

        link = self.link if self._uniform else self.settings(sender, receiver)
        loss = link.loss
        if not loss:
            return None
        hop = (sender, receiver)
        if hop not in self._losses:
            self._losses[hop] = self._open_losses(loss, hop)
        return "loss" if next(self._losses[hop]) else None

    def log(
        self, frame: Frame, start: int, size: int, outcome: str = "ok", attempt: int = 1
    ) -> None:
        """Record a transmission that ends now, and charge the radios for it.

        Args:
            frame: What was sent.
            start: When it began.
            size: Its bytes on the wire.
            outcome: The word for the `frames` table.
            attempt: Counts the medium's own repeats, from 1.
        """
        # A medium may begin a frame at the very instant at which the last one empties the battery.
        if frame.sender in self.nodes_down and self.failed_at[frame.sender] <= start:
            return

        self._tap.frame(frame, start, size, attempt, outcome)
        if self.radio.metered:
            duration = self.env.now - start
            self.radio.transmit(frame.sender, duration)
            for receiver in frame.receivers:
                self.listen(receiver, duration)

    def log_unpaid(self, frame: Frame, start: int, size: int, outcome: str) -> None:
        """As `log`, but nobody is charged."""
        self._tap.frame(frame, start, size, 1, outcome)

    def listen(self, node: int, duration: int) -> None:
        """Charge a `node` for listening for so many nanoseconds, unless it is down."""
        if self.radio.metered and node not in self.nodes_down:
            self.radio.listen(node, duration)

    def complete(self, frame: Frame, start: int, size: int, collided: bool = False) -> None:
        """End a transmission that nobody acknowledges: log it, and deliver or drop it.

        Args:
            frame: What was sent.
            start: When it began.
            size: Its bytes on the wire.
            collided: Whether it is lost to all. Otherwise each receiver's fate is drawn.
        """
        receivers = frame.receivers
        if collided:
            self.settle(frame, start, size, ["collision"] * len(receivers))
        elif len(receivers) == 1:  # the commonest case needs no list of fates
            fate = self.lost(frame.sender, receivers[0])
            self.log(frame, start, size, fate or "ok")
            if fate is None:
                self.deliver(frame, receivers[0])
            else:
                self.drop(frame, fate)
        else:
            fates = [self.lost(frame.sender, receiver) for receiver in receivers]
            self.settle(frame, start, size, fates)

    def settle(
        self, frame: Frame, start: int, size: int, fates: Sequence[str | None], attempt: int = 1
    ) -> None:
        """As `complete`, with the fates already drawn. It is logged as "ok" if anyone gets it.

        Args:
            frame: What was sent.
            start: When it began.
            size: Its bytes on the wire.
            fates: For each of the frame's receivers, why it is lost, or None.
            attempt: Counts the medium's own repeats, from 1.
        """
        outcome = "ok" if None in fates else str(fates[0])
        self.log(frame, start, size, outcome, attempt)
        for receiver, fate in zip(frame.receivers, fates):
            if fate is None:
                self.deliver(frame, receiver)
            else:
                self.drop(frame, fate, receiver)

    def acknowledge(
        self, frame: Frame, start: int, size: int, collided: bool = False, fate: str | None = None
    ) -> bool:
        """Log a link-level acknowledgement that ends now, and return whether it got through.

        Args:
            frame: The frame that its one receiver acknowledges.
            start: When the acknowledgement began.
            size: The acknowledgement's bytes on the wire.
            collided: Whether it is lost for certain. Otherwise its fate is drawn.
            fate: Any other reason for which it is lost for certain.
        """
        receiver = frame.receivers[0]
        fate = "collision" if collided else fate or self.lost(receiver, frame.sender)
        self.log(self.reply_to(frame), start, size, fate or "ok")
        return fate is None

    @staticmethod
    def reply_to(frame: Frame) -> Frame:
        """The acknowledgement of a `frame` by its one receiver."""
        return Frame("mac_ack", frame.receivers[0], (frame.sender,), size=0, riders={})

    def deliver(self, frame: Frame, receiver: int) -> None:
        """The `receiver` gets the `frame` after the link's delay, unless it is cut off by then."""
        riders = frame.riders.pop(receiver, None)
        if riders is None:
            return

        link = self.link if self._uniform else self.settings(frame.sender, receiver)
        delay = link.fixed_delay
        if delay is None:
            delay = self._draw_delay(link, (frame.sender, receiver))

        if delay:
            env = self.env
            env.callbacks_at(env.now + delay).append(partial(self._land, frame, receiver, riders))
        else:
            self._land(frame, receiver, riders)

    def drop(self, frame: Frame, reason: str, receiver: int | None = None) -> None:
        """Lose the messages on a frame.

        Args:
            frame: The one that is given up.
            reason: The word for the `messages` table.
            receiver: Who does not get it. By default, all that still await it.
        """
        targets = frame.receivers if receiver is None else (receiver,)
        for target in targets:
            for message in frame.riders.pop(target, ()):
                self._discard(message, reason)

    def _cut_off(self, sender: int, receiver: int) -> str | None:
        """Why a frame that has left its sender cannot arrive now, or None."""
        if receiver in self.nodes_down:
            return "node_down"
        if pair(sender, receiver) in self.links_down:
            return "link_down"
        return None

    def _land(
        self, frame: Frame, receiver: int, riders: list[Message], _event: object = None
    ) -> None:
        something_down = self.links_down or self.nodes_down
        if something_down and (reason := self._cut_off(frame.sender, receiver)):
            for message in riders:
                self._discard(message, reason)
            return

        # A fragmented message arrives with its last fragment.
        if frame.missing is not None:
            frame.missing[receiver] -= 1
            if frame.missing[receiver]:
                return
        self._arrive(receiver, riders)

    def _open_losses(self, loss: float | GilbertElliott, hop: Pair) -> Iterator[bool]:
        rng = self.stream("loss", *hop)
        if isinstance(loss, GilbertElliott):
            return loss.open(rng)
        return bernoulli(loss, rng)

    def _draw_delay(self, link: Link, hop: Pair) -> int:
        if hop not in self._delays:
            self._delays[hop] = self._open_delays(link, hop)
        delay = next(self._delays[hop])
        if not link.in_order:
            return delay

        # A frame that would overtake the one before it arrives with that one.
        arrival = max(self.env.now + delay, self._last_arrival.get(hop, 0))
        self._last_arrival[hop] = arrival
        return arrival - self.env.now

    def _open_delays(self, link: Link, hop: Pair) -> Iterator[int]:
        if isinstance(link.delay, float | int):
            delays: Iterator[int] = itertools.repeat(ticks(link.delay))
        else:
            delays = link.delay.open(self.stream("delay", *hop))
        if not link.reorder:
            return delays

        held_back = bernoulli(link.reorder, self.stream("reorder", *hop))
        extra = ticks(link.reorder_delay)
        return (delay + extra * held for delay, held in zip(delays, held_back))
