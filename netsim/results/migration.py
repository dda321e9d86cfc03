"""Reading the summaries of earlier formats.

Format 1 has no `outcome`, `warnings`, `cost_ratio` or jobs. Format 2 has no set-points or outputs.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from netsim.results import verdict

UNSTABLE_LOSS = 1e8
"""Such a summary does not say how the state ended, but a loss this large leaves no doubt."""

_ABSENT = {
    "jobs": 0, "missed_jobs": 0, "disturbed": False, "reference_period": None, "overshoot": None,
    "settling_time": None, "iae": None, "expected_cost_ratio": None,
}  # fmt: skip
"""What later keys are for a run that had no such thing."""

_NEEDED = ("stop_reason", "reference_mean_cost", "duration", "loss", "alpha")


def upgraded(summary: Mapping[str, Any]) -> dict[str, Any]:
    """A stored `summary` with the keys that it lacks. Those that it has stay as they are."""
    summary = {**summary, **{key: value for key, value in _ABSENT.items() if key not in summary}}
    if "outcome" in summary:
        return summary
    warnings = []
    if summary["reference_mean_cost"] is not None:
        warnings.append(
            "This run under process noise was stored without a cost ratio, and its excess cost and"
            " guarantee mean nothing; run its scenario.toml again."
        )
    ratios = dict.fromkeys(("cost_ratio", "cost_ratio_low", "cost_ratio_high"))
    return {**summary, **ratios, "outcome": _outcome(summary), "warnings": warnings}


def outcomes(table: pd.DataFrame) -> pd.Series:
    """The outcome of each row of a sweep's `table` of any format; missing where the run failed."""
    if "outcome" in table:
        return table["outcome"]
    if not set(_NEEDED) <= set(table):  # every run failed, or the user has picked other columns
        failed = table.reindex(columns=["error"])["error"].notna()
        return pd.Series("undecided", table.index, dtype=object).mask(failed)
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    found = [_outcome(row) if row.get("stop_reason") else None for row in rows]
    return pd.Series(found, table.index, dtype=object)


def _outcome(summary: Mapping[str, Any]) -> verdict.Result:
    if summary["stop_reason"] == "diverged":
        return "unstable"
    if summary["stop_reason"] not in verdict.FULL_LENGTH:
        return "cut_short"
    if summary["reference_mean_cost"] is not None or not summary["duration"]:
        return "undecided"
    if (summary["loss"] or 0.0) > UNSTABLE_LOSS:
        return "unstable"
    return verdict.by_loss(summary["loss"], summary["alpha"])
