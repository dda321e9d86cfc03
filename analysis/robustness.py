"""The latency-compensated and the noise-aware modes beside the plain design, on the paper's example."""

from typing import Any

import numpy as np
import pandas as pd
from common import example, in_parallel, options, show

import netsim

SETTLING, DURATION, GRID = 5.0, 65.0, 0.007


def latency(draws: int) -> None:
    grid = {
        "controller.kind": ["sparse", "max_dwell"],
        "controller.latency": [0, "auto"],
        "seed": range(draws),
    }
    runs = netsim.sweep(example("paper", {"network.delay": "20 ms"}), grid=grid)
    runs["held"] = runs["guarantee_from_first_trigger"] == "held"
    table = runs.groupby(["controller.kind", "controller.latency"], sort=False).agg(
        first_switch=("first_trigger", "median"),
        median_loss_from_it=("loss_from_first_trigger", "median"),
        worst_loss_from_it=("loss_from_first_trigger", "max"),
        held_from_it=("held", "sum"),
        median_loss=("loss", "median"),
    )
    show(f"20 ms a hop, {draws} draws", table)


def noisy_path(point: tuple[str, bool, int]) -> dict[str, Any]:
    """The mean cost over tr(P Sigma) on one path, measured in two ways.

    The mean of x'Qx + u'Ru is tr(P Sigma) plus that of |u - F~x|_R^2, which has a far smaller variance.
    """
    kind, aware, seed = point
    changes = {
        "controller.kind": kind,
        "controller.noise_aware": aware,
        "noise.process": 0.01,
        "plant.x0": 0.01,
    }
    scenario = example("paper", changes | {"run.duration": DURATION, "run.log_step": GRID})
    plant = {key: getattr(scenario.plant, key) for key in ("A", "B")} | {
        "x0": 0.01
    }  # one draw, many paths
    run = netsim.run(scenario.with_settings({"plant": plant, "seed": seed}))
    reference, times = run.summary["reference_mean_cost"], run.states["time"]
    cost = np.diff(np.interp([SETTLING, DURATION], run.costs["time"], run.costs["cost"]))[0] / (
        DURATION - SETTLING
    )
    states = run.states[
        (times > SETTLING) & ((times * 1e9).round() % round(GRID * 1e9) == 0)
    ].set_index("time")
    inputs = run.inputs.pivot(index="time", columns="input", values="value").ffill()
    held = (
        inputs.reindex(states.index, method="ffill")
        .reindex(columns=range(len(run.model["R"])))
        .fillna(0)
    )
    miss = held.to_numpy() - states.to_numpy() @ run.model["F_reference"].T
    excess = np.mean(np.sum(miss @ run.model["R"] * miss, axis=1))
    rate = run.summary["messages"]["total"] / DURATION
    measures = {
        "direct": cost / reference,
        "by the excess": 1 + excess / reference,
        "D": run.summary["D"],
        "messages/s": rate,
    }
    return {"controller": kind, "noise_aware": aware} | measures


def noise(draws: int) -> None:
    points = [
        (kind, aware, seed)
        for kind in ("sparse", "max_dwell")
        for aware in (False, True)
        for seed in range(draws)
    ]
    paths, keys = pd.DataFrame(in_parallel(noisy_path, points)), ["controller", "noise_aware"]
    means = netsim.sweep_means(paths, ["direct", "by the excess", "D", "messages/s"], by=keys)
    means["shown"] = [f"{row.mean:.4g} ± {row.high - row.mean:.2g}" for row in means.itertuples()]
    table = means.pivot(index=keys, columns="metric", values="shown")[means["metric"].unique()]
    show(
        f"Mean cost over tr(P Sigma), with 95% intervals: {draws} paths of {DURATION - SETTLING:g} s",
        table,
    )


if __name__ == "__main__":
    chosen = options(__doc__, ["latency", "noise"], draws=20)
    for part in (latency, noise):
        if part.__name__ in chosen.only:
            part(chosen.draws)
