"""The charts of a sweep."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from netsim.results import sweep_wording
from netsim.results.migration import outcomes
from netsim.results.plots.style import COLOURS
from netsim.results.report import charts
from netsim.results.report.charts import COST_RATIO, EXCESS_COST, Measure, colour, text
from netsim.results.report.parts import Chart
from netsim.results.sweep_axes import SweepAxis, in_one_unit
from netsim.results.sweeps import LEFT_OUT, UNSETTLED, sweep_means, with_meaningful_costs
from netsim.results.wording import OUTCOMES

_MEASURES = {measure.column: measure for measure in (EXCESS_COST, COST_RATIO)}

_SAME = 1e-9
"""Figures that agree to this share are one constant."""

_LINEAR_RATIO = 50
"""Positive values that differ by this factor get a logarithmic axis."""

_MOST_POINTS = 5_000
"""Of single runs in a chart."""


def sweep_charts(table: pd.DataFrame) -> tuple[list[Chart], list[str]]:
    """The charts of a sweep's `table`, and a sentence on the figures that are too still for one."""
    table, axes = in_one_unit(table)
    done = with_meaningful_costs(table[table["error"].isna()])
    sound = done[~outcomes(done).isin(LEFT_OUT)]
    layout = _Layout(done, axes)

    found = []
    constants = []
    for metric in sweep_wording.shown_metrics(table):
        values = sound[metric].astype(float).dropna()
        if len(values) < len(done) and len(values) and metric in (*_MEASURES, "settling_time"):
            found.append(layout.chart(metric))  # which shows where runs were left out
        elif len(values) and np.ptp(values) > _SAME * values.abs().max():
            found.append(layout.chart(metric))
        elif len(values):
            constants.append(_label(metric).split(" (")[0])

    measure = COST_RATIO if "cost_ratio" in sound else EXCESS_COST
    if (sound["messages.total"] / sound["duration"]).round(6).nunique() > 1:
        found.insert(1, layout.tradeoff(sound.dropna(subset=measure.column), measure))
    if not constants:
        return found, []
    return found, [f"These do not vary, and have no chart: {', '.join(constants)}."]


def _label(metric: str) -> str:
    if metric in _MEASURES:
        return _MEASURES[metric].label
    return sweep_wording.TITLES[metric] + (" (%)" if metric == "overshoot" else "")


def _is_wide(values: pd.Series) -> bool:
    return bool(values.max() >= _LINEAR_RATIO * values.min() > 0)


