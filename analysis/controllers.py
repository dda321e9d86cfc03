"""Which design is cheapest: every controller on the paper's example, on other plants, and under noise and loss."""

from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from common import example, in_parallel, options, show

import netsim
from netsim import plots

RIVALS = [
    "sparse",
    "lean",
    "max_dwell",
    "local",
    "event",
    "periodic_lqr",
    "periodic_optimal",
    "periodic_sparse",
    "periodic_hub",
]
AWARE = [
    {"kind": kind, "noise_aware": True, "name": f"{kind} noise-aware"}
    for kind in ("sparse", "lean", "max_dwell")
]


def one_draw(scenario: netsim.Scenario, controllers: list[Any], seed: int) -> pd.DataFrame:
    result = netsim.compare(scenario.with_settings({"seed": seed}), controllers=controllers)
    table, summaries = result.table, pd.DataFrame(result.summary).T
    counts = {
        "state": "messages.state",
        "all": "messages.total",
        "samples": "sensor_samples",
        "activations": "actuator_activations",
    }
    rates = pd.DataFrame(
        {f"{name}/s": table[column] / table["duration"] for name, column in counts.items()}
    )
    if summaries["reference_mean_cost"].notna().all():
        quality = {
            "cost / tr(P Sigma)": (
                summaries["mean_cost"] / summaries["reference_mean_cost"]
            ).astype(float)
        }
    else:
        quality = {"loss %": 100 * table["loss"]}
    extra = {
        "design (s)": summaries["design_seconds"].astype(float),
        "held": table["guarantee"] == "held",
    }
    return rates.assign(**{"interval (s)": table["D"]}, **quality, **extra)


def study(
    title: str, scenario: netsim.Scenario, draws: int, controllers: list[Any] = RIVALS
) -> pd.DataFrame:
    groups = pd.concat(in_parallel(partial(one_draw, scenario, controllers), range(draws))).groupby(
        level=0, sort=False
    )
    medians = groups.median().map(lambda value: float(f"{value:.3g}"))
    show(f"{title}: medians of {draws} draws", medians.assign(held=groups["held"].sum()))
    return groups.median()


def targets(medians: pd.DataFrame) -> None:
    sparse, lean = medians.loc["sparse"], medians.loc["lean"]
    print(
        f"\nlean: {sparse['state/s'] / lean['state/s']:.2f} times fewer state messages than sparse,",
        end=" ",
    )
    print(f"{sparse['all/s'] / lean['all/s']:.2f} times fewer in all,", end=" ")
    print(
        f"and {medians['all/s']['periodic_hub'] / lean['all/s']:.2f} times fewer than periodic_hub."
    )
    print(
        f"max_dwell: {medians['interval (s)']['max_dwell'] / sparse['interval (s)']:.2f} times the interval of sparse."
    )


if __name__ == "__main__":
    chosen = options(__doc__, ["paper", "platoon", "grid", "large", "noisy", "picture"], draws=20)
    few = max(chosen.draws // 4, 1)
    if "paper" in chosen.only:
        targets(study("The paper's example", example(), chosen.draws))
    if "platoon" in chosen.only:
        study("Eight vehicles", example("platoon", {"plant.x0": None}), few)
    if "grid" in chosen.only and chosen.plants:
        grid = netsim.make_scenario(
            {"file": chosen.plants / "ieee39_new_england_swing.npz"}, run={"duration": 10}
        )
        study("The 39-bus network", grid, few)
    if "large" in chosen.only:
        study(
            "The paper's example at N = 50",
            example("paper", {"plant.subsystems": 50}),
            max(few // 2, 1),
            [*RIVALS[:4], *RIVALS[6:]],
        )
    if "noisy" in chosen.only:
        rough = example(
            "paper",
            {"noise.process": 0.01, "network.loss": 0.02, "plant.x0": 0.1, "run.duration": 20},
        )
        study("Noise of intensity 0.01 and 2% loss", rough, few, [*RIVALS[:4], *AWARE, *RIVALS[5:]])
    if "picture" in chosen.only:
        figure, ax = plt.subplots(figsize=(8, 3.2), layout="constrained")
        plots.tradeoff(
            netsim.compare(
                example(),
                controllers=[*RIVALS[:4], "periodic_lqr", "periodic_optimal", "periodic_hub"],
            ),
            ax,
        )
        figure.savefig(chosen.out / "tradeoff.png", dpi=100)
