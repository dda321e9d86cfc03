"""The exact mean cost of a scenario, with no simulation."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from netsim.progress import Progress
from netsim.scenario.scenario import Scenario, as_scenario
from netsim.study.long_run import Expectation
from netsim.study.run import plan
from netsim.study.threads import blas_threads

ROUGH = 1e-3
"""A relative accuracy worse than this gets a warning."""

SIGNALS_LEFT_OUT = "The mean cost is the noise's alone: set-points and disturbances are left out."


def expect(scenario: Scenario | str | Path, *, progress: Progress | None = None) -> dict[str, Any]:
    """The mean cost and stability of a periodic linear loop, under noise, delay and packet loss.

    Args:
        scenario: A scenario, or the path of its file.
        progress: Is told how far a long design has got.

    Returns:
        What `netsim expect --json` prints. `stable` is in the mean square. `mean_cost` is for a
        second, and None if the loop is unstable. `exact` is false if something was measured or
        assumed, which `notes` then has.

    Raises:
        ScenarioError: If the scenario has something that cannot be modelled. It names the key.
    """
    scenario = as_scenario(scenario)
    job = plan(scenario, progress)
    with scenario.blame(), blas_threads(scenario.plant.n):
        found = Expectation.of(job.prepared)
        steady = found.steady
        return {
            "name": scenario.name,
            "controller": job.controller_name,
            "period": job.prepared.scheme.period,
            "alpha": job.setup.problem.alpha,
            "stable": steady.stable,
            "mean_cost": _finite(steady.mean_cost),
            "reference_mean_cost": job.prepared.reference_rate,
            "cost_ratio": _finite(found.cost_ratio),
            "loss": _finite(found.loss),
            "fourth_moment_finite": found.fourth_moment_finite,
            "exact": not found.notes,
            "accuracy": found.accuracy,
            "notes": [*scenario.notes, *found.notes],
            "warnings": [*job.lasting_warnings(), *_warnings(found)],
        }


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _warnings(found: Expectation) -> Iterator[str]:
    setup = found.prepared.setup
    if setup.forcing:
        yield SIGNALS_LEFT_OUT
    if found.steady.stable and found.fourth_moment_finite is False:
        yield (
            "The fourth moment diverges: rare bursts carry the mean cost, so a simulation's"
            " estimate is usually too low, and its interval too narrow."
        )
    if found.accuracy > ROUGH:
        yield (
            f"The cost is good to about {found.accuracy:.1%} only, as the random delays or the"
            " filter's gains could be followed no more finely."
        )
