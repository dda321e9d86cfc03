"""A controller as it was designed for one scenario, put to work in another."""

from dataclasses import dataclass, replace

from netsim.node.programs import Programs
from netsim.protocols.schemes import Controller, Coordinated, Scheme
from netsim.scenario.builders.setup import build_setup
from netsim.scenario.scenario import Scenario
from netsim.sim.prepare import Prepared, prepare
from netsim.theory.problem import Problem

DESIGN_TABLES = ("controller", "plant", "cost")
"""Their keys say what is to be designed. All others say what the design then meets."""


@dataclass(frozen=True, eq=False)
class Frozen:
    """A controller that keeps its design, whatever problem it is given.

    Attributes:
        controller: The one that made the design.
        problem: What it was made for.
        scheme: The design. None if it may keep a run's state, and so is made anew for each run.
    """

    controller: Controller
    problem: Problem
    scheme: Scheme | None

    @classmethod
    def of(cls, prepared: Prepared) -> "Frozen":
        """The design of a `prepared` run."""
        scheme = prepared.scheme
        decides = isinstance(scheme, Coordinated) and scheme.fixed_gain is None
        keeps_state = decides or isinstance(scheme, Programs)
        setup = prepared.setup
        return cls(setup.controller, setup.problem, None if keeps_state else scheme)

    def prepare(self, problem: Problem) -> Scheme:
        """The scheme for its own problem, and not for this `problem`."""
        return self.scheme or self.controller.prepare(self.problem)

    def within(self, scenario: Scenario, run: int = 0) -> Prepared:
        """Ready to start in a `scenario`. Each `run` has its own noise, delays and losses."""
        setup = build_setup(scenario.settings, self.problem.plant)
        designed = self.problem
        assert setup.problem.noise_model is not None and designed.noise_model is not None

        # The nodes read these from the problem as they run.
        noise = replace(
            setup.problem.noise_model,
            assumed_process=designed.noise_model.assumed_process,
            assumed_variance=designed.noise_model.assumed_variance,
        )
        problem = replace(setup.problem, latency=designed.latency, noise_model=noise)
        setup = replace(setup, problem=problem, seed=setup.seed + run)

        fixed_latency = replace(setup.coordination, automatic_latency=False)
        prepared = prepare(replace(setup, controller=self, coordination=fixed_latency))
        return replace(prepared, setup=setup)
