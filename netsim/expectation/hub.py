"""The cycle of a periodic hub: what `protocols/coordinator.py` and its followers do."""

from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple

import numpy as np

from netsim.arrays import Array
from netsim.expectation.cycle import (
    Assign,
    Cycle,
    Mode,
    NotExact,
    Outcome,
    Register,
    Rounds,
    always,
    assign,
    copy,
)
from netsim.expectation.filter_gains import filter_gains
from netsim.expectation.messages import MOST_LATE, Delivery, Sending, drawing, in_time
from netsim.expectation.quadrature import instants
from netsim.expectation.setting import Setting, measuring
from netsim.nanoseconds import ticks
from netsim.network.passage import Times, latest
from netsim.plant.model import Plant

_FILTER = "filter"
_MISSING = "missing"
_SENT = "sent"


class HubTimes(NamedTuple):
    """In nanoseconds from a round's samples.

    Attributes:
        period: Until the next round's.
        reports_due: Until the coordinator stops waiting.
        answer_due: Until a follower gives up on its command.
    """

    period: int
    reports_due: int
    answer_due: int


def hub_cycle(setting: Setting, gain: Array, times: HubTimes, filtered: bool) -> Cycle:
    """For the m x n `gain`. If `filtered`, the coordinator runs a Kalman filter."""
    cycle = setting.cycle(times.period)
    _Hub(setting, Rounds(cycle, times.period), times, filtered).add(gain)
    return cycle


