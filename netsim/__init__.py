"""netsim: a discrete-event co-simulator for networked control."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from netsim.errors import ScenarioError, SimulationError
    from netsim.network.media.medium import Medium
    from netsim.protocols.schemes import Controller, Coordinated, Decision, Distributed
    from netsim.results import plots
    from netsim.results.comparison import Comparison, read_comparison
    from netsim.results.export import export
    from netsim.results.report import report
    from netsim.results.run import Run, read_run
    from netsim.results.sweeps import read_sweep, sweep_means
    from netsim.scenario.scenario import Scenario, load_scenario, make_scenario
    from netsim.study.check import check
    from netsim.study.compare import compare
    from netsim.study.run import run
    from netsim.study.sweep import sweep
    from netsim.theory.problem import Problem

__all__ = [
    "Comparison", "Controller", "Coordinated", "Decision", "Distributed", "Medium", "Problem", "Run", "Scenario",
    "ScenarioError", "SimulationError", "check", "compare", "export", "load_scenario", "make_scenario", "plots",
    "read_comparison", "read_run", "read_sweep", "report", "run", "sweep", "sweep_means",
]  # fmt: skip

# Loaded on first use, so that the command line starts without NumPy and pandas.
_HOMES = {
    "theory.problem": "Problem",
    "protocols.schemes": "Controller Coordinated Decision Distributed",
    "errors": "ScenarioError SimulationError",
    "network.media.medium": "Medium",
    "results": "plots",
    "results.comparison": "Comparison read_comparison",
    "results.export": "export",
    "results.report": "report",
    "results.run": "Run read_run",
    "results.sweeps": "read_sweep sweep_means",
    "scenario.scenario": "Scenario load_scenario make_scenario",
    "study.check": "check",
    "study.compare": "compare",
    "study.run": "run",
    "study.sweep": "sweep",
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(__import__(f"netsim.{home}", fromlist=[name]), name)
    raise AttributeError(f"module 'netsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
