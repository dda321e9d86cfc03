"""The rule by which a node of `local` decides to broadcast."""

from dataclasses import dataclass

import numpy as np

from netsim.arrays import Array


@dataclass(frozen=True, eq=False)
class Forms:
    """The matrices of y'Xy + 2 y'Ne + e'Ee. Each is n x n, with a block for each node.

    Attributes:
        X: Negative definite. A node's income is -y'Xy a second, for its latest check y.
        N: With E, gives its outgoings while its last broadcast is off from y by e.
        E: Symmetric.
    """

    X: Array
    N: Array
    E: Array


class Budget:
    """Keeps the integral of one node's form at or below zero, by broadcasting in time.

    The form is constant between checks, so the budget is exact.

    Args:
        forms: Those of all the nodes.
        states: The indices of this node's states.
    """

    def __init__(self, forms: Forms, states: Array) -> None:
        own = np.ix_(states, states)
        self._X = forms.X[own]
        self._N = forms.N[own]
        self._E = forms.E[own]
        self._balance = 0.0

    def __call__(self, y: Array, last: Array, gap: float) -> bool:
        """Book the time until the next check, and say whether to broadcast now.

        Args:
            y: The node's states, as just checked.
            last: Those that it last broadcast.
            gap: The seconds until its next check.
        """
        self._balance -= gap * (y @ self._X @ y)

        # What silence would cost. A broadcast makes e zero, and so costs nothing.
        e = last - y
        outgoings = gap * ((2 * y @ self._N + e @ self._E) @ e)
        if outgoings > max(self._balance, 0.0):
            return True
        self._balance -= outgoings
        return False
