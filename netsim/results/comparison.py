"""Several controllers' runs on one plant, x0, network and horizon."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from netsim.errors import ScenarioError
from netsim.paths import user_path
from netsim.results.run import Run, read_run
from netsim.results.storage import COMPARISON, read_manifest
from netsim.results.summary import flat

COLUMNS = (
    "loss", "guarantee", "triggers", "messages.state", "messages.coordination", "messages.total",
    "bytes", "sensor_samples", "actuator_activations", "energy", "D", "duration", "stop_reason",
    "outcome", "dropped", "cost_ratio", "cost_ratio_low", "cost_ratio_high",
)  # fmt: skip
_MAY_BE_MISSING = ("loss", "D", "cost_ratio", "cost_ratio_low", "cost_ratio_high")


@dataclass(frozen=True, eq=False)
class Comparison:
    """`skipped` gives the reason for each baseline that cannot work on this plant or network."""

    name: str
    runs: dict[str, Run]
    skipped: dict[str, str]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each controller."""
        rows = pd.DataFrame(
            [flat(run.summary) for run in self.runs.values()],
            pd.Index(self.runs, name="controller"),
        )
        return rows[list(COLUMNS)].astype(dict.fromkeys(_MAY_BE_MISSING, float))

    @property
    def summary(self) -> dict[str, dict[str, Any]]:
        return {name: run.summary for name, run in self.runs.items()}

    @property
    def noisy(self) -> bool:
        """Whether there is process noise, so that `cost_ratio` counts, and not `loss`."""
        return any(run.summary["reference_mean_cost"] is not None for run in self.runs.values())

    @property
    def contenders(self) -> list[str]:
        """Those that may win: whose cost kept the bound and, without noise, whose guarantee held."""
        return [
            name
            for name, summary in self.summary.items()
            if summary["outcome"] == "within_bound"
            and (self.noisy or summary["guarantee"] == "held")
        ]

    @property
    def warnings(self) -> list[str]:
        """Those of all runs, each once, and with the runs' names unless it is about all of them."""
        runs_by_warning: dict[str, list[str]] = {}
        for name, summary in self.summary.items():
            for warning in summary["warnings"]:
                runs_by_warning.setdefault(warning, []).append(name)
        return [
            warning if len(names) == len(self.runs) else f"{', '.join(names)}: {warning}"
            for warning, names in runs_by_warning.items()
        ]

    def __repr__(self) -> str:
        idle = ["loss"] if self.noisy else ["cost_ratio", "cost_ratio_low", "cost_ratio_high"]
        warnings = "".join(f"\nwarning: {warning}" for warning in self.warnings)
        return f"{self.table.drop(columns=idle).to_string()}{warnings}"


def read_comparison(path: str | Path) -> Comparison:
    """Open the directory that `compare` wrote."""
    directory = user_path(path)
    manifest = read_manifest(directory, COMPARISON)
    runs = {name: read_run(directory / name) for name in manifest["runs"]}
    for name, run in runs.items():
        if run.summary["fingerprint"] != manifest["runs"][name]:
            raise ScenarioError(
                f"{directory}: is partial: {name} is from a later run than the rest; compare again"
            )
    return Comparison(manifest["name"], runs, manifest["skipped"])
