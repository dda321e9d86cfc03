"""Two judgements of a run: what happened to its cost, and whether its promise was kept."""

from typing import Literal, NamedTuple

import numpy as np

from netsim.arrays import Array
from netsim.results.steady import CostRatio
from netsim.sim.history import History
from netsim.sim.monitor import CONDITIONS
from netsim.sim.simulate import Outcome

Result = Literal["within_bound", "over_bound", "unstable", "cut_short", "undecided"]
"""The summary's `outcome`."""

FULL_LENGTH = ("duration", "triggers")
"""The reasons to stop for which a run has lasted as long as was asked."""

ROUND_OFF = 1e-8
"""A loss this far above alpha - 1 is still within the bound."""

GROWN = 100.0
"""A run may be unstable if V ends this many times its usual size: the state tenfold."""

STILL_GROWING = 3.0
"""It is, if V peaks in the last eighth, at this many times the most of the first half."""


class Guarantee(NamedTuple):
    """`held`, `violated` or `not_applicable`, and the reason."""

    verdict: str
    note: str


def is_unstable(outcome: Outcome, noisy: bool, floor: float) -> bool:
    """Whether the state diverged, or was far larger at the end than at first and still growing.

    Args:
        outcome: How the run ended.
        noisy: Whether noise, and not only x0, sets the state's usual size.
        floor: The least that V usually is: round-off, or what the noise builds up.
    """
    if outcome.stop_reason == "diverged":
        return True
    history = outcome.history
    usual = max(float(history.value[0]), floor)
    if noisy:
        usual = max(usual, float(np.median(_values_between(history, 0.0, 0.25))))
    last = float(history.value[-1])
    if not last > GROWN * usual > 0:
        return False
    recent = _values_between(history, 7 / 8, 1.0).max()
    earlier = _values_between(history, 0.0, 0.5).max()
    return bool(recent == history.value.max() and recent > STILL_GROWING * earlier)


def _values_between(history: History, start: float, end: float) -> Array:
    """V between two shares of the run."""
    duration = history.time[-1]
    within = (history.time >= start * duration) & (history.time <= end * duration)
    return np.asarray(history.value[within])


def by_loss(loss: float | None, alpha: float) -> Result:
    """Without noise. A loss of None is something spent against a reference of nothing."""
    if loss is not None and loss <= alpha - 1 + ROUND_OFF:
        return "within_bound"
    return "over_bound"


def by_ratio(ratio: CostRatio | None, alpha: float) -> Result:
    """Under process noise: decided only where the whole interval lies on one side of alpha."""
    if ratio is None or not ratio.settled:
        return "undecided"
    if ratio.high <= alpha and not ratio.hides_fault:
        return "within_bound"
    return "over_bound" if ratio.low > alpha else "undecided"


def result_of(outcome: Outcome, unstable: bool, cost: Result) -> Result:
    """The summary's `outcome`, where `cost` is what the figures alone would say."""
    if outcome.stop_reason == "diverged":
        return "unstable"
    if outcome.stop_reason not in FULL_LENGTH:
        return "cut_short"
    if unstable:
        return "unstable"
    return cost if outcome.duration > 0 else "undecided"


def guarantee(outcome: Outcome, result: Result, cost: Result) -> Guarantee:
    """The verdict on the promise of a run with no process noise.

    Args:
        outcome: How the run ended.
        result: Its `outcome` in the summary.
        cost: Whether its loss so far is within the bound.
    """
    if outcome.promise is None:
        return _NO_PROMISE
    state = _COST_IN_WORDS["unstable" if result == "unstable" else cost]
    if violations := outcome.counts["violation"]:
        return Guarantee("violated", f"the condition failed in {_intervals(violations)}; {state}")
    if result == "unstable" or cost == "over_bound":
        return Guarantee("violated", state)
    if result == "cut_short":
        return _CUT_SHORT
    if result == "undecided" or not outcome.counts["trigger"]:
        return Guarantee("not_applicable", "the controller never acted")
    if outcome.promise in CONDITIONS:
        return Guarantee(
            "held", "the condition held on the true plant, and the cost is within the bound"
        )
    return Guarantee("held", "the cost is within the bound")


def guarantee_between_upsets(outcome: Outcome, result: Result) -> Guarantee:
    """The verdict on a run with no process noise, but with disturbances or set-points that change.

    No design can foresee those, so the promise is checked only in the calm between them.
    """
    watch = outcome.watch
    if outcome.promise is None:
        return _NO_PROMISE
    if violations := outcome.counts["violation"]:
        return Guarantee("violated", f"it failed in {_intervals(violations)}, between the upsets")
    if result == "cut_short":
        return _CUT_SHORT
    if watch.since is not None and result != "unstable":
        return Guarantee(
            "held",
            f"it held between the upsets, and from {watch.since:.4g} s on, after the last one",
        )

    if outcome.promise == "always" and watch.accounts:
        return Guarantee(
            "not_applicable", "it held until the first upset, after which its budgets prove nothing"
        )
    checked = "it held at first" if watch.accounts else "it could not be checked"
    return Guarantee(
        "not_applicable",
        f"{checked}; at the end a disturbance, a moving set-point or a model's error at a set-point"
        " was acting, or had only just stopped, and nothing is promised of those",
    )


def guarantee_under_noise(outcome: Outcome, result: Result, mean_bound: float | None) -> Guarantee:
    """The verdict under process noise, which no bound in terms of x0 survives.

    Args:
        outcome: How the run ended.
        result: Its `outcome` in the summary.
        mean_bound: The design's bound on the expected cost a second, if it has one.
    """
    if outcome.promise is None:
        return _NO_PROMISE
    if outcome.promise == "total":
        return Guarantee("not_applicable", "this controller promises nothing under process noise")
    if result == "unstable":
        return Guarantee("violated", _COST_IN_WORDS["unstable"])
    if outcome.promise == "mean":
        bound = "" if mean_bound is None else f" of {mean_bound:.4g}"
        return Guarantee(
            "not_applicable",
            f"the bound{bound} is on the expected cost a second, which one run cannot confirm",
        )
    if result == "over_bound" and (violations := outcome.counts["violation"]):
        return Guarantee(
            "violated",
            f"the design does not allow for the noise: its condition failed in"
            f" {_intervals(violations)}, and the mean cost is above the bound",
        )
    return NOISE_NOT_ALLOWED_FOR


def _intervals(count: int) -> str:
    return f"{count:,} of the intervals"


NOISE_NOT_ALLOWED_FOR = Guarantee(
    "not_applicable", "this design's condition does not allow for process noise"
)
ON_AN_ESTIMATE = Guarantee(
    "not_applicable", "the design acts on an estimate, whose error adds a cost that it cannot bound"
)
_NO_PROMISE = Guarantee("not_applicable", "this controller, so configured, promises no bound")
_CUT_SHORT = Guarantee("not_applicable", "the run was cut short; nothing had failed until then")
_COST_IN_WORDS = {
    "within_bound": "the cost so far is still within the bound",
    "over_bound": "the cost is above the bound",
    "unstable": "the loop is unstable",
}
