"""Validating and describing a scenario without running it."""

from pathlib import Path
from typing import Any

from netsim.paths import user_path
from netsim.plant.model import Plant
from netsim.plant.modes import format_modes
from netsim.results import storage
from netsim.results.run import FILES
from netsim.scenario.builders.resources import size_warning
from netsim.scenario.scenario import Scenario, as_scenario
from netsim.scenario.schema.plugins import name_of
from netsim.study.advice import likely_losses
from netsim.study.run import Job, plan
from netsim.study.sweep import combinations


def check(scenario: Scenario | str | Path, out: str | Path | None = None) -> dict[str, Any]:
    """Do all that `run` does before time starts, the offline design included, and describe it.

    Args:
        scenario: A scenario, or the path of its file.
        out: A directory, to check that a run may write there. Nothing is written.

    Returns:
        What `netsim check --json` prints: the plant's sizes, partition and modes, the controller's
        times in seconds, the network, and the `notes` and `warnings`.

    Raises:
        ScenarioError: If `run` would refuse the scenario or the directory.
    """
    scenario = as_scenario(scenario)
    if out is not None:
        storage.claim(user_path(out), storage.SUMMARY, FILES)

    job = plan(scenario)
    plant = scenario.plant
    problem = job.setup.problem
    graph = job.setup.network.topology.graph
    return {
        "name": scenario.name,
        "states": plant.n,
        "inputs": plant.m,
        "outputs": plant.p,
        "measure": "outputs" if plant.measures_outputs else "states",
        "subsystems": plant.partition.size,
        "partition_inferred": plant.partition.inferred,
        "partition": _named_partition(plant),
        "unstable_modes": format_modes(plant.unstable_modes),
        "undamped_modes": format_modes(plant.undamped_modes),
        "reference_cost": problem.reference.cost(problem.start),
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
        "warnings": _warnings(job),
    }


def _named_partition(plant: Plant) -> dict[str, dict[str, list[str]]]:
    partition = plant.partition
    named = {
        name: {
            "states": [plant.state_names[index] for index in states],
            "inputs": [plant.input_names[index] for index in inputs],
        }
        for name, states, inputs in zip(plant.subsystem_names, partition.states, partition.inputs)
    }
    if plant.measures_outputs:
        for owned, channels in zip(named.values(), partition.channels):
            owned["outputs"] = [plant.output_names[index] for index in channels if index < plant.p]
    return named


def _warnings(job: Job) -> list[str]:
    found = [*job.lasting_warnings(), *likely_losses(job.prepared)]
    if too_large := size_warning(job.scenario.plant.n):
        found.append(too_large)
    return found + job.effort_warnings(in_memory=False)
