"""The jumps of the process noise, and many steps of a linear plant under them at once."""

from typing import NamedTuple

import numpy as np

from netsim.arrays import Array
from netsim.plant.flow import Flow

JUMPS_AT_ONCE = 256
"""So many are drawn at a time."""


class Jumps(NamedTuple):
    """Some successive jumps w, a row each.

    Attributes:
        values: w itself.
        weighted: P w, on the states that P has.
        own_values: w'Pw.
    """

    values: Array
    weighted: Array
    own_values: Array


class NoisePath:
    """Jumps of covariance `root` root', drawn from `rng`, with what they add to V = x'`P`x.

    The path is the same however many are taken at a time.
    """

    def __init__(self, root: Array, P: Array, rng: np.random.Generator) -> None:
        self._root = root
        self._P = P
        self._rng = rng
        self._drawn = self._draw()
        self._used = 0

    def take(self, most: int) -> Jumps:
        """The next ones: at least one, and no more than `most`."""
        rows = slice(*self._claim(most))
        drawn = self._drawn
        return Jumps(drawn.values[rows], drawn.weighted[rows], drawn.own_values[rows])

    def take_one(self) -> tuple[Array, Array, float]:
        """The next row of each array of `Jumps`."""
        row, _ = self._claim(1)
        drawn = self._drawn
        return drawn.values[row], drawn.weighted[row], drawn.own_values.item(row)

    def _claim(self, most: int) -> tuple[int, int]:
        if self._used == JUMPS_AT_ONCE:
            self._drawn = self._draw()
            self._used = 0
        first = self._used
        self._used = min(first + most, JUMPS_AT_ONCE)
        return first, self._used

    def _draw(self) -> Jumps:
        values = self._rng.standard_normal((JUMPS_AT_ONCE, self._root.shape[1])) @ self._root.T
        known = values[:, : len(self._P)]
        weighted = known @ self._P
        return Jumps(values, weighted, np.vecdot(known, weighted))


class Stretch(NamedTuple):
    """What holds just after each of some jumps.

    Attributes:
        states: A row for each.
        costs: The cost since the stretch began.
        injected: What the jumps have added to V since then.
    """

    states: Array
    costs: Array
    injected: Array


class NoisyFlow:
    """x <- Phi x + Gamma u + w, for many steps of so many nanoseconds on a `flow`."""

    def __init__(self, flow: Flow, step: int) -> None:
        table, self._W = flow.table(step)
        self._n = flow.n
        self._Gamma = table[:, flow.n :].copy()
        self._powers = [table[:, : flow.n].T.copy()]
        """The transposes of Phi, Phi^2, Phi^4 and so on."""

    def advance(self, x: Array, u: Array, jumps: Jumps) -> Stretch:
        """From a state x just after a jump, under a held u, through some more `jumps`."""
        count = len(jumps.values)
        states = np.empty((count + 1, self._n))
        states[0] = x
        states[1:] = jumps.values + self._Gamma.dot(u)

        # After the pass with Phi^d, each row has the sum of the last 2 d rows' effects on it.
        for level in range(count.bit_length()):
            if level == len(self._powers):
                self._powers.append(self._powers[-1] @ self._powers[-1])
            states[1 << level :] += states[: -(1 << level)].dot(self._powers[level])

        starts = np.empty((count, len(self._W)))
        starts[:, : self._n] = states[:-1]
        starts[:, self._n :] = u
        costs = np.maximum(np.vecdot(starts.dot(self._W), starts), 0.0)

        # V(x) - V(x - w) = 2 x'Pw - w'Pw, for the state x after a jump w.
        known = states[1:, : jumps.weighted.shape[1]]
        injected = 2 * np.vecdot(known, jumps.weighted) - jumps.own_values
        return Stretch(states[1:], costs.cumsum(), injected.cumsum())
