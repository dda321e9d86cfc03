"""The certificate of `local`: one quadratic form for each node, whose sum bounds the growth of cost plus storage.

Node j holds y_j, its latest check, and its last broadcast y_j + e_j. With d = y - x, the input is u = F y + G e, where
G is F without the blocks that use fresh checks. If no node waits longer than h between checks, Wirtinger's inequality
gives, for any block-diagonal W > 0 and whatever the nodes' phases,

    integral of d'W d  <=  (2h / pi)^2  integral of x_dot' W x_dot.

Take a storage x'Hx with 0 < H < alpha P. If, for all x, d and e,

    x'Qx + u'Ru + 2 x'H x_dot + (2h / pi)^2 x_dot' W x_dot - d'W d
        <=  sum of y_j'X_j y_j + 2 y_j'N_j e_j + e_j'E_j e_j,

then J + x'Hx - x0'H x0 is at most the integral of the right side, whose terms the nodes know exactly. X_j < 0 makes a
broadcast, which zeroes e_j, always enough to stop a node's term from growing. H = H0 - D is chosen with the forms,
which moves the slack of alpha to where the nodes can see it, and so lets them spend it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from netsim.arrays import Array
from netsim.controllers.local.diagonal_forms import diagonal_bounds
from netsim.solvers import barrier
from netsim.solvers.barrier import Inequality, Objective
from netsim.theory.equations import IllConditioned
from netsim.theory.problem import Problem
from netsim.theory.reference import closed_loop_cost

_X, _N, _E, _W, _D = range(5)
_MOST_FORM_ENTRIES = 2500  # above this the forms couple each state only with its own error
_MOST_STORAGE_ENTRIES = 350  # above this D has entries only where P is largest
_SLACK_SHARES = (3e-2, 1e-3, 1e-5)  # of the slack, tried in turn for X in the closed form
_BLEND = 0.9  # of the way from the gain's own cost to alpha P, where the closed form puts H0


@dataclass(frozen=True, eq=False)
class Forms:
    """Block-diagonal n x n matrices: X, N and E, or the second moments of y y', y e' and e e' that they multiply."""

    yy: Array
    ye: Array
    ee: Array


