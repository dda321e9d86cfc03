"""A warning points to a mode only where the run was harmed, and following it does help."""

import json
import math
import re

import pytest
from helpers import spatial

import netsim

MODES = "latency|retries|noise_aware"
AUTO = {"controller.latency": "auto"}
NOISY = {"controller.kind": "max_dwell", "noise.process": 0.01, "plant.x0": 0, "run.duration": 5}
AWARE = NOISY | {"controller.noise_aware": True}


def summary_of(changes):
    return netsim.run(spatial(3, run={"duration": 2}).with_settings(changes)).summary


def advice(warning):
    """The settings that a warning says to make."""
    clause = warning.split("; set ")[1].split(", or ")[0]
    pairs = re.findall(r'([a-z_.]+) = ("\w+"|\w+)', clause)
    return {key: json.loads(value) for key, value in pairs}


@pytest.mark.parametrize(
    ("changes", "keys"),
    [
        ({"network.delay": 1e-6}, ["controller.latency"]),
        (
            {"network.delay": 0.003, "controller.kind": "lean", "run.duration": 1},
            ["controller.latency"],
        ),
        ({"nodes.computation": 0.003, "controller.kind": "max_dwell"}, ["controller.latency"]),
        ({"network.loss": 0.1}, ["network.retries"]),
        ({"network.loss": 0.3, "network.retries": 1}, ["network.retries"]),
        ({"network.loss": 0.1, "network.delay": 1e-4} | AUTO, ["network.retries"]),
        ({"network.loss": 0.1, "network.delay": 1e-4}, ["network.retries", "controller.latency"]),
    ],
    ids=str,
)
def test_the_settings_that_a_warning_names_restore_the_guarantee(changes, keys):
    harmed = summary_of(changes)
    (warning,) = harmed["warnings"]
    assert harmed["guarantee"] == "violated" and list(advice(warning)) == keys

    cured = summary_of(changes | advice(warning))
    assert (cured["guarantee"], cured["warnings"]) == ("held", [])


def test_a_latency_is_to_replace_prediction():
    (warning,) = summary_of({"network.delay": 1e-3, "controller.predict": True})["warnings"]
    assert "in place of controller.predict" in warning


def test_a_latency_that_would_cost_more_than_it_saves_is_not_recommended():
    changes = {"network.loss": 0.05, "network.delay": 0.01}
    harmed = summary_of(changes)
    (warning,) = harmed["warnings"]
    assert "no retries" in warning and "; set " not in warning

    retries = int(re.search(r"retries = (\d+)", warning)[1])
    tried = summary_of(changes | AUTO | {"network.retries": retries})
    assert f"a latency of {tried['first_trigger']:.3g} s" in warning
    assert tried["loss"] > harmed["loss"]
    periodic = {"controller.kind": "periodic", "controller.period": 0.02}
    assert summary_of(changes | periodic)["loss"] < harmed["loss"] / 2


def test_under_noise_each_step_of_the_advice_lowers_the_cost():
    delayed = NOISY | {"network.delay": 0.03}
    plain = summary_of(delayed)
    assert advice(plain["warnings"][0]) == {"controller.noise_aware": True}

    aware = summary_of(delayed | AWARE)
    assert [advice(warning) for warning in aware["warnings"]] == [AUTO]

    compensated = summary_of(delayed | AWARE | AUTO)
    (warning,) = compensated["warnings"]
    assert (
        "latency of 0.06 s" in warning and '"two_rate"' in warning and '"decentralised"' in warning
    )

    local = summary_of(delayed | {"controller.kind": "decentralised"})
    ratios = [each["cost_ratio"] or math.inf for each in (plain, aware, compensated, local)]
    assert ratios == sorted(ratios, reverse=True)


@pytest.mark.parametrize(
    "changes",
    [
        {"network.delay": 0.01, "controller.kind": "periodic", "controller.hub": True},
        {"network.outages": [{"node": "coordinator", "start": 0.1, "end": 1.5}]},
        {"network.loss": 0.1, "network.retries": 2, "nodes.saturation": 0.5, "run.duration": 1},
        AWARE | {"network.delay": 1e-6, "truth.B": (0.3 * spatial(3).plant.B).tolist()},
    ],
    ids=["periodic", "outage", "saturation", "another plant"],
)
def test_no_mode_is_named_for_a_harm_that_it_would_not_cure(changes):
    summary = summary_of(changes)
    assert summary["guarantee"] == "violated" or summary["outcome"] == "over_bound"
    assert not re.search(MODES, " ".join(summary["warnings"]))


def test_no_mode_is_named_where_there_was_no_harm():
    summary = summary_of(AWARE | {"network.loss": 0.02, "network.delay": 1e-4, "run.duration": 1})
    assert summary["dropped"] and not re.search(MODES, " ".join(summary["warnings"]))