class _Hub:
    """What a round sends does not depend on when, so it is worked out as the nodes sample."""

    def __init__(self, setting: Setting, rounds: Rounds, times: HubTimes, filtered: bool) -> None:
        self._setting = setting
        self._rounds = rounds
        self._times = times
        self._filtered = filtered
        self._model = model = setting.problem.plant
        self._number = model.partition.size
        self._latency = ticks(setting.problem.latency)

        self._reports = {
            node: setting.passage(node, self._number)
            for node, channels in enumerate(model.partition.channels)
            if len(channels)
        }
        self._lossy = [node for node, passage in self._reports.items() if passage.hops]
        key = "controller.latency" if self._latency else "nodes.deadline"
        delays = [passage.delay for passage in self._reports.values()]
        complete = in_time(rounds.cycle, latest(delays), times.reports_due, key)
        self._complete = instants(complete, setting.resolution, times.period)
        self._waits_if_missing = bool(self._lossy) and min(self._complete) < times.reports_due
        if self._latency >= times.period:
            self._require_no_newer_reports(complete)

    def _require_no_newer_reports(self, complete: Times) -> None:
        """The next samples lie before the switch, so they would count if they came in time."""
        firsts = [passage.delay.shifted(self._times.period) for passage in self._reports.values()]
        in_full = float(np.prod([passage.arrives for passage in self._reports.values()]))
        waits = Times.of(
            np.append(complete.values, self._times.reports_due),
            np.append(in_full * complete.chances, 1 - in_full),
        )
        overtaken = sum(
            chance * (1 - np.prod([first.beyond(wait) for first in firsts]))
            for wait, chance in zip(*waits)
        )
        if overtaken > MOST_LATE:
            raise NotExact(
                "controller.latency: the coordinator may wait so long for a report that it hears"
                " the next round's, which is not modelled; keep the latency below a period"
            )
        self._rounds.cycle.late = max(self._rounds.cycle.late, float(overtaken))

    def add(self, gain: Array) -> None:
        """Add the events of the coordinator and of its followers."""
        rounds = self._rounds
        cycle = rounds.cycle
        estimate = cycle.like(cycle.x[: self._model.n])
        plans = rounds.ring(cycle.u, self._latency + 2 * rounds.period)
        self._estimate(estimate, plans)

        ahead = _by_model(self._model, estimate, plans, (0, self._latency), self._plan_times(plans))
        rounds.at(0, always(assign(plans[0], *((gain @ matrix, of) for matrix, of in ahead))))
        self._command(plans[0], self._dispatch())

    def _plan_times(self, plans: list[Register]) -> list[int]:
        """When the coordinator takes the inputs of each age to begin."""
        return [self._latency - age * self._rounds.period for age in range(len(plans))]

    def _estimate(self, estimate: Register, plans: list[Register]) -> None:
        """The model's prediction, corrected by the reports that come."""
        rounds = self._rounds
        model = self._model
        C = model.channel_matrix
        sample, measure = measuring(self._setting.problem, rounds.cycle, np.arange(len(C)))
        innovation = rounds.cycle.like(sample)
        prior = _by_model(model, estimate, plans, (-rounds.period, 0), self._plan_times(plans))
        rounds.at(0, always(measure, assign(estimate, *prior), assign(innovation)))

        sendings = []
        for node, passage in self._reports.items():
            own = model.partition.channels[node]
            arrival = assign(innovation[own], (np.eye(len(own)), sample[own]), (-C[own], estimate))
            lost: Hashable | None = _MISSING if self._waits_if_missing else None
            if self._filtered and passage.hops:
                lost = (_MISSING, node)
            sendings.append(Sending(passage, arrival, lost))
        for step in drawing(sendings):
            rounds.at(0, step)

        def corrected(gain: Array) -> tuple[Assign]:
            return (assign(estimate, (np.eye(model.n), estimate), (gain, innovation)),)

        if self._filtered:
            self._correct_by_filter(corrected)
        else:
            rounds.at(0, always(*corrected(np.eye(model.n))))

    def _correct_by_filter(self, corrected: Callable[[Array], tuple[Assign]]) -> None:
        channels = self._model.partition.channels
        lossy = [(channels[node], 1 - self._reports[node].arrives) for node in self._lossy]
        setting = self._setting
        table = filter_gains(setting.problem, self._rounds.period, lossy, setting.resolution)
        flags = [(_MISSING, node) for node in self._lossy]

        def step(mode: Mode) -> Iterable[Outcome]:
            pattern = tuple(flag in mode for flag in flags)
            gain, following = table[mode.get(_FILTER, 0), pattern]
            is_missing = any(pattern) and self._waits_if_missing
            changes: dict[Hashable, object] = dict.fromkeys(flags)
            changes |= {_FILTER: following or None, _MISSING: is_missing or None}
            return [Outcome(1.0, changes, corrected(gain))]

        self._rounds.at(0, step)

    def _dispatch(self) -> list[int]:
        """The times at which the commands may go out. With several, the mode has the round's."""
        rounds = self._rounds
        work = ticks(self._setting.behaviour.coordinator_computation)
        if work >= rounds.period:
            raise NotExact("nodes.coordinator_computation: the coordinator never catches up")

        def sent_at(gathered: int, previous: int) -> int:
            return max(gathered, previous - rounds.period) + work  # it takes the rounds in turn

        gathered = [*self._complete, *[self._times.reports_due] * self._waits_if_missing]
        offsets = {time + work for time in gathered}
        while more := {sent_at(time, last) for time in gathered for last in offsets} - offsets:
            offsets |= more
        if len(offsets) == 1:
            return list(offsets)

        def step(mode: Mode) -> Iterable[Outcome]:
            chances = {self._times.reports_due: 1.0} if _MISSING in mode else self._complete
            previous = mode.get(rounds.key(_SENT, 1), 0)
            return [
                Outcome(chance, {_MISSING: None, rounds.key(_SENT, 0): sent_at(time, previous)})
                for time, chance in chances.items()
            ]

        rounds.at(0, step)
        return sorted(offsets)

    def _command(self, plan: Register, offsets: list[int]) -> None:
        setting = self._setting
        rounds = self._rounds
        lifetime = 0
        for node, inputs in enumerate(self._model.partition.inputs):
            if not len(inputs):
                continue
            passage = setting.passage(self._number, node)
            in_place = passage.delay.shifted(setting.computation)
            arrivals = {at: in_place.shifted(at).within(self._latency, np.inf) for at in offsets}
            zero_at = self._zero_at() if passage.hops else None
            delivery = Delivery(
                rounds, rounds.cycle.u[inputs], arrivals, setting.resolution, zero_at
            )
            rounds.at(0, always(copy(plan[inputs], delivery.values[0])))
            delivery.schedule(passage, _SENT if len(offsets) > 1 else None)
            lifetime = max(lifetime, delivery.lifetime)
        rounds.forget(_SENT, lifetime)

    def _zero_at(self) -> int | None:
        if self._setting.behaviour.missing_gain != "zero":
            return None
        if self._latency or self._times.answer_due >= self._times.period:
            raise NotExact(
                'nodes.missing_gain: "zero" is modelled only with no latency, and with rounds that'
                " end within their period"
            )
        return self._times.answer_due + self._setting.computation


def _by_model(
    model: Plant, x: Register, plans: list[Register], span: tuple[int, int], begins: list[int]
) -> list[tuple[Array, Register]]:
    """The terms of the state at the end of a `span`, from x at its start and the planned inputs."""
    start, end = span
    n = model.n
    terms = [(np.eye(n), x)]
    for age in range(len(plans) - 1, 0, -1):
        held_for = min(begins[age - 1], end) - max(begins[age], start)
        if held_for > 0:
            Phi = model.flow.table(held_for)[0]
            terms = [(Phi[:, :n] @ matrix, of) for matrix, of in terms]
            terms.append((Phi[:, n:], plans[age]))
    return terms
