"""One run: its summary, its tables as DataFrames, and ready analyses of them."""

import tomllib
from collections.abc import Callable, Sequence
from copy import deepcopy
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.notebook import card
from netsim.paths import user_path
from netsim.plant.partition import Partition
from netsim.results import metrics, network_metrics
from netsim.results.migration import upgraded
from netsim.results.sinks import read_table
from netsim.results.storage import SUMMARY, intact, read_manifest
from netsim.results.typesetting import paragraphs
from netsim.results.wording import run_facts, run_headline
from netsim.scenario.resolved import MODEL_FILE
from netsim.sim.tables import empty_table

TABLES = (
    "events", "messages", "frames", "triggers", "gains", "inputs", "states", "costs", "nodes",
    "links", "jobs", "outputs", "setpoints", "disturbances", "estimates", "steps",
)  # fmt: skip
SIGNALS = ("states", "outputs", "setpoints", "disturbances", "estimates")
"""The tables that have a time, and then a column under each of the user's names."""

FIRST_FORMATS = {"jobs": 2} | dict.fromkeys(TABLES[TABLES.index("outputs") :], 3)
"""The format in which each later table came. In an older run it is empty."""

SCENARIO_FILE = "scenario.toml"
FILES = (SUMMARY, SCENARIO_FILE, MODEL_FILE, *(f"{name}.parquet" for name in TABLES))


