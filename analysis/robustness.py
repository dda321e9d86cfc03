"""The latency-compensated and noise-aware modes beside the plain design, on the paper's example."""

from common import example, options, show

import netsim

KINDS = ["sparse", "max_dwell"]
DELAYS = ["5 ms", "20 ms"]

INTENSITY = 0.01
NOISY_SECONDS = 65.0
SMALL_X0 = 0.01
"""With so small a start, nearly all of a noisy run is its steady state."""


def latency(draws: int) -> None:
    """Print the loss under a delay, compensated and not, over so many `draws` of the plant."""
    grid = {"controller.kind": KINDS, "controller.latency": [0, "auto"], "seed": range(draws)}
    runs = netsim.sweep(example("paper"), grid={"network.delay": DELAYS} | grid)
    runs["held"] = runs["guarantee"] == "held"
    runs["held_from_it"] = runs["guarantee_from_first_trigger"] == "held"

    designs = ["network.delay", "controller.kind", "controller.latency"]
    table = runs.groupby(designs, sort=False).agg(
        first_switch=("first_trigger", "median"),
        median_loss=("loss", "median"),
        held=("held", "sum"),
        held_from_it=("held_from_it", "sum"),
        median_interval=("D", "median"),
    )
    show(f"A delay on each hop, {draws} draws", table)


def noise(draws: int) -> None:
    """Print the cost ratio, noise-aware and not, on one plant over so many `draws` of the noise."""
    scenario = example("paper", {"noise.process": INTENSITY, "run.duration": NOISY_SECONDS})

    # Given by its matrices, the plant stays the same as the seed changes.
    plant = {"A": scenario.plant.A, "B": scenario.plant.B, "x0": SMALL_X0}
    designs = {"controller.kind": KINDS, "controller.noise_aware": [False, True]}
    grid = designs | {"seed": range(draws)}
    paths = netsim.sweep(scenario.with_settings({"plant": plant}), grid=grid)
    paths["messages/s"] = paths["messages.total"] / paths["duration"]

    metrics = ["cost_ratio", "D", "messages/s"]
    means = netsim.sweep_means(paths, metrics)
    means["shown"] = [f"{row.mean:.4g} ± {row.high - row.mean:.2g}" for row in means.itertuples()]
    table = means.pivot(index=list(designs), columns="metric", values="shown")[metrics]

    # Unstable paths enter no mean, so the mean of the rest could flatter a design.
    table["paths counted"] = means.groupby(list(designs))["n"].min()
    show(f"Means with 95% intervals: {draws} paths of {NOISY_SECONDS:g} s", table)


def main() -> None:
    """Run the parts that the command line picks."""
    parts = {"latency": latency, "noise": noise}
    chosen = options(__doc__, parts, draws=20)
    for name, part in parts.items():
        if name in chosen.only:
            part(chosen.draws)


if __name__ == "__main__":
    main()
