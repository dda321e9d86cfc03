"""A scenario written out in full, to run again beside its model.npz wherever the two go."""

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np
import tomli_w

from netsim.scenario.schema.plugins import name_of
from netsim.scenario.schema.sections import Settings
from netsim.settings.fields import Section
from netsim.sim.setup import Setup

MODEL_FILE = "model.npz"

_TRUTH_SOURCES = ("A", "B", "C", "model", "system", "fmu")


def plain(value: Any) -> Any:
    """A `value` in the settings, as the dicts, lists, numbers and strings of TOML and JSON."""
    if isinstance(value, Section | dict):
        return {str(key): plain(item) for key, item in dict(value).items() if item is not None}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, str | int | float):
        return value
    return name_of(value)  # a plug-in


def fingerprint(settings: Settings, describe: Callable[[Any], str] = repr) -> str:
    """Changes with any setting that a run depends on, and so with any data file that was read.

    Args:
        settings: With their files already read.
        describe: Gives the text that stands for a single value.
    """
    digest = hashlib.blake2b(digest_size=12)

    def feed(value: Any) -> None:
        if isinstance(value, Section | dict):
            feed(sorted((str(key), item) for key, item in dict(value).items() if item is not None))
        elif isinstance(value, list | tuple):
            digest.update(b"[")
            for item in value:
                feed(item)
            digest.update(b"]")
        elif isinstance(value, np.ndarray):
            digest.update(repr(value.shape).encode() + value.tobytes())
        else:
            digest.update(describe(value).encode() + b",")

    feed(dict(settings) | {"compare": None, "sweep": None})
    return digest.hexdigest()


def resolved_toml(settings: Settings, setup: Setup) -> str:
    """The text of a run's scenario.toml.

    Args:
        settings: The scenario as it was given.
        setup: What was built from it, which has the values of the defaults.
    """
    horizon = setup.horizon

    # A step that widens is no one value, so it is left to be worked out again.
    log_step = None if horizon.widening else horizon.log_step
    run = {"duration": horizon.duration, "triggers": horizon.triggers, "log_step": log_step}

    network = dict(settings.network)
    if settings.network.edges is None and setup.network.radio is None:
        network["topology"] = settings.network.topology or "complete"

    table = dict(settings) | {
        **_plant_and_cost(settings, setup),
        "controller": dict(settings.controller) | {"max_interval": setup.problem.max_interval},
        "network": network,
        "noise": dict(settings.noise) | {"step": setup.disturbance.step},
        "run": dict(settings.run) | run,
        "compare": None,
        "sweep": None,
    }
    return tomli_w.dumps(plain(table))


def _plant_and_cost(settings: Settings, setup: Setup) -> dict[str, Any]:
    """From model.npz. But a model with outputs, integrals or a truth stays as it was given."""
    plant = setup.problem.plant
    has_truth = any(value is not None for key, value in settings.truth if key in _TRUTH_SOURCES)
    if plant.measures_outputs or plant.integrated.size or has_truth or settings.truth.parameters:
        return {}

    names = {key: getattr(plant, key) for key in ("subsystem_names", "state_names", "input_names")}
    if plant.C is not None:
        names |= {"output_names": plant.output_names, "measure": "states"}
    weights = {key: {"file": MODEL_FILE, "variable": key} for key in ("Q", "R")}
    return {"plant": {"file": MODEL_FILE, "positions": plant.positions} | names, "cost": weights}
