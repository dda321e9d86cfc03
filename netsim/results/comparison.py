"""Several controllers' runs on one plant, x0, network and horizon."""

import math
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from pathlib import Path
from typing import Any

import pandas as pd

from netsim.errors import ScenarioError
from netsim.notebook import card
from netsim.paths import user_path
from netsim.results.comparison_wording import (
    comparison_lines,
    comparison_remarks,
    comparison_rows,
    horizon,
    table_note,
)
from netsim.results.over_seeds import means_of, pooled
from netsim.results.run import Run, read_run
from netsim.results.storage import COMPARISON, read_manifest
from netsim.results.summary import flat
from netsim.results.sweeps import STEP_FIGURES
from netsim.results.typesetting import WIDTH, paragraphs
from netsim.results.verdict import FULL_LENGTH

COLUMNS = (
    "loss", "guarantee", "triggers", "messages.state", "messages.coordination", "messages.total",
    "bytes", "sensor_samples", "actuator_activations", "energy", "D", "duration", "stop_reason",
    "outcome", "dropped", "cost_ratio", "cost_ratio_low", "cost_ratio_high", "expected_cost_ratio",
)  # fmt: skip
"""The keys of a summary that a comparison's table shows."""

_RATIOS = ("cost_ratio", "cost_ratio_low", "cost_ratio_high", "expected_cost_ratio")
_LOSS_INTERVAL = ("loss_low", "loss_high")

SAME_REFERENCE = 1e-6
"""References whose costs agree to this share are the same."""

SAME_COST = 1e-12

