"""Table 1 and every figure of Bahavarnia, Mousavi and Motee, over many draws of their example."""

from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import example, in_parallel, options, show
from matplotlib.axes import Axes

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
"""The paper's Table 1."""

DECIMALS = {"R_F": 1, "R_u": 1, "R_u thresholded": 1, "D": 3}
"""The measures in our version of it."""

HEADINGS = {"loss": "excess cost", "rate": "messages/s"}

HORIZON = {"run.duration": None, "run.triggers": 50}

THRESHOLD = 1e-4
"""For `R_u thresholded`, smaller inputs count as zero."""

PENALTIES = [1e-5, 3e-5, 1e-4, 3e-4, 1e-3]
SWEEPS = {
    "plant.beta": [0.25, 0.5, 1.0, 1.5, 2.0, 3.0],
    "controller.gamma": PENALTIES,
    "controller.eta": PENALTIES,
}
PANELS = [
    ("plant.beta", "R_F"),
    ("plant.beta", "R_u"),
    ("plant.beta", "D"),
    ("controller.gamma", "R_F"),
    ("controller.eta", "R_u"),
]
"""The swept key and the measure of each of the paper's figures."""

LABELS = {
    "plant.beta": r"$\beta$",
    "controller.gamma": r"$\gamma$",
    "controller.eta": r"$\eta$",
    "R_F": "$R_F$ (%)",
    "R_u": "$R_u$ (%)",
    "D": "$D$ (s)",
}
FIGURE_INCHES = (13.5, 7)


def one_draw(alpha: float, seed: int) -> dict[str, Any]:
    """The paper's measures, at this `alpha`, on the plant that this `seed` draws."""
    run = netsim.run(example("paper", HORIZON | {"controller.alpha": alpha, "seed": seed}))
    measures = {key: run.summary[key] for key in ("R_F", "R_u", "D", "loss", "guarantee")}
    return {"alpha": alpha, "R_u thresholded": thresholded_input_share(run)} | measures


def thresholded_input_share(run: netsim.Run) -> float:
    """The R_u of `run`, in per cent, if inputs below THRESHOLD counted as zero."""
    inputs = run.inputs.pivot(index="time", columns="input", values="value").ffill()
    at_triggers = inputs.reindex(run.triggers["time"], method="ffill")
    active = (at_triggers.abs() >= THRESHOLD).sum(axis=1)
    shares = 100 * active / run.model["B"].shape[1]
    return float(np.average(shares, weights=run.triggers["interval"]))


def table_one(draws: int, out: Path) -> None:
    """Print Table 1 over so many `draws`, and save its runs in the directory `out`."""
    rows = []
    for alpha in PUBLISHED.index:
        rows += in_parallel(partial(one_draw, alpha), range(draws))
    runs = pd.DataFrame(rows)
    runs.to_csv(out / "table1.csv", index=False)
    by_alpha = runs.groupby("alpha")

    table = pd.DataFrame(index=PUBLISHED.index)
    for measure, decimals in DECIMALS.items():
        if measure in PUBLISHED:
            table[f"{measure}, paper"] = PUBLISHED[measure]
        spreads = zip(by_alpha[measure].mean(), by_alpha[measure].std())
        table[measure] = [f"{mean:.{decimals}f} ± {std:.{decimals}f}" for mean, std in spreads]
    show(f"Table 1: mean ± standard deviation of {draws} draws", table)

    measures = by_alpha[["R_F", "R_u", "D", "loss"]]
    ranges = measures.agg(lambda values: f"{values.min():.3g} to {values.max():.3g}")
    show("The range of the draws", ranges.rename(columns=HEADINGS))
    print(f"\nThe guarantee held in {(runs['guarantee'] == 'held').sum()} of {len(runs)} runs.")


def baselines(seed: int) -> pd.DataFrame:
    """The table of the default comparison, on the plant that this `seed` draws."""
    return netsim.compare(example("paper", HORIZON | {"seed": seed})).table.reset_index()


