"""`lqg`: the optimal sampled-data gain on a Kalman filter's estimate, at the coordinator.

With `controller.latency`, the state is predicted for the instant at which the inputs switch. By the
separation principle that is the optimal design for such a delay.
"""

from dataclasses import dataclass

from netsim.controllers.common_keys import MAX_INTERVAL
from netsim.controllers.declaration import Kind, Sometimes
from netsim.controllers.periodic import optimal_design, promise_of
from netsim.controllers.shared_keys import PERIOD
from netsim.errors import ScenarioError
from netsim.nanoseconds import SECOND, ticks
from netsim.node.triggers import Decision
from netsim.protocols.schemes import Coordinated
from netsim.theory.lqg import longest_lqg_period, steady_filter
from netsim.theory.problem import Problem


@dataclass(frozen=True)
class Lqg:
    """The sensors report in each period, and the coordinator sends the inputs back.

    Attributes:
        period: In seconds. By default it is the longest that keeps alpha: in the mean under
            process noise, and otherwise with the plant open until its state can be told.
    """

    period: float | None = PERIOD.default

    def prepare(self, problem: Problem) -> Coordinated:
        """The hub's scheme for this `problem`."""
        period_ns = longest_lqg_period(problem) if self.period is None else ticks(self.period)
        gain, _ = optimal_design(problem, period_ns)
        _require_filter(problem, period_ns)

        decision = Decision(gain, period_ns / SECOND)
        return Coordinated(
            lambda _x, _prices: decision,
            promise_of(problem, gain, period_ns),
            hub=True,
            period=decision.interval,
            filtered=True,
            fixed_gain=gain,
        )


def _require_filter(problem: Problem, period_ns: int) -> None:
    """Samples at half an oscillation's period can hide a mode that the outputs do show."""
    plant = problem.plant
    assert problem.noise_model is not None
    variance = problem.noise_model.variance
    if plant.measures_outputs and not steady_filter(
        plant, plant.B @ plant.B.T, variance, period_ns
    ):
        raise ScenarioError(
            f"controller.period: samples every {period_ns / SECOND:g} s miss a mode that does not"
            " decay; choose another period"
        )


KIND = Kind(
    "lqg",
    Lqg,
    keys=(PERIOD,),
    heeds=(Sometimes(MAX_INTERVAL, "with no `period`", lambda lqg: lqg.period is None),),
)