class Certificate:
    def __init__(
        self, problem: Problem, gain: Array, stale: Array, wait: float, closed_form: bool = False
    ) -> None:
        """`stale` is G, and `wait` the longest true time between checks.

        With `closed_form`, which needs a gain in the ball, the first forms take no search.
        """
        self._closed_form = closed_form
        plant, condition, n = problem.plant, problem.plain_condition, problem.plant.n
        self._bound, self._rate = condition.alpha * condition.P, problem.reference.speed
        self._unit = np.sqrt(np.diag(self._bound) * self._rate * (1 - 1 / condition.alpha) / 10)
        self._units = np.outer(self._unit, self._unit)
        self._owner = plant.partition.state_owner
        self.senders = np.unique(self._owner[stale.any(axis=0)])
        erring = np.isin(self._owner, self.senders)
        self._lay_out(erring)
        self._base = self._plain_storage(problem, gain)

        # In balanced units, as maps from (x, d, e).
        basis = np.eye(2 * n + erring.sum())
        x, d, e = basis[:n], basis[n : 2 * n], np.eye(n)[:, erring] @ basis[2 * n :]
        u = gain / self._unit @ (x + d) + stale / self._unit @ e
        slope = self._unit[:, None] * (plant.A / self._unit @ x + plant.B @ u)
        self._dynamics = slope[:, :n]
        half = x.T @ (condition.flow.Q / self._units @ x / 2 + self._base / self._units @ slope)
        T = np.vstack((x + d, e, d, 2 * wait / np.pi * slope, x, slope / self._rate))
        main = [
            (_X, 1, 0, 0),
            (_N, 1, 0, 1),
            (_E, 1, 1, 1),
            (_W, 1, 2, 2),
            (_W, -1, 3, 3),
            (_D, 1, 4, 5),
        ]
        self._inequalities = [self._inequality(-half - half.T - u.T @ plant.R @ u, T, main)]
        room = self._rate * (self._bound - self._base) / self._units
        for constant, kind, sign in ((0 * room, _X, -1), (0 * room, _W, 1), (room, _D, 1)):
            self._inequalities.append(self._inequality(constant, np.eye(n), [(kind, sign, 0, 0)]))
        self._variables = self._inside = np.zeros(len(self._kind))

    def _plain_storage(self, problem: Problem, gain: Array) -> Array:
        """H0: the gain's own cost, with as much more weight on every state as half of the room allows.

        Frequent enough checks always have a certificate with it, however few entries D has.
        """
        plant, weight = (
            problem.plant,
            problem.plain_condition.flow.Q + gain.T @ problem.plant.R @ gain,
        )
        try:
            cost = closed_loop_cost(plant, gain, weight)
            if self._closed_form:
                # This keeps most of the ball's slack, which follows each mode's own rate.
                return np.asarray(cost + _BLEND * (self._bound - cost))
            extra = closed_loop_cost(plant, gain, np.diag(self._unit**2))
            room = linalg.eigvalsh((self._bound - cost) / self._units, extra / self._units)[0]
        except (IllConditioned, np.linalg.LinAlgError):
            return self._bound
        return np.asarray(cost + room / 2 * extra) if room > 0 else self._bound

    def _lay_out(self, erring: Array) -> None:
        """Each variable is one entry of one of the five matrices."""
        n, same = len(erring), self._owner[:, None] == self._owner
        if same.sum() + 1.5 * same[erring].sum() > _MOST_FORM_ENTRIES:
            same = np.eye(n, dtype=bool)
        lower, ties = np.tril(same), np.tril(np.abs(self._bound) / self._units) + np.tri(n)
        largest = ties >= np.sort(ties[ties > 0])[-max(_MOST_STORAGE_ENTRIES, n) :][0]
        largest &= np.cumsum(largest).reshape(n, n) <= 2 * max(
            _MOST_STORAGE_ENTRIES, n
        )  # many may be equal
        masks = (lower, same & erring, lower & erring, lower, largest | np.eye(n, dtype=bool))
        self._kind, self._rows, self._cols = np.nonzero(masks)

    def _inequality(
        self, constant: Array, T: Array, terms: list[tuple[int, int, int, int]]
    ) -> Inequality:
        """Each term puts one of the matrices, times a factor, at a block row and a block column."""
        n, parts = len(self._unit), []
        for kind, factor, block_row, block_col in terms:
            (chosen,) = np.nonzero(self._kind == kind)
            ends = [self._rows[chosen], self._cols[chosen]]
            # Off the diagonal, a symmetric matrix needs both of its triangles.
            for rows, cols in (
                [ends, ends[::-1]] if kind != _N and block_row != block_col else [ends]
            ):
                parts.append(
                    (
                        chosen,
                        np.full(len(chosen), float(factor)),
                        rows + n * block_row,
                        cols + n * block_col,
                    )
                )
        chosen, factors, rows, cols = map(np.concatenate, zip(*parts))
        entries = sparse.csr_array(
            (factors, (np.arange(len(chosen)), chosen)), shape=(len(chosen), len(self._kind))
        )
        return Inequality(constant, T, rows, cols, entries)

    def establish(self) -> bool:
        """Find some forms that make the inequality true."""
        start = (self._rows == self._cols) * np.array([-0.1, 0.0, 100.0, 100.0, 1e-3])[self._kind]
        if self._closed_form:
            found = self._diagonal_forms()
        else:
            found = barrier.enter(self._inequalities, self._pull(1e-3), start)
        self._variables = self._inside = start if found is None else found
        return found is not None

    def _diagonal_forms(self) -> Array | None:
        """Variables from the closed form that pass every inequality, or None."""
        bounds = diagonal_bounds(self._inequalities[0].constant, self._dynamics)
        if bounds is None:
            return None

        for share in _SLACK_SHARES:
            # A diagonal variable counts twice, which leaves W and E a margin.
            diagonals = np.zeros((5, len(self._unit)))
            diagonals[_X] = -share * bounds.slack
            diagonals[_W] = bounds.sampling + 4 * share * bounds.slack
            diagonals[_E] = bounds.slack
            diagonals[_E, np.isin(self._owner, self.senders)] += bounds.staleness
            variables = diagonals[self._kind, self._rows] * (self._rows == self._cols)
            if all(part.factor(variables) is not None for part in self._inequalities):
                return np.asarray(variables)
        return None

    def _pull(self, strength: float) -> Array:
        """A slight cost that keeps E and W, which could grow for ever, finite."""
        return np.asarray(strength * ((self._rows == self._cols) & np.isin(self._kind, (_E, _W))))

    def improve(self, moments: Forms, weights: Array) -> None:
        """Raise each sender's income, -y'Xy, and lower its outgoings, as they were in a run with these moments."""
        stack = (
            np.stack((moments.yy, moments.ye, moments.ee, 0 * self._units, 0 * self._units))
            * self._units
        )
        shares = (
            2
            * stack[self._kind, self._rows, self._cols]
            * (self._owner[self._rows] == self.senders[:, None])
        )
        incomes, outgoings = -shares * (self._kind == _X), shares * (self._kind != _X)
        weights = weights / weights.mean()
        objective = Objective(
            weights / (incomes @ self._variables) @ outgoings + self._pull(1e-5), incomes, weights
        )
        # Newton's method crawls near the boundary, so each new objective starts again from well inside.
        self._variables = self._inside = barrier.centre(
            self._inequalities, objective, self._inside, 1.0
        )
        for strength in (0.25, 0.06, 0.015, 0.004):
            self._variables = barrier.centre(
                self._inequalities, objective, self._variables, strength
            )

    def result(self) -> tuple[Forms, Array]:
        """The forms, and H."""
        stack = np.zeros((5, *self._units.shape))
        stack[self._kind, self._rows, self._cols] = self._variables
        X, N, E, _, D = stack * self._units
        return Forms(X + X.T, N, E + E.T), self._base - (D + D.T) / self._rate
