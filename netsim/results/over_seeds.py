"""One controller's figures over several seeds, in the form of a single run's."""

import math
from typing import Any

import numpy as np
import pandas as pd

from netsim.results.sweeps import LEFT_OUT, STEP_FIGURES, sweep_means
from netsim.results.verdict import Result, by_loss

COUNTS = (
    "triggers", "messages.state", "messages.coordination", "messages.total", "bytes",
    "sensor_samples", "actuator_activations", "energy", "dropped",
)  # fmt: skip
"""Every run has these, however it ended."""

AVERAGED = ("loss", "cost_ratio", "D", *STEP_FIGURES, *COUNTS)

KEPT = (
    "seed", "outcome", "guarantee", "stop_reason", "duration", "cost", "cost_ratio_low",
    "cost_ratio_high", *AVERAGED,
)  # fmt: skip
"""The keys of each seed's summary that are stored."""

_WORST_FIRST = ("violated", "not_applicable", "held")


def means_of(seeds: pd.DataFrame) -> pd.DataFrame:
    """As `sweep_means`, by controller, for a comparison's `seeds`."""
    return sweep_means(seeds, AVERAGED, by=["controller"]).drop(columns="failed")


def pooled(rows: pd.DataFrame, alpha: float, noisy: bool) -> dict[str, Any]:
    """The means of one controller's `rows`, their intervals, and its worst verdicts."""
    means = means_of(rows).set_index("metric")
    figures: dict[str, Any] = {metric: _known(means.loc[metric, "mean"]) for metric in AVERAGED}
    figures |= {count: float(rows[count].mean()) for count in COUNTS}
    if rows["settling_time"].isna().any():  # a step that never settles has no mean time
        figures["settling_time"] = None
    for metric, least in (("loss", -1.0), ("cost_ratio", 0.0)):
        mean, high = means.loc[metric, ["mean", "high"]]
        half = high - mean
        if metric == "cost_ratio":  # a few runs may agree by luck, more than each with itself
            own = (rows["cost_ratio_high"] - rows["cost_ratio_low"]) / 2
            half = np.maximum(half, np.sqrt(np.sum(own**2)) / len(rows))
        figures[f"{metric}_low"] = _known(np.maximum(mean - half, least))
        figures[f"{metric}_high"] = _known(mean + half)

    figures["seeds"] = len(rows)
    verdicts = set(rows["guarantee"])
    figures["guarantee"] = next(verdict for verdict in _WORST_FIRST if verdict in verdicts)
    figures["outcome"] = _outcome(rows, figures, alpha, noisy)
    return figures


def _known(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def _outcome(rows: pd.DataFrame, figures: dict[str, Any], alpha: float, noisy: bool) -> Result:
    """Decided only where the mean's whole interval lies on one side of the bound."""
    outcomes = set(rows["outcome"])
    for worst in LEFT_OUT:
        if worst in outcomes:
            return "unstable" if worst == "unstable" else "cut_short"
    metric = "cost_ratio" if noisy else "loss"
    if rows[metric].isna().any():
        return "over_bound" if "over_bound" in outcomes else "undecided"

    low, high = (figures[f"{metric}_{end}"] for end in ("low", "high"))
    if noisy:
        # A run that is undecided though its interval is clear has not got over its start.
        is_clear = (rows["cost_ratio_low"] > alpha) | (rows["cost_ratio_high"] <= alpha)
        if (is_clear & (rows["outcome"] == "undecided")).any():
            return "undecided"
        low -= 1
        high -= 1
    if by_loss(high, alpha) == "within_bound":
        return "within_bound"
    return "over_bound" if by_loss(low, alpha) == "over_bound" else "undecided"
