"""Which design is cheapest: on the paper's example, on other plants, and on a lossy network."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from common import example, in_parallel, options, show

import netsim
from netsim import plots

SELF_TRIGGERED = ["sparse", "lean", "max_dwell", "local"]
PERIODIC = ["periodic_lqr", "periodic_optimal", "periodic_sparse", "periodic_hub"]
ALL = [*SELF_TRIGGERED, "event", *PERIODIC]
NOISE_AWARE = [
    {"kind": kind, "noise_aware": True, "name": f"{kind} noise-aware"}
    for kind in ("sparse", "lean", "max_dwell")
]

DEMO = [*SELF_TRIGGERED, "periodic_optimal", "periodic_hub"]
"""Those that `make demo` compares, and so those of the README's table."""

RATES = {
    "state/s": "messages.state",
    "all/s": "messages.total",
    "samples/s": "sensor_samples",
    "activations/s": "actuator_activations",
}
"""Each heading, with the count that it shows per second."""

NOISY = {"noise.process": 0.01, "network.loss": 0.02, "plant.x0": 0.1, "run.duration": 20}

SLOW_PART_THINNING = 4
LARGE_PLANT_THINNING = 8
"""The slower parts get one in so many of the draws."""


def one_draw(scenario: netsim.Scenario, controllers: list[Any], seed: int) -> pd.DataFrame:
    """A row for each of the `controllers`, on `scenario` with this `seed`."""
    comparison = netsim.compare(scenario.with_settings({"seed": seed}), controllers=controllers)
    table = comparison.table

    rows = pd.DataFrame({name: table[count] / table["duration"] for name, count in RATES.items()})
    rows["interval (s)"] = table["D"]
    if comparison.noisy:
        # An unstable run has no ratio, but must still count in the median.
        rows["cost ratio"] = table["cost_ratio"].mask(table["outcome"] == "unstable", math.inf)
    else:
        rows["excess cost (%)"] = 100 * table["loss"]
    rows["design (s)"] = [summary["design_seconds"] for summary in comparison.summary.values()]

    if comparison.noisy:
        rows["within bound"] = table["outcome"] == "within_bound"
    else:
        rows["held"] = table["guarantee"] == "held"
    return rows


def study(
    title: str, scenario: netsim.Scenario, draws: int, controllers: list[Any] = ALL
) -> pd.DataFrame:
    """Print the controllers' medians, and return them. Verdicts are printed as counts.

    Args:
        title: Of the printed table.
        scenario: What they are compared on.
        draws: The number of seeds.
        controllers: As for `netsim.compare`.
    """
    rows = pd.concat(in_parallel(partial(one_draw, scenario, controllers), range(draws)))
    medians = rows.select_dtypes("number").groupby(level=0, sort=False).median()
    verdicts = rows.select_dtypes("bool").groupby(level=0, sort=False).sum()

    rounded = medians.map(lambda value: float(f"{value:.3g}"))
    show(f"{title}: medians of {draws} draws", rounded.join(verdicts))
    return medians


def show_savings(medians: pd.DataFrame) -> None:
    """Print what lean and max_dwell gain over their rivals, by the `medians` of `study`."""
    over_lean = medians / medians.loc["lean"]
    print(
        f"\nlean: {over_lean.loc['sparse', 'state/s']:.2f} times fewer state messages than sparse,"
        f" {over_lean.loc['sparse', 'all/s']:.2f} times fewer in all,"
        f" and {over_lean.loc['periodic_hub', 'all/s']:.2f} times fewer than periodic_hub."
    )

    intervals = medians["interval (s)"]
    stretch = intervals["max_dwell"] / intervals["sparse"]
    print(f"max_dwell: {stretch:.2f} times the interval of sparse.")


def draw_tradeoff(out: Path) -> None:
    """Save the README's picture in the directory `out`."""
    figure, ax = plt.subplots(figsize=(8, 3.2), layout="constrained")
    plots.tradeoff(netsim.compare(example(), controllers=DEMO), ax)
    figure.savefig(out / "tradeoff.png", dpi=100)


def main() -> None:
    """Run the parts that the command line picks."""
    chosen = options(__doc__, ["paper", "platoon", "grid", "large", "noisy", "picture"], draws=20)
    few = max(chosen.draws // SLOW_PART_THINNING, 1)
    fewest = max(chosen.draws // LARGE_PLANT_THINNING, 1)

    if "paper" in chosen.only:
        show_savings(study("The paper's example", example(), chosen.draws))
    if "platoon" in chosen.only:
        study("Eight vehicles", example("platoon", {"plant.x0": None}), few)
    if "grid" in chosen.only and chosen.plants:
        plant = {"file": chosen.plants / "ieee39_new_england_swing.npz"}
        study("The 39-bus network", netsim.make_scenario(plant, run={"duration": 10}), few)
    if "large" in chosen.only:
        large = example("paper", {"plant.subsystems": 50})
        controllers = [*SELF_TRIGGERED, "periodic_optimal", "periodic_sparse", "periodic_hub"]
        study("The paper's example at N = 50", large, fewest, controllers)
    if "noisy" in chosen.only:
        controllers = [*SELF_TRIGGERED, *NOISE_AWARE, *PERIODIC]
        study(
            "Noise of intensity 0.01 and 2% packet loss", example("paper", NOISY), few, controllers
        )
    if "picture" in chosen.only:
        draw_tradeoff(chosen.out)


if __name__ == "__main__":
    main()