class _Layout:
    """Which key goes along the axis, and which gets a line for each of its values."""

    def __init__(self, done: pd.DataFrame, axes: dict[str, SweepAxis]) -> None:
        self._done = done
        self._axes = axes
        keys = [key for key in axes if key != "seed" and done[key].nunique() > 1]
        keys = keys or [max(axes, key=lambda key: done[key].nunique())]

        self._x = max(keys, key=lambda key: (axes[key].is_numeric, done[key].nunique()))
        others = [key for key in keys if key != self._x]
        self._by = next((key for key in others if done[key].nunique() <= len(COLOURS)), None)
        self._pooled = [axes[key].words for key in others if key != self._by]

    def chart(self, metric: str) -> Chart:
        """The mean of a `metric` against the key along the axis."""
        measure = _MEASURES.get(metric)
        scale = measure.scale if measure else 1.0
        means = sweep_means(self._done, [metric], by=[self._x, *filter(None, [self._by])])
        means[["mean", "high"]] *= scale

        traces = []
        for number, (name, group) in enumerate(self._groups(means, self._by)):
            is_numeric = self._axes[self._x].is_numeric
            group = group.sort_values(self._x) if is_numeric else group
            half = (group["high"] - group["mean"]).fillna(0.0).to_numpy(float)
            traces.append({
                "name": name or "mean",
                "x": self._places(group),
                "y": group["mean"].to_numpy(float),
                "error_y": {"array": half, "width": 3, "thickness": 1, "visible": bool(half.any())},
                "mode": "lines+markers" if is_numeric else "markers",
                "marker": {"color": colour(number), "symbol": charts.SYMBOLS[number], "size": 8},
                "hovertemplate": "%{y:.4~g} at %{x}",
                "showlegend": bool(name),
            })  # fmt: skip

        layout = self._frame(_label(metric), means["mean"])
        if measure:
            traces += self._bounds(measure)
        traces += self._left_out(means)

        caption = "Means with 95% intervals." if means["n"].max() > 1 else "Each point is one run."
        if self._pooled:
            caption += f" They are pooled over {' and '.join(self._pooled)}."
        title = _label(metric).split(" (")[0]
        return Chart(title[0].upper() + title[1:], caption, traces, layout)

    def tradeoff(self, runs: pd.DataFrame, measure: Measure) -> Chart:
        """The cost of some `runs` by a `measure`, against their messages."""
        caption = "Each marker is a run that was stable to its end. A hollow one is not surely"
        caption += " within its bound."
        rates = runs["messages.total"] / runs["duration"]
        costs = measure.scale * runs[measure.column].astype(float)
        traces = [charts.front_trace(rates, costs)]
        if len(runs) > _MOST_POINTS:
            caption += f" Thinned to a random {_MOST_POINTS:,} of {len(runs):,}."
            runs = runs.sample(_MOST_POINTS, random_state=0).sort_index()

        by = self._by or (self._x if runs[self._x].nunique() <= len(COLOURS) else None)
        for number, (name, group) in enumerate(self._groups(runs, by)):
            ends = outcomes(group)
            symbol = charts.SYMBOLS[number]
            symbols = [symbol + ("" if end == "within_bound" else "-open") for end in ends]
            traces.append({
                "name": name or "runs",
                "x": rates[group.index].to_numpy(float),
                "y": costs[group.index].to_numpy(float),
                "mode": "markers",
                "marker": {"color": colour(number), "symbol": symbols, "size": 8},
                "text": [self._described(group, row, OUTCOMES[ends[row]]) for row in group.index],
                "hovertemplate": "%{text}<br>%{y:.4~g}<extra></extra>",
            })  # fmt: skip

        layout = charts.axes(charts.RATE, measure.label)
        layout["yaxis"]["type"] = "log" if _is_wide(costs) else "linear"
        if runs["alpha"].nunique() == 1:
            ends_of_axis = [float(rates.min()), float(rates.max())]
            traces.append(_bound(ends_of_axis, [measure.bound(runs["alpha"].iloc[0])] * 2, True))
        return Chart("Cost against messages", caption, traces, layout)

    def _described(self, runs: pd.DataFrame, row: Any, outcome: str) -> str:
        values = [self._named(key, runs.at[row, key]) for key in self._axes]
        return f"{'<br>'.join(values)}<br>{outcome}"

    def _named(self, key: str, value: Any) -> str:
        axis = self._axes[key]
        if key == "controller.kind":
            return text(value)
        return text(f"{axis.words} {axis.show(value)} {axis.unit}".strip().replace(" %", "%"))

    def _groups(self, table: pd.DataFrame, key: str | None) -> Iterator[tuple[str, pd.DataFrame]]:
        if key is None:
            yield "", table
            return
        for value, group in table.groupby(key, sort=False):
            yield self._named(key, value), group

    def _places(self, table: pd.DataFrame) -> list[Any]:
        values = table[self._x].tolist()
        return values if self._axes[self._x].is_numeric else [text(value) for value in values]

    def _frame(self, label: str, heights: pd.Series) -> dict[str, Any]:
        axis = self._axes[self._x]
        layout = charts.axes(axis.label, label)
        layout["xaxis"]["type"] = "category"
        if axis.is_numeric:
            layout["xaxis"]["type"] = "log" if _is_wide(self._done[self._x]) else "linear"
        layout["yaxis"]["type"] = "log" if _is_wide(heights) else "linear"
        layout["yaxis2"] = {"overlaying": "y", "range": [0, 1], "visible": False}
        return layout

    def _bounds(self, measure: Measure) -> list[dict[str, Any]]:
        """One line that follows alpha along the axis, or else a level one for each alpha."""
        pairs = self._done[[self._x, "alpha"]].drop_duplicates()
        if self._axes[self._x].is_numeric:
            pairs = pairs.sort_values(self._x)
        lines = [pairs] if pairs[self._x].is_unique else [own for _, own in pairs.groupby("alpha")]
        return [
            _bound(self._places(line), measure.bound(line["alpha"]).tolist(), not number)
            for number, line in enumerate(lines)
        ]

    def _left_out(self, means: pd.DataFrame) -> Iterator[dict[str, Any]]:
        """Marks on the top edge, where a mean leaves runs out."""
        words = {name: OUTCOMES[name] for name in LEFT_OUT} | {UNSETTLED: "never settled"}
        for (column, name), symbol in zip(words.items(), ("x", "hourglass", "cross")):
            if column not in means or not means[column].any():
                continue
            counts = means.groupby(self._x, sort=False)[column].sum().reset_index()
            counts = counts[counts[column] > 0]
            yield {
                "name": f"{name}, and left out",
                "x": self._places(counts),
                "y": [1] * len(counts),
                "yaxis": "y2",
                "mode": "markers",
                "marker": {"symbol": symbol, "color": "#a63f00", "size": 10},
                "text": counts[column].astype(str).tolist(),
                "hovertemplate": f"%{{text}} {name}<extra></extra>",
                "cliponaxis": False,
            }


def _bound(x: list[Any], y: list[float], in_legend: bool) -> dict[str, Any]:
    look = {"mode": "lines", "line": charts.GUIDE, "showlegend": in_legend}
    return {"name": "bound", "x": x, "y": y, "hovertemplate": "%{y:.4~g}"} | look