def against_baselines(draws: int) -> None:
    """Print the medians, over so many `draws`, of the paper's design and the baselines."""
    runs = pd.concat(in_parallel(baselines, range(draws)))
    runs["rate"] = runs["messages.total"] / runs["duration"]
    runs["above_bound"] = runs["outcome"].isin(["over_bound", "unstable"])

    by_controller = runs.groupby("controller", sort=False)
    table = by_controller[["D", "rate", "loss"]].median().rename(columns=HEADINGS)
    table["draws_above_bound"] = by_controller["above_bound"].sum()
    show("Against the baselines: medians", table)


def one_run_figures(out: Path) -> None:
    """Save the paper's figures of a single run in the directory `out`."""
    controllers = ["sparse", "periodic_paper", "periodic_lqr"]
    comparison = netsim.compare(example("paper", HORIZON), controllers=controllers)
    run = comparison.runs["sparse"]

    figure, axes = plt.subplots(2, 3, figsize=FIGURE_INCHES, layout="constrained")
    draw_positions(run, axes[0, 0])
    plots.sparsity(run, axes[0, 1])
    plots.state_norm(comparison, axes[0, 2])
    plots.trajectories(run, axes[1, 0])
    plots.intervals(run, axes[1, 1])
    plots.cost(run, axes[1, 2])
    figure.savefig(out / "paper_run.png", dpi=100)


def draw_positions(run: netsim.Run, ax: Axes) -> None:
    """Draw on `ax` where the subsystems of `run` are, and which are unstable on their own."""
    subsystems = run.nodes[run.nodes["role"] == "subsystem"]

    # Each has two states, and the first entry of its block of A tells its type.
    is_unstable = np.diag(run.model["A"])[::2] > 0
    unstable = subsystems[is_unstable]
    stable = subsystems[~is_unstable]

    blue, vermilion, *_ = plots.COLOURS
    ax.scatter(unstable["x"], unstable["y"], s=70, c=vermilion, marker="s", label="unstable")
    ax.scatter(stable["x"], stable["y"], s=70, c=blue, marker="o", label="stable")
    ax.set(xlim=(-0.5, 10.5), ylim=(-0.5, 10.5), aspect="equal", title="positions")
    ax.legend(frameon=False)


def sweep_figures(draws: int, out: Path) -> None:
    """Save the paper's figures of sweeps, over so many `draws`, in the directory `out`."""
    tables = {
        key: netsim.sweep(example("paper", HORIZON), grid={key: values, "seed": range(draws)})
        for key, values in SWEEPS.items()
    }

    figure, axes = plt.subplots(2, 3, figsize=FIGURE_INCHES, layout="constrained")
    for ax, (key, measure) in zip(axes.flat, PANELS):
        plots.sweep(tables[key], key, measure, ax)
        ax.set(xlabel=LABELS[key], ylabel=LABELS[measure])
        show_change(tables[key], key, measure)
    axes[1, 2].set_axis_off()
    figure.savefig(out / "paper_sweeps.png", dpi=100)

    by_beta = tables["plant.beta"].groupby("plant.beta")
    show("Means against beta", by_beta[["R_F", "R_u", "D"]].mean())


def show_change(table: pd.DataFrame, key: str, measure: str) -> None:
    """Print how a `measure` in a sweep's `table` moves from the least `key` to the greatest."""
    by_seed = table.pivot(index="seed", columns=key, values=measure)
    first = by_seed.iloc[:, 0]
    last = by_seed.iloc[:, -1]

    # The same draws at both ends, so the change is far better known than either mean.
    changes = pd.DataFrame({"change": last - first})
    change = netsim.sweep_means(changes, ["change"], by=[]).iloc[0]
    print(
        f"{measure} against {key}: {first.mean():.3g} to {last.mean():.3g};"
        f" the change is {change['low']:.3g} to {change['high']:.3g} (95%)"
    )


def main() -> None:
    """Redo all of the paper's results."""
    chosen = options(__doc__, draws=20)
    table_one(chosen.draws, chosen.out)
    against_baselines(chosen.draws)
    one_run_figures(chosen.out)
    sweep_figures(chosen.draws, chosen.out)


if __name__ == "__main__":
    main()
