"""What goes on the page of a sweep."""

from typing import NamedTuple

import pandas as pd

from netsim.results import sweep_wording
from netsim.results.migration import outcomes
from netsim.results.report.parts import Page, Sentence, Tone
from netsim.results.report.sweep_charts import sweep_charts
from netsim.results.sweep_axes import in_one_unit
from netsim.results.sweeps import (
    LEFT_OUT,
    has_metric,
    never_settled,
    under_noise,
)
from netsim.results.wording import OUTCOMES

_MOST_GROUPS = 200
_MOST_ERRORS = 10
"""The stored tables have the rest."""


class _Verdict(NamedTuple):
    """The headline with its tone, and a sentence for each other way in which runs ended."""

    tone: Tone
    headline: str
    remarks: list[str]


def sweep_page(table: pd.DataFrame) -> Page:
    """How the runs in a sweep's `table` ended, their means, and a plot of each metric."""
    title = table.attrs["name"]
    subtitle = f"a sweep over {', '.join(axis.words for axis in in_one_unit(table)[1].values())}"
    commonest_errors = table["error"].value_counts().head(_MOST_ERRORS)
    failures = [f"{count} failed: {error}" for error, count in commonest_errors.items()]
    if table["error"].notna().all():
        headline = f"All {len(table)} runs failed."
        return Page(
            title=title,
            subtitle=subtitle,
            tone="violated",
            verdict=headline,
            remarks=[*map(Sentence, failures)],
        )

    header, *groups = sweep_wording.means_rows(table)
    note = "Means with 95% intervals. Runs that failed, were unstable or were cut short enter none."
    if len(groups) > _MOST_GROUPS:
        note += f" The first {_MOST_GROUPS} groups; means.parquet has all."

    verdict = _verdict(table)
    charts, constants = sweep_charts(table)
    return Page(
        title=title,
        subtitle=subtitle,
        tone=verdict.tone,
        verdict=verdict.headline,
        remarks=[*map(Sentence, verdict.remarks + failures + constants)],
        warnings=sweep_wording.warnings(table),
        table=[header, *groups[:_MOST_GROUPS]],
        table_note=note,
        charts=charts,
    )


def _verdict(table: pd.DataFrame) -> _Verdict:
    outcome = outcomes(table)
    good = outcome.isin(["within_bound"])
    bad = table["error"].notna() | outcome.isin(["over_bound", "unstable"])

    if under_noise(table).any():
        claim = "The cost is within the bound"
        remarks = _counted(outcome, {name: OUTCOMES[name] for name in ("over_bound", "undecided")})
    elif _is_judged_by_cost(table):
        claim = "The cost is within the bound"
        guarantee = table["guarantee"]
        bad = table["error"].notna() | outcome.isin(["unstable"]) | guarantee.isin(["violated"])
        remarks = _counted(outcome, {"over_bound": OUTCOMES["over_bound"]})
        words = {"held": "kept a guarantee while all was calm", "violated": "violated a guarantee"}
        remarks += _counted(guarantee, words)
    else:
        claim = "The guarantee held"
        guarantee = table["guarantee"]
        good &= guarantee.isin(["held"])
        bad |= guarantee.isin(["violated"])
        remarks = _counted(
            guarantee,
            {"violated": "violated their guarantee", "not_applicable": "had no guarantee"},
        )

    left_out = {name: f"{OUTCOMES[name]}, and left out of the means" for name in LEFT_OUT}
    remarks += [f"Of all the runs: {text}" for text in _counted(outcome, left_out)]
    if unsettled := never_settled(table).sum():
        remarks.append(f"{unsettled:,} never settled, and left out of the mean settling times.")

    tone: Tone = "not_applicable"
    if bad.any():
        tone = "violated"
    elif good.any():
        tone = "held"
    return _Verdict(tone, f"{claim} in {good.sum():,} of {len(table):,} runs.", remarks)


def _is_judged_by_cost(table: pd.DataFrame) -> bool:
    """Under upsets, or with set-points and no promise, guarantees say too little of the runs."""
    is_disturbed = table.reindex(columns=["disturbed"])["disturbed"].isin([True]).any()
    is_promised = table["guarantee"].isin(["held", "violated"]).any()
    return bool(is_disturbed or (has_metric(table, "iae") and not is_promised))


def _counted(column: pd.Series, words: dict[str, str]) -> list[str]:
    """For each key of `words` that the column has, a sentence of its count and its words."""
    counts = column.value_counts()
    return [f"{counts[value]:,} {words[value]}." for value in words if value in counts]