LEAST_SPENT = 0.1
"""Of the reference's cost. Until then a loss is mostly that of the reference itself."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """The runs of several controllers, side by side.

    Attributes:
        name: The scenario's.
        runs: By the controllers' names, in the order in which they ran.
        skipped: By name, the reason why a baseline cannot work on this plant or network.
        seeds: With several seeds, a row for each controller and seed. `runs` has the first's.
    """

    name: str
    runs: dict[str, Run]
    skipped: dict[str, str]
    seeds: pd.DataFrame | None = None

    @property
    def table(self) -> pd.DataFrame:
        """A row for each controller, with its main `figures`.

        With set-points, they include `overshoot`, `settling_time` and `iae`. With several seeds
        they are means, and include `loss_low` and `loss_high`.
        """
        rows = pd.DataFrame(list(self.figures.values()), pd.Index(self.runs, name="controller"))
        more = [*STEP_FIGURES] if self.has_setpoints else []
        if self.seeds is not None:
            more += _LOSS_INTERVAL
        return rows[[*COLUMNS, *more]].astype(dict.fromkeys(("loss", "D", *_RATIOS, *more), float))

    @cached_property
    def figures(self) -> dict[str, dict[str, Any]]:
        """Each controller's flat summary, with the means and the verdict of all its seeds."""
        return {
            name: flat(run.summary) | self._pooled.get(name, {}) for name, run in self.runs.items()
        }

    @property
    def means(self) -> pd.DataFrame | None:
        """With several seeds: each figure's mean and 95% interval, as from `sweep_means`."""
        return None if self.seeds is None else means_of(self.seeds)

    @property
    def seed_count(self) -> int:
        """How often each controller ran."""
        return 1 if self.seeds is None else len(self.seeds) // len(self.runs)

    @property
    def summary(self) -> dict[str, dict[str, Any]]:
        """Each run's summary, by its controller's name.

        With several seeds it is the first's, and has the means of all under `over_seeds`.
        """
        if self.seeds is None:
            return {name: run.summary for name, run in self.runs.items()}
        return {
            name: run.summary | {"over_seeds": self._pooled[name]}
            for name, run in self.runs.items()
        }

    @cached_property
    def _pooled(self) -> dict[str, dict[str, Any]]:
        groups = [] if self.seeds is None else self.seeds.groupby("controller")
        return {
            name: pooled(rows, self.runs[name].summary["alpha"], self.noisy)
            for name, rows in groups
        }

    @property
    def noisy(self) -> bool:
        """Whether there is process noise, so that `cost_ratio` counts, and not `loss`."""
        return any(run.summary["reference_mean_cost"] is not None for run in self.runs.values())

    @property
    def has_setpoints(self) -> bool:
        """Whether any output had a set-point."""
        return any(run.has_setpoints for run in self.runs.values())

    @property
    def disturbed(self) -> bool:
        """Whether a disturbance acted, or a set-point changed."""
        return any(run.summary["disturbed"] for run in self.runs.values())

    @property
    def needs_guarantee(self) -> bool:
        """Whether a winner's guarantee must have held.

        None covers a whole run under noise or upsets. Nor is one asked of a loop with set-points
        or measured outputs in which no controller promises anything.
        """
        if self.noisy or self.disturbed:
            return False
        runs = self.runs.values()
        is_promised = any(run.summary["guarantee"] != "not_applicable" for run in runs)
        measures_outputs = any("output_owner" in run.model for run in runs)
        return is_promised or not (self.has_setpoints or measures_outputs)

    @property
    def contenders(self) -> list[str]:
        """Those that may win: their cost kept the bound, and a guarantee held if one is needed."""
        accepted = ("held",) if self.needs_guarantee else ("held", "not_applicable")
        return [
            name
            for name, summary in self.figures.items()
            if _keeps_the_bound(summary)
            and not self._flattered(summary)
            and (self.noisy or summary["guarantee"] in accepted)
        ]

    def _references(self) -> list[float]:
        """The costs of the runs' references. Under upsets, one that ends early has met fewer."""
        summaries = list(self.summary.values())
        if self.disturbed and not self.noisy:
            longest = max(summaries, key=itemgetter("duration"))
            summaries = [one for one in summaries if one["stop_reason"] in FULL_LENGTH] or [longest]
        return [_reference_cost(summary) for summary in summaries]

    def _flattered(self, summary: dict[str, Any]) -> bool:
        """Whether a run keeps its alpha only because its reference is dearer than another's."""
        cheapest = min(self._references())
        own = _reference_cost(summary)
        if math.isclose(own, cheapest, rel_tol=SAME_REFERENCE):
            return False
        if self.noisy:
            ratio = summary["expected_cost_ratio"] or summary["cost_ratio_high"]
        else:
            ratio = 1 + summary["loss"]
        return bool(ratio * own > summary["alpha"] * cheapest)

    def _own_warnings(self) -> list[str]:
        summaries = self.summary.values()
        found = []
        references = self._references()
        if not math.isclose(min(references), max(references), rel_tol=SAME_REFERENCE):
            found.append(
                f"The references differ, with costs from {min(references):.4g} to"
                f" {max(references):.4g}, so the rows' figures are not alike, and a winner must"
                " keep its alpha against the cheapest; give all the same reference."
            )

        spent = max(summary["cost"] for summary in summaries)
        if not self.noisy and spent < LEAST_SPENT * min(references):
            found.append(
                f"The runs end with under {LEAST_SPENT:.0%} of the cost spent, too soon to tell the"
                " controllers apart; set a longer run.duration."
            )

        costs = None if self.seeds is None else self.seeds.groupby("controller")["cost"]
        if costs is not None and (costs.max() <= costs.min() * (1 + SAME_COST)).all():
            found.append(
                "The further seeds have no effect: they keep the plant and x0, and nothing else"
                " here is random; to draw those anew, sweep `seed`."
            )
        return found

    @property
    def warnings(self) -> list[str]:
        """Those of all runs, each once, and with the runs' names unless it is about all of them."""
        runs_by_warning: dict[str, list[str]] = {}
        for name, summary in self.summary.items():
            for warning in summary["warnings"]:
                runs_by_warning.setdefault(warning, []).append(name)

        found = self._own_warnings()
        for warning, names in runs_by_warning.items():
            about_all = len(names) == len(self.runs)
            found.append(warning if about_all else f"{', '.join(names)}: {warning}")
        return found

    def __repr__(self) -> str:
        title = f"<Comparison {self.name!r}: {horizon(self)}>"
        verdict, *_ = comparison_remarks(self)
        closing = [verdict, *(f"warning: {warning}" for warning in self.warnings)]
        lines = [*paragraphs([title]), *comparison_lines(self, WIDTH), "", *paragraphs(closing)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return card(
            f"Comparison on {self.name}: {horizon(self)}",
            rows=comparison_rows(self),
            remarks=[table_note(self), *comparison_remarks(self)],
            warnings=self.warnings,
        )


def _keeps_the_bound(summary: dict[str, Any]) -> bool:
    """The exact mean cost decides, where it is known and the simulation is not against it."""
    expected = summary["expected_cost_ratio"]
    if summary["outcome"] in ("undecided", "within_bound") and expected is not None:
        return bool(expected <= summary["alpha"])
    return bool(summary["outcome"] == "within_bound")


def front_of(rates: pd.Series, costs: pd.Series) -> list[Any]:
    """The labels of the points that none beats in both `rates` and `costs`, by rising rate."""
    points = pd.DataFrame({"rate": rates, "cost": costs}).dropna().sort_values(["rate", "cost"])
    least_before = points["cost"].cummin().shift(fill_value=math.inf)
    return list(points.index[points["cost"] < least_before])


def seed_table(rows: list[dict[str, Any]]) -> pd.DataFrame | None:
    """A comparison's `seeds` from its `rows`, if it has any."""
    if not rows:
        return None
    numbers = ("loss", "D", "cost_ratio", "cost_ratio_low", "cost_ratio_high", *STEP_FIGURES)
    return pd.DataFrame(rows).astype(dict.fromkeys(numbers, float))


def _reference_cost(summary: dict[str, Any]) -> float:
    """A second under process noise, else in all."""
    mean = summary["reference_mean_cost"]
    return float(summary["reference_cost"] if mean is None else mean)


def read_comparison(path: str | Path) -> Comparison:
    """Open a stored comparison.

    Args:
        path: The directory that `compare` wrote.
    """
    directory = user_path(path)
    manifest = read_manifest(directory, COMPARISON)
    runs = {name: read_run(directory / name) for name in manifest["runs"]}
    for name, run in runs.items():
        if run.summary["fingerprint"] != manifest["runs"][name]:
            raise ScenarioError(
                f"{directory}: is partial: {name} is from a later run than the rest; compare again"
            )
    seeds = seed_table(manifest.get("seeds", []))
    return Comparison(manifest["name"], runs, manifest["skipped"], seeds)
