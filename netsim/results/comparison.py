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
    "loss", "guarantee", "triggers", "messages.state", "messages.coordination", "messages.total", "bytes",
    "sensor_samples", "actuator_activations", "energy", "D", "duration", "stop_reason",
)  # fmt: skip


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
        return rows[list(COLUMNS)].astype({"loss": float, "D": float})

    @property
    def summary(self) -> dict[str, dict[str, Any]]:
        return {name: run.summary for name, run in self.runs.items()}

    def __repr__(self) -> str:
        return str(self.table.to_string())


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
