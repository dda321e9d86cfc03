"""`decentralised`: the best gain that uses no messages."""

from dataclasses import dataclass, replace

from netsim.controllers.declaration import Kind
from netsim.controllers.periodic import promise_of
from netsim.controllers.shared_keys import PERIOD
from netsim.controllers.two_rate.controller import default_period, narrowness
from netsim.controllers.two_rate.search import without_links
from netsim.controllers.two_rate.workbench import Workbench, with_noise
from netsim.errors import ScenarioError
from netsim.nanoseconds import ticks
from netsim.node.triggers import Promise
from netsim.protocols.two_rate import TwoRate
from netsim.theory.problem import Problem


@dataclass(frozen=True)
class Decentralised:
    """Each node feeds back only what it measures, with the gains of least mean cost.

    Without process noise, that is the mean over initial states. The optimum is a local one.

    Attributes:
        period: Seconds between a node's samples. The default is that of `two_rate`.
    """

    period: float | None = PERIOD.default

    def prepare(self, problem: Problem) -> TwoRate:
        """The nodes' scheme for this `problem`."""
        noisy = with_noise(problem)
        bench = Workbench(
            noisy, default_period(noisy) if self.period is None else ticks(self.period)
        )
        found = without_links(bench)
        if found is None:
            raise ScenarioError(
                "controller.kind: found no gain that stabilises the plant with no messages, so this"
                " loop needs its network"
            )

        scheme = bench.scheme(found.point)
        if noisy is problem:
            scheme = replace(scheme, warnings=narrowness(bench, scheme))
            promise: Promise | None = "mean" if found.ratio <= problem.alpha else None
            return replace(scheme, promise=promise, expected_cost_ratio=found.ratio)
        if scheme.features.are_states:
            return replace(
                scheme, promise=promise_of(problem, scheme.gain(problem), bench.period_ns)
            )
        return scheme


KIND = Kind("decentralised", Decentralised, keys=(PERIOD,))
