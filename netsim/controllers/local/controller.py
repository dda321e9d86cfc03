"""`local`: no coordinator and no common clock. Each node keeps a budget, and broadcasts before it would go negative."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from netsim.arrays import Array
from netsim.controllers.free_start import free_node_by_node
from netsim.controllers.local.certificate import Certificate, Forms
from netsim.controllers.periodic import Periodic
from netsim.errors import ScenarioError
from netsim.nanoseconds import round_down, ticks
from netsim.plant.scaling import is_definite
from netsim.protocols.schemes import Distributed, Scheme
from netsim.solvers.pattern_gain import Pattern, sparse_patterns
from netsim.solvers.reweighting import Tariff
from netsim.streams import stream
from netsim.theory.problem import Problem

_RADII = (0.7, 0.97)  # a wider one has fewer links, but leaves the nodes less to spend
_ROUNDS = 3
_REHEARSALS = 12
_LARGE = 40  # states; above, each pattern takes long enough that only the first is tried


@dataclass(frozen=True, eq=False)
class _Design:
    price: float
    gain: Array
    forms: Forms
    storage: Array


@dataclass(frozen=True)
class Local:
    """With `fresh`, a node's own inputs use its latest check, which costs no message but an actuation."""

    check_period: float | None = None
    fresh: bool = True

    def prepare(self, problem: Problem) -> Scheme:
        if problem.starts_free and not free_node_by_node(problem):
            # Checks out of phase would see a state that costs something, and act on it.
            return Periodic(self.check_period).prepare(problem)

        patterns = sparse_patterns(problem, _RADII[:1] if problem.plant.n > _LARGE else _RADII)
        period = self.check_period or round_down(0.1 / problem.reference.speed)
        while not (designs := self._designs(problem, patterns, period)):
            if self.check_period is not None:
                raise ScenarioError(
                    f"controller.check_period: found no certificate for checks every {period:g} s;"
                    " shorten it"
                )
            if ticks(period) <= 1:
                raise ScenarioError(
                    "controller.kind: local found no certificate for this plant, even with checks"
                    " every nanosecond; raise controller.alpha, or give every state some weight"
                )
            period = round_down(period / 4)
        best = min(designs, key=lambda design: design.price)
        rule = partial(_Budget, best.forms, problem.plant.partition.states)
        return Distributed(
            best.gain,
            period,
            "always",
            rule,
            self.fresh,
            staggered=True,
            storage=best.storage,
        )

    def _designs(self, problem: Problem, patterns: list[Pattern], period: float) -> list[_Design]:
        """The best gain on each pattern that has a certificate, or else the gains in the ball."""
        table = problem.plain_condition.flow.table(ticks(period))
        stable = []
        designs = []
        for pattern in patterns:
            if (gain := pattern.optimise(table)) is not None:
                stable.append(pattern)
                designs.append(self._design(problem, gain, period, closed_form=False))
        if not any(designs):
            designs = [
                self._design(problem, pattern.start, period, closed_form=True) for pattern in stable
            ]
        return [design for design in designs if design]

    def _design(
        self, problem: Problem, gain: Array, period: float, closed_form: bool
    ) -> _Design | None:
        """This gain, with forms tuned on rehearsals."""
        partition = problem.plant.partition
        stale = (
            gain * (partition.input_owner[:, None] != partition.state_owner) if self.fresh else gain
        )
        wait = period / (1 - problem.drift) + 1e-9
        certificate = Certificate(problem, gain, stale, wait, closed_form)
        if not certificate.establish():
            return None
        senders, designs = certificate.senders, [_Design(np.inf, gain, *certificate.result())]
        # A broadcast that nobody hears still wakes an actuator.
        prices = np.maximum(
            (Tariff.of(problem.prices).links * partition.links(gain)).sum(axis=0), 0.1
        )[senders]
        spread = np.diag(1 / np.diag(problem.plain_condition.P))
        moments, weights = Forms(spread, 0 * spread, 0.1 * spread), prices
        for _ in range(_ROUNDS if senders.size else 0):
            certificate.improve(moments, weights)
            forms, storage = certificate.result()
            counts, moments = _rehearse(problem, gain, stale, forms, period)
            weights = prices * (counts[senders] + 1)
            designs.append(_Design(float(weights.sum()), gain, forms, storage))
        best = min(designs, key=lambda design: design.price)
        # The inequality bounds the cost only if the storage cannot go negative.
        return (
            replace(best, price=best.price if senders.size else 0.0)
            if is_definite(best.storage)
            else None
        )


class _Budget:
    """One node's rule. Its form is constant between checks, so the budget is exact."""

    def __init__(self, forms: Forms, states: list[Array], node: int) -> None:
        own = np.ix_(states[node], states[node])
        self._X, self._N, self._E, self._balance = forms.yy[own], forms.ye[own], forms.ee[own], 0.0

    def __call__(self, y: Array, last: Array, gap: float) -> bool:
        e = last - y
        self._balance -= gap * (y @ self._X @ y)
        outgoing = gap * ((2 * y @ self._N + e @ self._E) @ e)
        if outgoing > max(self._balance, 0.0):
            return True
        self._balance -= outgoing
        return False


def _rehearse(
    problem: Problem, gain: Array, stale: Array, forms: Forms, period: float
) -> tuple[Array, Forms]:
    """The same rule on the model, from random states, all nodes in step: broadcasts by node, and second moments."""
    plant, P = problem.plant, problem.plain_condition.P
    member = (np.arange(plant.partition.size)[:, None] == plant.partition.state_owner).astype(float)
    Phi = plant.flow.table(ticks(period))[0]
    closed, leak = Phi[:, : plant.n] + Phi[:, plant.n :] @ gain, Phi[:, plant.n :] @ stale
    y = last = (
        stream(0, "rehearsal").standard_normal((plant.n, _REHEARSALS))
        / np.sqrt(np.diag(P))[:, None]
    )
    balance, counts, seen = np.zeros((len(member), _REHEARSALS)), np.zeros(len(member)), []
    steps = int(np.clip(10 / -problem.reference.poles.real.max() / period, 50, 2000))
    for step in range(steps):
        e = last - y
        balance -= member @ (y * (forms.yy @ y))
        outgoing = member @ (2 * y * (forms.ye @ e) + e * (forms.ee @ e))
        fire = outgoing > np.maximum(balance, 0.0)
        balance -= outgoing * ~fire
        counts += fire.mean(axis=1)
        last = np.where(fire[plant.partition.state_owner], y, last)
        if (
            step % (steps // 300 + 1) == 0
        ):  # at unit size, as a broadcast costs the same however small the state
            seen.append(np.vstack((y, last - y)) / np.sqrt(np.sum(y * (P @ y), axis=0) + 1e-300))
        y = closed @ y + leak @ (last - y)
    ys, es = np.split(np.hstack(seen), 2)
    # Some weight on every direction, or the forms would fit these few runs alone.
    floor = np.diag(np.sum(ys * ys, axis=1))
    return counts, Forms(
        ys @ ys.T + 0.1 * floor,
        ys @ es.T,
        es @ es.T + 0.1 * np.diag(np.sum(es * es, axis=1)) + 1e-4 * floor,
    )
