"""A scenario whose controller is designed, ready to be simulated."""

from dataclasses import dataclass, replace
from functools import cached_property

from netsim.errors import announce
from netsim.node.programs import Programs
from netsim.protocols.schemes import Coordinated
from netsim.scenario.builders.setup import build_setup
from netsim.scenario.builders.unused import unused_keys
from netsim.scenario.scenario import Scenario
from netsim.scenario.schema.plugins import name_of
from netsim.sim.prepare import Prepared, prepare
from netsim.sim.setup import Setup
from netsim.study.advice import warnings_before
from netsim.study.effort import Effort, effort_warnings, forecast
from netsim.study.obstacles import known_cost_ratio
from netsim.study.threads import blas_threads


@dataclass(frozen=True, eq=False)
class Job:
    """A scenario that has passed every check, with its offline design done.

    Attributes:
        scenario: The settings.
        prepared: The design, and the setup that it runs on.
        unused: A warning for each key that is set and has no effect.
        remarks: Other warnings from whoever planned the job.
        expected_cost_ratio: The exact mean cost over the reference's, where the design knows it.
        asked: The scenario as it was given, if it named a baseline. `scenario` then has the kind
            and the keys that the name came to.
    """

    scenario: Scenario
    prepared: Prepared
    unused: dict[str, str]
    remarks: tuple[str, ...] = ()
    expected_cost_ratio: float | None = None
    asked: Scenario | None = None

    @property
    def controller_name(self) -> str:
        """What the user called the controller."""
        return name_of((self.asked or self.scenario).settings.controller.kind)

    @property
    def setup(self) -> Setup:
        """The plant, the network and the horizon that it runs on."""
        return self.prepared.setup

    @cached_property
    def effort(self) -> Effort:
        """A forecast of its time and memory."""
        built_in = isinstance(self.scenario.settings.controller.kind, str)
        return forecast(self.prepared, built_in)

    def reseeded(self, seed: int) -> "Job":
        """The same plant, x0 and design, under other noise, delays and losses."""
        setup = replace(self.setup, seed=seed)
        prepared = replace(self.prepared, setup=setup)
        if isinstance(prepared.scheme, Coordinated | Programs):  # these may keep a run's state
            prepared = prepare(setup)
        return replace(self, prepared=prepared)

    def lasting_warnings(self) -> list[str]:
        """Those that are known before the run, and still matter after it."""
        remarks = (*self.setup.remarks, *self.remarks)
        advice = warnings_before(self.scenario.settings, self.prepared)
        return [*self.scenario.warnings, *self.unused.values(), *remarks, *advice]

    def effort_warnings(self, in_memory: bool) -> list[str]:
        """Those about its time and memory. `in_memory` says that its logs will stay there."""
        return effort_warnings(self.effort, self.setup.horizon.max_events, in_memory)

    def announce(self, in_memory: bool) -> None:
        """Before a run that will take long, its warnings cannot wait for the summary.

        Args:
            in_memory: Whether its logs will stay in memory.
        """
        if urgent := self.effort_warnings(in_memory):
            for warning in urgent + self.lasting_warnings():
                announce(warning)


def designed(scenario: Scenario) -> Job:
    """Check all of `scenario` and do its offline design. Its kind must not be a baseline's name."""
    with scenario.blame(), blas_threads(scenario.plant.n):
        prepared = prepare(build_setup(scenario.settings, scenario.plant))
        unused = unused_keys(scenario.settings, prepared)
        return Job(scenario, prepared, unused, expected_cost_ratio=known_cost_ratio(prepared))
