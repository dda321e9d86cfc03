"""Fast at home, slow on the network: each node closes its own loop, and gets shares from others.

At each tick of its own clock a node samples, updates its *features* f, and applies

    u = (its own gain) f + the sum of the shares r that it holds.

A share is a gain times another node's features, plus one times the shares which that node holds, so
that news can pass along a chain. It decays at each tick until a new one comes.
"""

import itertools
from dataclasses import dataclass
from functools import partial

import numpy as np

from netsim.arrays import Array
from netsim.nanoseconds import SECOND
from netsim.network.bounds import Transfer
from netsim.network.spec import NetworkSpec
from netsim.node.kernel import Steps
from netsim.node.node import Node
from netsim.node.payload import Sealed
from netsim.node.programs import Programs
from netsim.node.timeouts import Traffic
from netsim.node.triggers import Promise
from netsim.plant.signals import Target
from netsim.theory.problem import Problem

HEARTBEAT = 4
"""On events, a link is silent for at most so many of its periods."""


@dataclass(frozen=True, eq=False)
class Features:
    """What the nodes feed back: f <- memory f + drive u + correction y, at each sample y.

    Each node's part needs only what that node has. A feature is a sample itself, or an estimate of
    one of the node's states.

    Attributes:
        owner: The node of each feature.
        memory: On the features before.
        drive: On the m inputs since.
        correction: On the channels.
        meaning: A row for each, such that f is about meaning x.
        are_states: Whether they are just the exact states.
    """

    owner: Array
    memory: Array
    drive: Array
    correction: Array
    meaning: Array
    are_states: bool

    def of(self, node: int) -> Array:
        """The indices of a node's."""
        return np.flatnonzero(self.owner == node)


@dataclass(frozen=True, eq=False)
class Share:
    """One link. Times are in ticks.

    Attributes:
        src: The node that sends it.
        dst: The node whose inputs it is added to.
        gain: From the sender's features to those inputs.
        relay: From the sum of the shares that the sender holds to those inputs.
        decay: The factor on each of its entries at a tick with no new one.
        every: Between messages.
        phase: The first tick at which one is sent.
        lag: From a message's sending to its use.
        threshold: On events: how far each entry may be from what the receiver is taken to hold.
    """

    src: int
    dst: int
    gain: Array
    relay: Array
    decay: Array
    every: int = 1
    phase: int = 0
    lag: int = 1
    threshold: Array | None = None


@dataclass(frozen=True, eq=False)
class TwoRate:
    """The scheme of `two_rate` and `decentralised`.

    Attributes:
        period_ns: Between ticks.
        features: What the nodes feed back.
        own_gain: From all features to all inputs. It joins only those of one node.
        shares: The links.
        promise: What is claimed.
        expected_cost_ratio: The exact mean cost over the reference's, if that is known.
        warnings: What the user should know of the design.
    """

    period_ns: int
    features: Features
    own_gain: Array
    shares: tuple[Share, ...] = ()
    promise: Promise | None = None
    expected_cost_ratio: float | None = None
    warnings: tuple[str, ...] = ()

    @property
    def period(self) -> float:
        """Between ticks, in seconds."""
        return self.period_ns / SECOND

    @property
    def on_events(self) -> bool:
        """Whether its messages depend on the state."""
        return any(share.threshold is not None for share in self.shares)

    def gain(self, problem: Problem) -> Array:
        """The m x n gain that it would be if every share were fresh."""
        inputs = problem.plant.partition.inputs
        gain = np.zeros_like(self.own_gain)
        relay = np.zeros((len(gain), len(gain)))
        for share in self.shares:
            gain[np.ix_(inputs[share.dst], self.features.of(share.src))] += share.gain
            relay[np.ix_(inputs[share.dst], inputs[share.src])] += share.relay

        # The sum w of the shares is gain f + relay w.
        shared = np.linalg.solve(np.eye(len(gain)) - relay, gain)
        return np.asarray((self.own_gain + shared) @ self.features.meaning)

    def as_programs(self, problem: Problem, network: NetworkSpec) -> Programs:
        """Each node's program, with the traffic of every link sending once."""
        sizes = [network.message_size(len(share.gain)) for share in self.shares]
        sent = [Transfer(share.src, [share.dst], size) for share, size in zip(self.shares, sizes)]
        return Programs(
            dict.fromkeys(range(problem.plant.partition.size), partial(_run, self)),
            self.promise,
            self.period,
            "periods",
            self.gain(problem),
            traffic=Traffic(states=sent),
        )


