"""The charts of a run and of a comparison that are not in time."""

import html
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netsim.nanoseconds import SECOND
from netsim.results import wording
from netsim.results.comparison import Comparison, front_of
from netsim.results.plots.style import COLOURS
from netsim.results.report.parts import Chart
from netsim.results.run import Run
from netsim.results.sweeps import LEFT_OUT

GUIDE = {"color": "#59616e", "width": 1.2, "dash": "dash"}
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "cross", "star")
RATE = "messages a second"

_MILLISECONDS_PER_SECOND = 1e3
_LATENCY_STEPS = 300
_SPARSITY_BINS = 20
_MOST_MATRIX_NODES = 150

_REACH = 25
"""A cost more than so many times as far above the reference as the bound is off the scale."""


class Measure(NamedTuple):
    """How cost is shown: a summary's `column` times `scale`, which is `reference` at best."""

    label: str
    column: str
    scale: float
    reference: float

    def bound(self, alpha: Any) -> Any:
        """The most that one `alpha`, or each of several, allows."""
        return self.reference + self.scale * (alpha - 1)


EXCESS_COST = Measure("excess cost (%)", "loss", 100.0, 0.0)
COST_RATIO = Measure("cost ratio", "cost_ratio", 1.0, 1.0)


def text(name: object) -> str:
    """A user's `name` as plotly.js must be given it, since that reads some HTML."""
    return html.escape(str(name), quote=False)


def axes(x: str, y: str) -> dict[str, Any]:
    """A layout with the titles `x` and `y`."""
    return {"xaxis": {"title": {"text": text(x)}}, "yaxis": {"title": {"text": text(y)}}}


def colour(number: int) -> str:
    """That of the series of this `number`."""
    return COLOURS[number % len(COLOURS)]


def run_charts(run: Run) -> Iterator[Chart]:
    """Those that have anything to show of a `run`."""
    messages = run.messages
    nodes = np.union1d(messages["src"], messages["dst"])
    if 2 < len(nodes) <= _MOST_MATRIX_NODES:
        yield _traffic(run, nodes)
    if (messages["delivered"] - messages["sent"]).round(9).nunique() > 1:
        yield _latency(messages)
    if run.triggers["kappa"].nunique() > 1:
        yield _sparsity(run.triggers)
    if run.summary["energy"]:
        yield _energy(run.nodes)


def _traffic(run: Run, nodes: np.ndarray) -> Chart:
    counts = np.zeros((len(nodes), len(nodes)), int)
    ends = tuple(np.searchsorted(nodes, run.messages[end]) for end in ("src", "dst"))
    np.add.at(counts, ends, 1)

    names = [text(run.nodes["name"][node]) for node in nodes]
    trace = {
        "type": "heatmap",
        "x": names,
        "y": names,
        "z": [[count or None for count in row] for row in counts.tolist()],
        "zmin": 0,
        "zmax": int(counts.max()),
        "colorscale": [[0, "#e3eff7"], [1, "#004a75"]],
        "colorbar": {"thickness": 12, "outlinewidth": 0},
        "hoverongaps": False,
        "hovertemplate": "%{z:,} from %{y} to %{x}<extra></extra>",
    }
    layout = axes("to", "from")
    layout["xaxis"] |= {"type": "category", "showgrid": False}
    layout["yaxis"] |= {"type": "category", "showgrid": False, "autorange": "reversed"}
    return Chart("Who sent to whom", "Messages of every kind, delivered or not.", [trace], layout)


def _latency(messages: pd.DataFrame) -> Chart:
    traces = []
    for number, (kind, own) in enumerate(messages.groupby("kind")):
        latencies = np.sort((own["delivered"] - own["sent"]).dropna().round(9))
        if not len(latencies):
            continue
        # By the r-th shortest latency, counted from 0, r + 1 of the messages have arrived.
        ranks = np.unique(np.linspace(0, len(latencies) - 1, _LATENCY_STEPS).astype(int))
        traces.append({
            "name": text(kind),
            "x": np.append(0, _MILLISECONDS_PER_SECOND * latencies[ranks]),
            "y": np.append(0, 100 * (ranks + 1) / len(own)),
            "mode": "lines",
            "line": {"shape": "hv", "color": colour(number)},
            "hovertemplate": "%{y:.1f}% within %{x:.4~g} ms",
        })  # fmt: skip
    caption = "A curve that ends below 100% shows messages that never arrived."
    return Chart("Latency", caption, traces, axes("latency (ms)", "delivered (%)"))