class Run:
    """The results of one run. Each of TABLES is an attribute, which is read when first used.

    Args:
        summary: The contents of summary.json.
        model: The arrays of model.npz.
        read: Gives the table of a name.
        path: The run's directory, or None for a run in memory.
        read_settings: Gives the text of scenario.toml.

    Attributes:
        summary: As given. So are `model` and `path`.
    """

    def __init__(
        self,
        summary: dict[str, Any],
        model: dict[str, Array],
        read: Callable[[str], pa.Table],
        path: Path | None = None,
        read_settings: Callable[[], str] = str,
    ) -> None:
        self._read_settings = read_settings
        self.summary = summary
        self.model = model
        self.path = path
        self._read = read

    def __repr__(self) -> str:
        summary = self.summary
        lines = [f"<Run {summary['name']!r}: {summary['controller']}>", run_headline(summary)]
        lines += [f"warning: {warning}" for warning in summary["warnings"]]
        return "\n".join(paragraphs(lines))

    def _repr_html_(self) -> str:
        facts = run_facts(self.summary)
        if self.path is not None:
            facts["logs"] = str(self.path)
        title = f"Run of {self.summary['name']}: {self.summary['controller']}"
        return card(title, facts=facts, warnings=self.summary["warnings"])

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The scenario's tables and keys as they were run, with the defaults filled in."""
        return tomllib.loads(self._read_settings())

    @cached_property
    def events(self) -> pd.DataFrame:
        """A row for each event."""
        return self._read("events").to_pandas()

    @cached_property
    def messages(self) -> pd.DataFrame:
        """A row for each message, in the order of sending. The file has them as they ended."""
        return self._read("messages").sort_by("id").to_pandas()

    @cached_property
    def frames(self) -> pd.DataFrame:
        """A row for each transmission over one hop."""
        return self._read("frames").to_pandas()

    @cached_property
    def triggers(self) -> pd.DataFrame:
        """A row for each trigger."""
        return self._read("triggers").to_pandas()

    @cached_property
    def gains(self) -> pd.DataFrame:
        """A row for each nonzero of F, by trigger."""
        return self._read("gains").to_pandas()

    @cached_property
    def inputs(self) -> pd.DataFrame:
        """A row for each change of an input. Inputs start at zero, or at the operating point."""
        return self._read("inputs").to_pandas()

    @cached_property
    def states(self) -> pd.DataFrame:
        """The state at each point of the logging grid, and at each trigger."""
        return self._read("states").to_pandas()

    @cached_property
    def outputs(self) -> pd.DataFrame:
        """The true outputs at the times of `states`. With no C, they are the states."""
        outputs = self._read("outputs")
        return outputs.to_pandas() if outputs.num_columns > 1 else self.states

    @cached_property
    def setpoints(self) -> pd.DataFrame:
        """The set-points at those times, with a column for each output that has one."""
        return self._read("setpoints").to_pandas()

    @cached_property
    def disturbances(self) -> pd.DataFrame:
        """What was added at those times to an input, or to a state's slope, named as in `x0'`."""
        return self._read("disturbances").to_pandas()

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """A row for each estimate of the state, at the time that it was for."""
        return self._read("estimates").to_pandas()

    @cached_property
    def steps(self) -> pd.DataFrame:
        """A row for each step of a set-point, with its overshoot, its settling time and its IAE."""
        return self._read("steps").sort_by("start").to_pandas()

    @cached_property
    def costs(self) -> pd.DataFrame:
        """The cost so far and V, at the times of `states`."""
        return self._read("costs").to_pandas()

    @cached_property
    def nodes(self) -> pd.DataFrame:
        """A row for each node, with the energy that it used in joules."""
        return self._read("nodes").to_pandas()

    @cached_property
    def links(self) -> pd.DataFrame:
        """A row for each physical link."""
        return self._read("links").to_pandas()

    @cached_property
    def jobs(self) -> pd.DataFrame:
        """A row for each job of a node's CPU, in the order of release."""
        order = [(column, "ascending") for column in ("release", "node")]
        return self._read("jobs").sort_by(order).to_pandas()

    @property
    def has_setpoints(self) -> bool:
        """Whether any output had a set-point."""
        return self.summary["iae"] is not None

    @property
    def is_complete_graph(self) -> bool:
        """Whether every pair of graph nodes has a physical link."""
        hosts = self.nodes["host"].nunique()
        return bool(len(self.links) == hosts * (hosts - 1) // 2)

    def traffic(
        self, by: str | Sequence[str] = "link", window: float | None = None
    ) -> pd.DataFrame:
        """The counts of `messages`, `bytes` and each status, and the `rate` in messages a second.

        Args:
            by: "link", "node", "kind" or any column of `messages`, or several.
            window: Seconds. If given, the counts are also by the time of sending.
        """
        return metrics.traffic(self.messages, by, window, self.summary["duration"])

    def latency(self, by: str | Sequence[str] = "kind") -> pd.DataFrame:
        """Statistics, in seconds, of the delivered messages' time on the way.

        Args:
            by: As for `traffic`.
        """
        return metrics.latency(self.messages, by)

    def utilisation(self, by: str = "link", window: float | None = None) -> pd.DataFrame:
        """The `frames` begun, the `busy` seconds with any being sent, and that `utilisation`.

        Frames that overlap count once, and background traffic counts too.

        Args:
            by: "link", "node", "kind", or "medium" for all frames together.
            window: Seconds. If given, the figures are also by the time.
        """
        duration = self.summary["duration"]
        return network_metrics.utilisation(self.frames, self.nodes, by, window, duration)

    def age(self, by: str = "link") -> pd.DataFrame:
        """How old the newest word was that a node had of another, in seconds from its sending.

        Args:
            by: "link" for each sender and receiver, or "node" for each receiver.

        Returns:
            The number of `updates`; the `mean` over the time from the first on; and the
            `mean_peak` and the `max` of the ages that were reached.
        """
        return network_metrics.age(self.messages, by, self.summary["duration"])

    def updates(self) -> pd.DataFrame:
        """The teeth of the saw that `age` sums up: it is `age` at `time`, and `peak` at `until`."""
        return network_metrics.updates(self.messages, self.summary["duration"])

    def duty(self) -> pd.DataFrame:
        """How busy each subsystem's sensor and actuator were.

        Returns:
            A row for each subsystem, by name: its `samples`; those a second, `sample_rate`; those
            for each of the run's triggers, `sensor_duty`, which is NaN if there was none to divide
            by; its `activations`; and `actuator_duty`, the share of the time with a nonzero input.
        """
        inputs = self.inputs
        if "u_operating" in self.model:
            rest = self.model["u_operating"][inputs["input"]]
            inputs = inputs.assign(value=inputs["value"] - rest)
        return metrics.duty(
            self.events,
            inputs,
            self.nodes,
            self.model["input_owner"],
            self.summary["duration"],
        )

    def has_gain(self, k: int) -> bool:
        """Whether a trigger has a gain. Those of your own programs need not.

        Args:
            k: The trigger, counted from 0.
        """
        if not 0 <= k < len(self.triggers):
            raise IndexError(
                f"there is no trigger {k}: the run has {len(self.triggers)}, counted from 0"
            )
        return not np.isnan(self.triggers["kappa"][k])

    def gain(self, k: int, convention: Literal["F", "K"] = "F") -> Array:
        """The m x n gain at a trigger.

        Args:
            k: The trigger, counted from 0.
            convention: "F" for u = Fx, or "K" for u = -Kx.
        """
        if not self.has_gain(k):
            raise ValueError("this run's programs declared no gain")
        if convention not in ("F", "K"):
            raise ValueError(
                f'convention must be "F" (u = Fx) or "K" (u = -Kx), got {convention!r}'
            )

        entries = self.gains[self.gains["k"] == k]
        if entries.empty and self.triggers["kappa"][k] > 0:  # a fixed gain is stored only once
            entries = self.gains[self.gains["k"] == 0]

        n, m = self.model["B"].shape
        sign = 1 if convention == "F" else -1
        gain = np.zeros((m, n))
        gain[entries["row"], entries["col"]] = sign * entries["value"]
        return gain

    def graph(self, k: int) -> nx.DiGraph:
        """The graph that a gain induces: an edge from j to i where subsystem i uses a state of j.

        Args:
            k: The trigger, counted from 0.

        Returns:
            Its nodes are the subsystems' numbers, each with its `name`. Each edge has the number
            of nonzero `entries` in its block of the gain.
        """
        partition = Partition(self.model["state_owner"], self.model["input_owner"])
        gain = self.gain(k)

        graph = nx.DiGraph()
        graph.add_nodes_from(
            (node, {"name": self.nodes["name"][node]}) for node in range(partition.size)
        )
        entries = partition.block_sums((gain != 0).astype(float))
        for dst, src in np.argwhere(partition.links(gain)).tolist():
            graph.add_edge(src, dst, entries=int(entries[dst, src]))
        return graph


def read_run(path: str | Path) -> Run:
    """Open a run directory.

    Args:
        path: The directory that `run` wrote, or one of those under a comparison's.
    """
    directory = user_path(path).absolute()
    summary = read_manifest(directory, SUMMARY)
    stored = deepcopy(summary)  # the user may add to theirs

    def require_same_run() -> None:
        if read_manifest(directory, SUMMARY) != stored:
            raise ScenarioError(
                f"{directory}: another run has replaced this one; call read_run again"
            )

    def load(name: str, reader: Callable[[Path], Any]) -> Any:
        # Tables are read late. Another run may take this one's place before that, or meanwhile.
        try:
            with intact(directory, name) as file:
                return reader(file)
        finally:
            require_same_run()

    def table(name: str) -> pa.Table:
        if stored["format_version"] < FIRST_FORMATS.get(name, 1):
            return empty_table(name)
        return load(f"{name}.parquet", read_table)

    def settings() -> Any:
        return load(SCENARIO_FILE, lambda file: file.read_text(encoding="utf-8"))

    return Run(upgraded(summary), load(MODEL_FILE, _read_model), table, directory, settings)


def _read_model(path: Path) -> dict[str, Array]:
    with np.load(path, allow_pickle=False) as arrays:
        return dict(arrays)