@dataclass(slots=True, eq=False)
class _Message(Sealed):
    """A share, and the sender's tick."""

    tick: int
    value: Array


def _run(scheme: TwoRate, node: Node) -> Steps:
    peer = _Peer(scheme, node)
    for tick in itertools.count(max(node.clock.reading_ns // scheme.period_ns, 0)):
        yield node.alarm(node.clock.when(tick * scheme.period_ns), last=True)
        if node.up:
            sample = (yield node.sample()) if len(node.channels) else np.zeros(0)
            peer.step(tick, sample)


class _Inbound:
    """The receiver's end of a link."""

    def __init__(self, share: Share) -> None:
        self.share = share
        self.value = np.zeros(len(share.gain))
        self.waiting: list[_Message] = []
        self._newest = -1

    def step(self, tick: int) -> None:
        """A message waits for its lag, so that jitter changes nothing; never for longer."""
        self.value = self.share.decay * self.value
        if not self.waiting:
            return
        early = [one for one in self.waiting if one.tick <= tick < one.tick + self.share.lag]
        for message in self.waiting:
            if message.tick > self._newest and message not in early:
                self._newest = message.tick
                self.value = message.value
        self.waiting = early


class _Outbound:
    """The sender's end. On events it mirrors the receiver, as if nothing were lost."""

    def __init__(self, share: Share) -> None:
        self.share = share
        self._mirror = np.zeros(len(share.gain))
        self._last = share.phase - HEARTBEAT * share.every

    def due(self, tick: int, features: Array, held: Array) -> Array | None:
        """What to send at this tick, if anything. `held` is the sum of the sender's shares."""
        share = self.share
        if share.threshold is None and tick % share.every != share.phase:
            return None
        value = share.gain @ features + share.relay @ held
        if share.threshold is None:
            return np.asarray(value)

        self._mirror = share.decay * self._mirror
        is_surprise = (np.abs(value - self._mirror) > share.threshold).any()
        if not is_surprise and tick - self._last < HEARTBEAT * share.every:
            return None
        self._mirror = value
        self._last = tick
        return np.asarray(value)


class _Peer:
    """One node. It works in errors from the steady state of the set-points."""

    def __init__(self, scheme: TwoRate, node: Node) -> None:
        features = scheme.features
        own = features.of(node.number)
        self._node = node
        self._period_ns = scheme.period_ns
        self._memory = features.memory[np.ix_(own, own)]
        self._drive = features.drive[np.ix_(own, node.inputs)]
        self._correction = features.correction[np.ix_(own, node.channels)]
        self._meaning = features.meaning[own]
        self._gain = scheme.own_gain[np.ix_(node.inputs, own)]
        self._limits = node.behaviour.saturation[node.inputs]

        self._inbound = {one.src: _Inbound(one) for one in scheme.shares if one.dst == node.number}
        self._outbound = [_Outbound(one) for one in scheme.shares if one.src == node.number]
        self._predicted = np.zeros(len(own))
        """The part of the next features that does not depend on the next sample."""
        plant = node.problem.plant
        self._target = Target(np.zeros(plant.n), np.zeros(plant.m))

    def step(self, tick: int, sample: Array) -> None:
        """All that it does at one tick."""
        node = self._node
        if node.problem.setpoints:
            sample = self._as_error(tick, sample)
        features = self._predicted + self._correction @ sample

        while (message := node.poll()) is not None:
            self._inbound[message.src].waiting.append(message.payload)
        held = np.zeros(len(node.inputs))
        for link in self._inbound.values():
            link.step(tick)
            held += link.value
        v = self._gain @ features + held

        steady = self._target.u[node.inputs]
        if len(v):
            node.actuate(steady + v, round=tick)
        applied = np.clip(steady + v, -self._limits, self._limits) - steady
        self._predicted = self._memory @ features + self._drive @ applied

        for outbound in self._outbound:
            if (value := outbound.due(tick, features, held)) is not None:
                size = node.message_size(len(value))
                node.send(outbound.share.dst, _Message(tick, value), size, round=tick)

    def _as_error(self, tick: int, sample: Array) -> Array:
        node = self._node
        rows = node.problem.plant.channel_matrix[node.channels]
        target = node.problem.setpoints.target(tick * self._period_ns)

        # The error jumps with the set-point, and what is known of it must jump too.
        jump = self._target.x - target.x
        self._predicted += (self._meaning - self._correction @ rows) @ jump
        self._target = target
        return np.asarray(sample - rows @ target.x)