def _sparsity(triggers: pd.DataFrame) -> Chart:
    labels = {"kappa": "of the gain (kappa)", "mu": "of the input (mu)"}
    shares = triggers[list(labels)].dropna()
    edges = np.histogram_bin_edges(shares, _SPARSITY_BINS)
    traces = [
        {
            "name": label,
            "type": "bar",
            "x": edges[:-1] + np.diff(edges) / 2,
            "y": np.histogram(shares[column], edges)[0],
            "marker": {"color": colour(number)},
        }
        for number, (column, label) in enumerate(labels.items())
    ]
    caption = "The nonzero entries at each trigger, as a share of the reference's."
    return Chart("Sparsity", caption, traces, axes("nonzeros (%)", "triggers"))


def _energy(nodes: pd.DataFrame) -> Chart:
    uses = [column for column in nodes if column.startswith("energy_") and nodes[column].any()]
    traces = [
        {
            "name": use.removeprefix("energy_"),
            "type": "bar",
            "x": [text(name) for name in nodes["name"]],
            "y": nodes[use].to_numpy(),
            "marker": {"color": colour(number)},
        }
        for number, use in enumerate(uses)
    ]
    layout = axes("", "energy (J)")
    layout["barmode"] = "stack"
    layout["xaxis"]["type"] = "category"
    return Chart("Energy", "By node and use.", traces, layout)


def front_trace(rates: pd.Series, costs: pd.Series) -> dict[str, Any]:
    """A staircase along the `front_of` some `rates` and `costs`."""
    front = front_of(rates, costs)
    return {
        "name": "front",
        "x": rates[front].to_numpy(float),
        "y": costs[front].to_numpy(float),
        "mode": "lines",
        "line": {"shape": "hv", "color": "#b9c0ca", "width": 2},
        "hoverinfo": "skip",
    }


def bound_line(height: float) -> dict[str, Any]:
    """A shape for a layout: the bound, at this `height`."""
    place = {"xref": "paper", "x0": 0, "x1": 1, "y0": height, "y1": height}
    return {"type": "line", "line": GUIDE, "name": "bound", "showlegend": True} | place


def tradeoff(comparison: Comparison) -> Chart:
    """The cost of each controller of a `comparison` against its messages, with their front."""
    table = comparison.table
    alpha = next(iter(comparison.summary.values()))["alpha"]
    measure = COST_RATIO if comparison.noisy else EXCESS_COST
    label, column, scale, reference = measure
    bound = measure.bound(alpha)

    rates = table["messages.total"] / table["duration"].clip(lower=1 / SECOND)
    costs = scale * table[column].mask(table["outcome"].isin(LEFT_OUT))
    is_near = costs - reference < _REACH * (bound - reference)
    costs = costs.where(is_near) if is_near.any() else costs
    ends = scale * table.reindex(columns=[f"{column}_low", f"{column}_high"]).fillna(np.nan)

    traces = [front_trace(rates, costs)]
    absent = []
    for number, name in enumerate(table.index):
        words = wording.cost_in_words(comparison.figures[name])
        if math.isnan(costs[name]):
            absent.append(f"{name} ({words})")
            continue
        low, high = np.nan_to_num(ends.loc[name].to_numpy(float) - costs[name]).tolist()
        symbol = SYMBOLS[number % len(SYMBOLS)] + ("" if name in comparison.contenders else "-open")
        ink = colour(number)
        marker = {"symbol": symbol, "size": 11, "color": ink, "line": {"width": 1.5, "color": ink}}
        traces.append({
            "name": text(name),
            "x": [float(rates[name])],
            "y": [float(costs[name])],
            "mode": "markers",
            "marker": marker,
            "error_y": {"array": [high], "arrayminus": [-low], "visible": high > low, "width": 3},
            "hovertemplate": f"{text(words)}, at %{{x:,.4~r}} {RATE}",
            "cliponaxis": False,
        })  # fmt: skip

    caption = "Lower left is better, and nothing beats a point on the front in both."
    if set(costs.dropna().index) - set(comparison.contenders):
        caption += " A hollow marker is not surely within the bound, or lacks a needed guarantee."
    if absent:
        caption += f" Off the scale: {', '.join(absent)}."
    layout = axes(RATE, label)
    layout["shapes"] = [bound_line(bound)]
    layout["xaxis"]["rangemode"] = "tozero"
    layout["yaxis"]["autorangeoptions"] = {"include": [reference, bound + (bound - reference) / 8]}
    return Chart("Cost against messages", caption, traces, layout)
