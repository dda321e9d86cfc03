"""Table 1 and every figure of Bahavarnia, Mousavi and Motee, over many random draws of their example."""

from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import example, in_parallel, options, show

import netsim
from netsim import plots

PUBLISHED = pd.DataFrame(
    {
        "R_F": [85.56, 72.60, 61.61, 53.86, 50.63, 49.05],
        "R_u": [62.54, 66.89, 49.67, 41.04, 36.81, 32.00],
        "D": [0.2823, 0.2715, 0.3322, 0.3247, 0.3629, 0.3529],
    },
    pd.Index([1.05, 1.10, 1.15, 1.20, 1.25, 1.30], name="alpha"),
)
HORIZON = {"run.duration": None, "run.triggers": 50}
PENALTIES = [1e-5, 3e-5, 1e-4, 3e-4, 1e-3]
SWEEPS = {
    "plant.beta": [0.25, 0.5, 1.0, 1.5, 2.0, 3.0],
    "controller.gamma": PENALTIES,
    "controller.eta": PENALTIES,
}
THRESHOLD = 1e-4


def one_draw(point: tuple[float, int]) -> dict[str, Any]:
    """The paper's measures, and R_u as it would be if inputs below an absolute threshold counted as zero."""
    run = netsim.run(example("paper", HORIZON | {"controller.alpha": point[0], "seed": point[1]}))
    held = (
        run.inputs.pivot(index="time", columns="input", values="value")
        .ffill()
        .reindex(run.triggers["time"], method="ffill")
    )
    active = 100 * (held.abs() >= THRESHOLD).sum(axis=1) / run.model["B"].shape[1]
    measures = {key: run.summary[key] for key in ("R_F", "R_u", "D", "loss", "guarantee")}
    return {
        "alpha": point[0],
        "R_u thresholded": np.average(active, weights=run.triggers["interval"]),
    } | measures


def table_one(draws: int, out: Path) -> None:
    runs = pd.DataFrame(
        in_parallel(one_draw, [(alpha, seed) for alpha in PUBLISHED.index for seed in range(draws)])
    )
    runs.to_csv(out / "table1.csv", index=False)
    columns = {}
    for measure, digits in (("R_F", 1), ("R_u", 1), ("R_u thresholded", 1), ("D", 3)):
        if measure in PUBLISHED:
            columns[f"{measure}, paper"] = PUBLISHED[measure]
        spread = runs.groupby("alpha")[measure].agg(["mean", "std"])
        columns[measure] = pd.Series(
            [f"{mean:.{digits}f} ± {std:.{digits}f}" for mean, std in spread.to_numpy()],
            spread.index,
        )
    show(f"Table 1: mean ± standard deviation of {draws} draws", pd.DataFrame(columns))
    show(
        "The range of the draws",
        runs.groupby("alpha")[["R_F", "R_u", "D", "loss"]].agg(
            lambda v: f"{v.min():.3g} to {v.max():.3g}"
        ),
    )
    print(f"\nThe guarantee held in {(runs['guarantee'] == 'held').sum()} of {len(runs)} runs.")


def baselines(seed: int) -> pd.DataFrame:
    return netsim.compare(example("paper", HORIZON | {"seed": seed})).table.reset_index()


def against_periodic(draws: int) -> None:
    runs = pd.concat(in_parallel(baselines, range(draws)))
    groups = runs.assign(
        rate=runs["messages.total"] / runs["duration"], lost=runs["loss"] > 0.15 + 1e-8
    ).groupby("controller", sort=False)
    show(
        "Against periodic control: medians",
        groups[["D", "rate", "loss"]].median().assign(draws_above_bound=groups["lost"].sum()),
    )


def one_run_figures(out: Path) -> None:
    result = netsim.compare(
        example("paper", HORIZON), controllers=["sparse", "periodic_paper", "periodic_lqr"]
    )
    run = result.runs["sparse"]
    figure, axes = plt.subplots(2, 3, figsize=(13.5, 7), layout="constrained")
    unstable = np.diag(run.model["A"])[::2] > 0
    for chosen, marker, colour, label in zip(
        (unstable, ~unstable), "so", plots.COLOURS[1::-1], ("unstable", "stable")
    ):
        axes[0, 0].scatter(
            run.nodes["x"][:-1][chosen],
            run.nodes["y"][:-1][chosen],
            70,
            colour,
            marker=marker,
            label=label,
        )
    axes[0, 0].set(xlim=(-0.5, 10.5), ylim=(-0.5, 10.5), aspect="equal", title="positions")
    axes[0, 0].legend(frameon=False)
    plots.state_norm(result, axes[0, 2])
    for ax, plot in zip(
        (axes[0, 1], *axes[1]), (plots.sparsity, plots.trajectories, plots.intervals, plots.cost)
    ):
        plot(run, ax)
    figure.savefig(out / "paper_run.png", dpi=100)


def sweep_figures(draws: int, out: Path) -> None:
    tables = {
        key: netsim.sweep(example("paper", HORIZON), grid={key: values, "seed": range(draws)})
        for key, values in SWEEPS.items()
    }
    panels = [
        ("plant.beta", "R_F"),
        ("plant.beta", "R_u"),
        ("plant.beta", "D"),
        ("controller.gamma", "R_F"),
        ("controller.eta", "R_u"),
    ]
    figure, axes = plt.subplots(2, 3, figsize=(13.5, 7), layout="constrained")
    for ax, (key, measure) in zip(axes.flat, panels):
        label = {"R_F": "$R_F$ (%)", "R_u": "$R_u$ (%)", "D": "$D$ (s)"}[measure]
        plots.sweep(tables[key], key, measure, ax).set(
            xlabel=f"$\\{key.split('.')[1]}$", ylabel=label
        )
        # The same draws at both ends, so the change is far better known than either mean.
        by_seed = tables[key].pivot(index="seed", columns=key, values=measure)
        change = netsim.sweep_means(
            pd.DataFrame({"change": by_seed.iloc[:, -1] - by_seed.iloc[:, 0]}), ["change"], by=[]
        ).iloc[0]
        ends = " to ".join(f"{value:.3g}" for value in by_seed.mean().iloc[[0, -1]])
        print(
            f"{measure} against {key}: {ends}; the change is {change['low']:.3g} to {change['high']:.3g} (95%)"
        )
    show(
        "Means against beta", tables["plant.beta"].groupby("plant.beta")[["R_F", "R_u", "D"]].mean()
    )
    axes[1, 2].set_axis_off()
    figure.savefig(out / "paper_sweeps.png", dpi=100)


if __name__ == "__main__":
    chosen = options(__doc__, draws=20)
    table_one(chosen.draws, chosen.out)
    against_periodic(chosen.draws)
    one_run_figures(chosen.out)
    sweep_figures(chosen.draws, chosen.out)
