"""Validating and describing a scenario without running it."""

from pathlib import Path
from typing import Any

from netsim.paths import user_path
from netsim.plant.modes import format_modes
from netsim.results import storage
from netsim.results.run import FILES
from netsim.scenario.builders.resources import size_warning
from netsim.scenario.scenario import Scenario, as_scenario
from netsim.scenario.schema.plugins import name_of
from netsim.study.advice import likely_losses
from netsim.study.run import plan
from netsim.study.sweep import combinations


def check(scenario: Scenario | str | Path, out: str | Path | None = None) -> dict[str, Any]:
    """Does all that `run` does before time starts, the offline design included, and says what it found."""
    scenario = as_scenario(scenario)
    if out is not None:
        storage.claim(user_path(out), storage.SUMMARY, FILES)
    job, plant = plan(scenario), scenario.plant
    problem, partition, graph = job.setup.problem, plant.partition, job.setup.network.topology.graph
    return {
        "name": scenario.name,
        "states": plant.n,
        "inputs": plant.m,
        "subsystems": partition.size,
        "partition_inferred": partition.inferred,
        "partition": {
            name: {
                "states": [plant.state_names[i] for i in states],
                "inputs": [plant.input_names[i] for i in inputs],
            }
            for name, states, inputs in zip(
                plant.subsystem_names, partition.states, partition.inputs
            )
        },
        "unstable_modes": format_modes(plant.unstable_modes),
        "undamped_modes": format_modes(plant.undamped_modes),
        "reference_cost": problem.reference.cost(plant.x0),
        "controller": name_of(scenario.settings.controller.kind),
        "alpha": problem.alpha,
        "max_interval": problem.max_interval,
        "period": job.prepared.scheme.period,
        "latency": problem.latency,
        "network": {
            "medium": name_of(scenario.settings.network.medium),
            "nodes": len(graph),
            "links": graph.size(),
        },
        "sweep_runs": len(combinations(scenario)) if scenario.settings.sweep else None,
        "notes": list(scenario.notes),
        "warnings": [
            *job.lasting_warnings(),
            *likely_losses(job.prepared),
            *filter(None, [size_warning(plant.n)]),
            *job.effort_warnings(in_memory=False),
        ],
    }
