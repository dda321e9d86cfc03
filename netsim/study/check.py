"""Validating and describing a scenario without running it."""

from pathlib import Path
from typing import Any

from netsim.nanoseconds import SECOND
from netsim.network.media.tsch import Tsch
from netsim.paths import user_path
from netsim.plant.model import Plant, index_of
from netsim.plant.modes import format_modes
from netsim.results import storage
from netsim.results.run import FILES
from netsim.scenario.builders.resources import size_warning
from netsim.scenario.scenario import Scenario, as_scenario
from netsim.scenario.schema.plugins import name_of
from netsim.scenario.schema.signals import DisturbanceSection, SetpointSection, SignalSection
from netsim.study.advice import likely_losses
from netsim.study.job import Job
from netsim.study.run import plan
from netsim.study.sweep import combinations


def check(scenario: Scenario | str | Path, out: str | Path | None = None) -> dict[str, Any]:
    """Do all that `run` does before time starts, the offline design included, and describe it.

    Args:
        scenario: A scenario, or the path of its file.
        out: A directory, to check that a run may write there. Nothing is written.

    Returns:
        What `netsim check --json` prints: the plant's sizes, partition and modes, what is measured,
        the truth, the set-points and disturbances, the controller's times in seconds, the network,
        and the `notes` and `warnings`.

    Raises:
        ScenarioError: If `run` would refuse the scenario or the directory.
    """
    scenario = as_scenario(scenario)
    if out is not None:
        storage.claim(user_path(out), storage.SUMMARY, FILES)

    job = plan(scenario)
    settings = scenario.settings
    plant = scenario.plant
    problem = job.setup.problem
    graph = job.setup.network.topology.graph
    return {
        "name": scenario.name,
        "states": plant.n,
        "inputs": plant.m,
        "outputs": plant.p,
        "output_names": None if plant.C is None else list(plant.output_names),
        "measure": "outputs" if plant.measures_outputs else "states",
        "subsystems": plant.partition.size,
        "partition_inferred": plant.partition.inferred,
        "partition": _named_partition(plant),
        "unstable_modes": format_modes(plant.unstable_modes),
        "undamped_modes": format_modes(plant.undamped_modes),
        "truth": _truth(job),
        "setpoints": [_setpoint(section, plant) for section in settings.setpoints],
        "disturbances": [_disturbance(section, plant) for section in settings.disturbances],
        "disturbed": problem.disturbed,
        "reference_cost": problem.reference.cost(problem.start),
        "reference_period": _reference_period(job),
        "controller": job.controller_name,
        "alpha": problem.alpha,
        "max_interval": problem.max_interval,
        "period": job.prepared.scheme.period,
        "latency": problem.latency,
        "network": {
            "medium": name_of(settings.network.medium),
            "nodes": len(graph),
            "links": graph.size(),
        },
        "slotframe": _slotframe(job),
        "sweep_runs": len(combinations(scenario)) if settings.sweep else None,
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


def _truth(job: Job) -> dict[str, Any] | None:
    """What is simulated, or None if that is the design model."""
    truth = job.setup.truth
    if truth.is_model:
        return None

    section = job.scenario.settings.truth
    source: str | None = section.model
    if section.system is not None:
        source = name_of(section.system)
    elif section.fmu is not None:
        source = section.fmu.name
    return {
        "source": source,
        "states": len(truth.x0) - len(job.scenario.plant.integrated),
        "method": None if source is None else section.method,
        "rtol": None if source is None else section.rtol,
        "parameters": list(section.parameters),
    }


def _setpoint(section: SetpointSection, plant: Plant) -> dict[str, Any]:
    target = plant.output_names[0] if plant.p == 1 else "the outputs"
    if section.output is not None:
        target = _named(section.output, plant.output_names)
    return _signal(section, target)


def _disturbance(section: DisturbanceSection, plant: Plant) -> dict[str, Any]:
    """Its target is named as in the table `disturbances`."""
    target = "x'"
    if section.input is not None:
        target = _named(section.input, plant.input_names)
    elif section.state is not None:
        target = f"{_named(section.state, plant.state_names)}'"
    return _signal(section, target)


def _named(given: str, names: tuple[str, ...]) -> str:
    """The name for a name or a number that planning the run has already accepted."""
    return names[index_of("", given, names)]


def _signal(section: SignalSection, target: str) -> dict[str, Any]:
    period = 1 / section.frequency if section.frequency else section.period
    return {
        "target": target,
        "shape": section.shape or ("step" if section.points is None else "points"),
        "value": [1.0] if section.value is None else section.value.ravel().tolist(),
        "start": section.start,
        "end": section.end,
        "period": period,
        "points": None if section.points is None else len(section.points),
    }


def _reference_period(job: Job) -> float | None:
    """That of the LQG reference, which only a run under process noise with outputs has."""
    problem = job.setup.problem
    is_noisy = job.setup.disturbance.process is not None
    if is_noisy and problem.plant.measures_outputs and problem.noise_model is not None:
        return problem.noise_model.reference_period
    return None


def _warnings(job: Job) -> list[str]:
    found = [*job.lasting_warnings(), *likely_losses(job.prepared)]
    if too_large := size_warning(job.scenario.plant.n):
        found.append(too_large)
    return found + job.effort_warnings(in_memory=False)


def _slotframe(job: Job) -> float | None:
    """Its seconds, on TSCH."""
    medium = job.setup.network.medium
    if not isinstance(medium, Tsch) or medium.schedule is None:
        return None
    return medium.schedule.length * medium.rules.slot_ns / SECOND
