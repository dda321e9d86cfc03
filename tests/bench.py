"""A network with no control on it, for the tests of the media."""

import numpy as np
import pandas as pd

from netsim.nanoseconds import ticks
from netsim.network.fabric import Network
from netsim.network.impairments import Link
from netsim.network.spec import NetworkSpec
from netsim.network.timing import Environment
from netsim.network.topology import generate, place


class Bench:
    """A network with no control on it. It is its own tap and radio."""

    def __init__(
        self, medium, stations=1, shape="complete", background=(), outages=(), special=None, **link
    ):
        names = [f"n{i}" for i in range(stations)]
        topology = place(generate(shape, names, None, None), names, None, None)
        spec = NetworkSpec(
            topology, medium, Link(**link), special or {}, background=background, outages=outages
        )
        self.env = Environment()
        self.hub = stations
        self.ended = []
        self.transmitted = []
        self.refill = False
        self.network = Network(self.env, spec, seed=0, tap=self, radio=self)

    def sent(self, *_):
        pass

    fault = transmit = listen = sent
    metered = False

    def closed(self, message, status, reason):
        self.ended.append(
            (message.src, message.sent / 1e9, (self.env.now - message.sent) / 1e9, reason or status)
        )
        if self.refill:
            self.send(message.src, message.size)

    def frame(self, frame, start, size, attempt, outcome):
        self.transmitted.append(
            (frame.kind, frame.sender, start / 1e9, self.env.now / 1e9, size, attempt, outcome)
        )

    def send(self, src, size, dsts=None, **marks):
        self.network.send("state", src, dsts or [self.hub], size, **marks)

    def source(self, src, gaps, sizes, dsts=None, **marks):
        def emit():
            for gap, size in zip(gaps, np.broadcast_to(sizes, len(gaps))):
                yield self.env.timeout(ticks(gap))
                self.send(src, int(size), dsts, **marks)

        self.env.process(emit())
        return self

    def saturate(self, size):
        self.refill = True
        for src in [*range(self.hub)] * 2:
            self.send(src, size)
        return self

    def run(self, seconds=None):
        self.env.run(seconds and ticks(seconds))
        self.frames = pd.DataFrame(
            self.transmitted, columns=["kind", "src", "start", "end", "bytes", "attempt", "outcome"]
        )
        return pd.DataFrame(self.ended, columns=["src", "sent", "time", "fate"])

    def goodput(self, size, seconds):
        return (self.saturate(size).run(seconds)["fate"] == "delivered").sum() * 8 * size / seconds


def poisson(rate, count):
    return np.random.default_rng(0).exponential(1 / rate, count)


def within_sampling_error(values, expected):
    """By batch means, as successive waits are correlated."""
    means = [batch.mean() for batch in np.array_split(np.asarray(values, dtype=float), 30)]
    error = np.std(means, ddof=1) / 30**0.5
    return abs(np.mean(means) - expected) < 3.5 * error and error < 0.05 * expected
