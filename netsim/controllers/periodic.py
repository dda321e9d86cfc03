"""`periodic`: one gain, applied at a fixed period over peer links or through a hub."""

from dataclasses import dataclass
from typing import Annotated, Literal

from netsim.arrays import Array
from netsim.controllers.common_keys import MAX_INTERVAL, PRICE
from netsim.controllers.declaration import Key, Kind, Sometimes, Values
from netsim.controllers.shared_keys import HUB, OWN_GAIN, PERIOD, given_gain
from netsim.errors import ScenarioError
from netsim.nanoseconds import SECOND, ticks
from netsim.node.triggers import Decision, Promise
from netsim.plant.model import Plant
from netsim.protocols.schemes import Coordinated, Distributed, Scheme
from netsim.settings.fields import Lenient
from netsim.solvers.fallback_gain import require_routes
from netsim.solvers.pattern_gain import sparse_periodic
from netsim.theory.problem import Problem
from netsim.theory.sampled import HOPELESS_GROWTH, keeps_alpha, longest_period, optimal_gain

GainChoice = Literal["reference", "optimal", "sparse"]

GAIN = Key(
    "gain",
    Annotated[GainChoice, Lenient()],
    "reference",
    "F~, the optimal sampled-data gain, or the best on a sparse pattern.",
)


@dataclass(frozen=True, eq=False)
class Periodic:
    """Samples every state, and sets every input, once in each period.

    Attributes:
        period: In seconds. By default it is the longest that keeps alpha for every x0.
        gain: F~ ("reference"), the best for the period ("optimal"), the best on a sparse pattern
            ("sparse"), or an m x n matrix for u = Fx.
        hub: States go to the coordinator and inputs come back. Otherwise peers exchange states.
    """

    period: float | None = PERIOD.default
    gain: GainChoice | Array = GAIN.default
    hub: bool = HUB.default

    def prepare(self, problem: Problem) -> Scheme:
        """The hub's scheme, or the peers', for this `problem`."""
        gain, period_ns = self._design(problem)
        promise = promise_of(problem, gain, period_ns)
        period = period_ns / SECOND
        if self.hub:
            decision = Decision(gain, period)
            return Coordinated(
                lambda _x, _prices: decision, promise, hub=True, period=period, fixed_gain=gain
            )

        require_routes(problem, gain)
        return Distributed(gain, period, promise)

    def _design(self, problem: Problem) -> tuple[Array, int]:
        """The gain, and its period in nanoseconds."""
        period_ns = None if self.period is None else ticks(self.period)
        if not isinstance(self.gain, str):
            return _fixed_design(problem, self.gain, period_ns)
        if self.gain == "reference":
            return _fixed_design(problem, problem.reference.gain, period_ns)
        if self.gain == "sparse":
            return sparse_periodic(problem, period_ns)
        return optimal_design(problem, period_ns)


def _fixed_design(problem: Problem, gain: Array, period_ns: int | None) -> tuple[Array, int]:
    def holds(step_ns: int) -> bool:
        return keeps_alpha(problem, problem.plant.flow.table(step_ns), gain)

    return gain, period_ns or longest_period(problem, holds)


def optimal_design(problem: Problem, period_ns: int | None) -> tuple[Array, int]:
    """The best gain for a period in nanoseconds, and that period: by default, the longest."""
    flow = problem.plant.flow

    def holds(step_ns: int) -> bool:
        table = flow.table(step_ns)
        return keeps_alpha(problem, table, optimal_gain(problem, table))

    period_ns = period_ns or longest_period(problem, holds)
    gain = None
    if problem.plant.growth * period_ns <= HOPELESS_GROWTH * SECOND:
        gain = optimal_gain(problem, flow.table(period_ns))
    if gain is None:
        raise ScenarioError(
            f"controller.period: no gain stabilises the plant at {period_ns / SECOND:g} s"
        )
    return gain, period_ns


def promise_of(problem: Problem, gain: Array, period_ns: int) -> Promise | None:
    """The bound is promised only if this gain at this period keeps it, on true states."""
    if (
        problem.plant.measures_outputs
        or problem.plant.growth * period_ns >= HOPELESS_GROWTH * SECOND
    ):
        return None

    # Under a singular Q the design may have kept the widened problem's bound, which implies it.
    table = problem.plant.flow.table(period_ns)
    if keeps_alpha(problem, table, gain) or keeps_alpha(problem, table, gain, widened=True):
        return "total"
    return None


def _build(values: Values, plant: Plant) -> Periodic:
    gain = given_gain(values, plant)
    if gain is None:
        gain = values["gain"]
    return Periodic(values["period"], gain, values["hub"])


def _idle(values: Values) -> dict[str, str]:
    if values["F"] is None and values["K"] is None:
        return {}
    return {"gain": "the gain is your own F or K; remove one of the two"}


def _chooses_period(periodic: Periodic) -> bool:
    return periodic.period is None


def _chooses_links(periodic: Periodic) -> bool:
    return isinstance(periodic.gain, str) and periodic.gain == "sparse"


KIND = Kind(
    "periodic",
    Periodic,
    keys=(PERIOD, GAIN, *OWN_GAIN, HUB),
    heeds=(
        Sometimes(MAX_INTERVAL, "with no `period`", _chooses_period),
        Sometimes(PRICE, 'with `gain = "sparse"`', _chooses_links),
    ),
    build=_build,
    idle=_idle,
)
