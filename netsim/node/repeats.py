"""How long a compensated round must allow for repeats, if it needs every one of its messages.

Times are counted in timeouts for an acknowledgement. A delay is given by its distribution: entry t
is the chance that a message gets through with the repeat that is sent t timeouts after the first
copy.
"""

import math
from collections.abc import Callable, Sequence
from operator import attrgetter

import numpy as np

from netsim.arrays import Array
from netsim.network.bounds import Transfer
from netsim.network.impairments import Link, mean_loss
from netsim.network.routing import Router
from netsim.network.spec import NetworkSpec
from netsim.network.transport import backoff

SPOILT_ROUNDS = 1e-3
"""The share of rounds in which a phase may end with some message still missing."""

ROUND_OFF = 1e-9
"""So that a chance which equals that share, as ten times 0.1^4 does, counts as within it."""

MOST_RETRIES = 100
"""The most that `network.retries` may be."""

LEAST_PASSAGE = 1e-300
"""The chance to cross a link that loses everything, so that it has a logarithm."""


class Repeats:
    """The repeats that the links' own loss calls for.

    Args:
        network: The network.
        router: Its routes.
        endpoints: Messages go between the endpoints numbered below this.
    """

    def __init__(self, network: NetworkSpec, router: Router, endpoints: int) -> None:
        self._network = network

        def hazards(loss: Callable[[Link], float]) -> Array:
            """Minus the logarithm of the chance to get through, which adds up along a route."""
            return router.route_sums(
                lambda link: -math.log(max(1 - loss(link), LEAST_PASSAGE)), endpoints
            )

        # Where losses come in bursts, a repeat is more likely to be lost than a first copy.
        self._first = hazards(lambda link: mean_loss(link.loss))
        self._again = hazards(attrgetter("repeat_loss"))

    def timeouts_for(self, *legs: Sequence[Transfer]) -> int:
        """The timeouts to allow for a phase, each of whose `legs` waits for the one before it.

        The legs share them, as a message and the one that it waited for are seldom both unlucky.
        The chance that any message is late is at most the sum of their chances.
        """
        delay = np.ones(1)
        messages_by_delay = np.zeros(1)
        for transfers in filter(None, legs):
            delay = np.convolve(delay, self._delay(transfers))
            count = sum(len(transfer.dsts) for transfer in transfers)
            earlier = np.pad(messages_by_delay, (0, len(delay) - len(messages_by_delay)))
            messages_by_delay = earlier + count * delay

        # Entry t is the mean number of messages that need at least t timeouts.
        needing = np.cumsum(messages_by_delay[::-1])[::-1]
        return int(np.count_nonzero(needing[1:] > SPOILT_ROUNDS * (1 + ROUND_OFF)))

    def retries_for(self, transfers: Sequence[Transfer]) -> int | None:
        """The retries with which all these get through in nearly every round, if any number do."""
        count = sum(len(transfer.dsts) for transfer in transfers)
        missing = count * self._worst_loss(self._first, transfers)
        again = self._worst_loss(self._again, transfers)
        for retries in range(MOST_RETRIES + 1):
            if missing * again**retries <= SPOILT_ROUNDS:
                return retries
        return None

    def _delay(self, transfers: Sequence[Transfer]) -> Array:
        """That of the worst of these. One that never gets through counts for the last repeat."""
        retries = self._network.retries
        first = self._worst_loss(self._first, transfers)
        again = self._worst_loss(self._again, transfers)
        is_sent = np.append(1.0, first * again ** np.arange(retries))
        sent_at = np.cumsum([0, *map(backoff, range(1, retries + 1))])

        delay = np.zeros(sent_at[-1] + 1)
        delay[sent_at] = is_sent - np.append(is_sent[1:], 0.0)
        return delay

    def _worst_loss(self, hazards: Array, transfers: Sequence[Transfer]) -> float:
        """The highest chance that one copy of a message loses a fragment on its route."""
        worst = 0.0
        for src, dsts, size in transfers:
            routes = hazards[list(dsts), src]
            hazard = float(routes[np.isfinite(routes)].max(initial=0.0))
            worst = max(worst, hazard * len(self._network.fragments(size)))
        return -math.expm1(-worst)
