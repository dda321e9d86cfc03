"""netsim: a discrete-event co-simulator for networked control."""

import sys
from typing import TYPE_CHECKING, Any

from netsim.moved import MovedModules

if TYPE_CHECKING:
    from netsim.errors import ScenarioError, SimulationError
    from netsim.network.media.medium import Medium
    from netsim.node.node import Node
    from netsim.node.programs import Programs
    from netsim.node.tasks import Task
    from netsim.node.triggers import Decision
    from netsim.protocols.schemes import Controller, Coordinated, Distributed
    from netsim.results import plots
    from netsim.results.comparison import Comparison, read_comparison
    from netsim.results.export import export
    from netsim.results.report import report
    from netsim.results.run import Run, read_run
    from netsim.results.sweeps import read_sweep, sweep_means
    from netsim.scenario.scenario import Scenario, load_scenario, make_scenario
    from netsim.study.check import check
    from netsim.study.compare import compare
    from netsim.study.expect import expect
    from netsim.study.margin import margin
    from netsim.study.run import run
    from netsim.study.sweep import sweep
    from netsim.theory.problem import Problem

__all__ = [
    "Comparison", "Controller", "Coordinated", "Decision", "Distributed", "Medium", "Node",
    "Problem", "Programs", "Run", "Scenario", "ScenarioError", "SimulationError", "Task", "check",
    "compare", "expect", "export", "load_scenario", "make_scenario", "margin", "plots",
    "read_comparison", "read_run", "read_sweep", "report", "run", "sweep", "sweep_means",
]  # fmt: skip

_NAMES_BY_MODULE = {
    "errors": ("ScenarioError", "SimulationError"),
    "network.media.medium": ("Medium",),
    "node.node": ("Node",),
    "node.programs": ("Programs",),
    "node.tasks": ("Task",),
    "node.triggers": ("Decision",),
    "protocols.schemes": ("Controller", "Coordinated", "Distributed"),
    "results": ("plots",),
    "results.comparison": ("Comparison", "read_comparison"),
    "results.export": ("export",),
    "results.report": ("report",),
    "results.run": ("Run", "read_run"),
    "results.sweeps": ("read_sweep", "sweep_means"),
    "scenario.scenario": ("Scenario", "load_scenario", "make_scenario"),
    "study.check": ("check",),
    "study.compare": ("compare",),
    "study.expect": ("expect",),
    "study.margin": ("margin",),
    "study.run": ("run",),
    "study.sweep": ("sweep",),
    "theory.problem": ("Problem",),
}
"""Each is loaded on first use, so that the command line starts without NumPy and pandas."""

sys.meta_path.append(MovedModules())


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(__import__(f"netsim.{module}", fromlist=[name]), name)
    raise AttributeError(f"module 'netsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
