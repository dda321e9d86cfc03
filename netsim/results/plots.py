"""Plots of results. Each takes the axes to draw on, or makes some, and returns them.

Colours are those of Okabe and Ito, and never carry a meaning alone: a marker or a line style goes with each.
"""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm

from netsim.results.comparison import Comparison
from netsim.results.layout import node_places
from netsim.results.migration import outcomes
from netsim.results.run import Run
from netsim.results.sweeps import LEFT_OUT, sweep_means, under_noise

__all__ = [
    "cost", "energy", "intervals", "latency", "network", "sparsity", "state_norm", "sweep", "sweep_tradeoff",
    "timeline", "tradeoff", "traffic_matrix", "trajectories",
]  # fmt: skip

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_LINES, _MARKERS = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1))), "osD^vP"
_NAMED = 24  # more names than this would overlap
_TIME = "time (s)"
_REACH = 4  # a loss of more than this many bounds is off the scale
_NOISY_REACH = 25  # under noise most designs are well over the bound, and should still be seen


def cost(run: Run, ax: Axes | None = None) -> Axes:
    """The cost so far, and with V added, against the bound, which under noise grows at alpha tr(P Sigma)."""
    ax, summary, table = _axes(ax, _TIME, "cost"), run.summary, run.costs
    reference = summary["reference_cost"] + (summary["reference_mean_cost"] or 0) * table["time"]
    ax.plot(table["time"], summary["alpha"] * reference, "--", color=COLOURS[1], label="bound")
    ax.plot(table["time"], reference, ":", color="0.35", label="reference")
    ax.plot(
        table["time"],
        table["cost"] + table["value"],
        "-",
        color=COLOURS[0],
        label="J + V(x)",
        lw=1.2,
    )
    ax.plot(table["time"], table["cost"], "-.", color=COLOURS[2], label="J")
    if summary["cost"] > 100 * reference.max() > 0:
        ax.set_yscale("log")
        ax.set_ylim(bottom=reference.max() / 100)
    return _legend(ax)


def sparsity(run: Run, ax: Axes | None = None) -> Axes:
    """The paper's kappa and mu: nonzeros of the gain and of the input, relative to the reference's."""
    ax, triggers = _axes(ax, _TIME, "nonzeros (%)"), run.triggers
    for (column, label), colour, line in zip(
        (("kappa", r"gain, $\kappa$"), ("mu", r"input, $\mu$")), COLOURS, _LINES
    ):
        ax.step(
            triggers["time"],
            triggers[column],
            where="post",
            color=colour,
            linestyle=line,
            label=label,
        )
    ax.set_ylim(0, max(105, ax.get_ylim()[1]))
    return _legend(ax)


def intervals(run: Run, ax: Axes | None = None) -> Axes:
    ax, triggers = _axes(ax, _TIME, "interval (s)"), run.triggers
    ax.plot(
        triggers["time"],
        triggers["interval"],
        "o",
        color=COLOURS[0],
        ms=3.5 if len(triggers) < 300 else 1.5,
    )
    ax.set_ylim(bottom=0)
    return ax


def state_norm(results: Run | Comparison, ax: Axes | None = None) -> Axes:
    ax = _axes(ax, _TIME, r"$\|x\|$")
    runs = (
        results.runs
        if isinstance(results, Comparison)
        else {results.summary["controller"]: results}
    )
    peaks = []
    for (name, run), colour, line in zip(runs.items(), cycle(COLOURS), cycle(_LINES)):
        norm = np.hypot.reduce(np.abs(run.states.to_numpy()[:, 1:]), axis=1)
        ax.plot(run.states["time"], norm, color=colour, linestyle=line, label=_text(name), lw=1.2)
        peaks.append(norm.max())
    if min(peaks) > 0:
        ax.set_yscale("log")
        ax.set_ylim(
            top=3 * min(max(peaks), 1e3 * min(peaks))
        )  # a diverging run must not flatten the rest
    return _legend(ax)


def trajectories(run: Run, ax: Axes | None = None, states: Sequence[str] | None = None) -> Axes:
    """Up to seven states by name; more as one thin bundle."""
    ax, names = _axes(ax, _TIME, "state"), list(states or run.states.columns[1:])
    if len(names) > len(COLOURS):
        ax.plot(
            run.states["time"],
            run.states[names],
            color=COLOURS[0],
            lw=0.7,
            alpha=max(0.15, min(0.7, 12 / len(names))),
        )
        return ax
    for name, colour, line in zip(names, COLOURS, cycle(_LINES)):
        ax.plot(
            run.states["time"], run.states[name], color=colour, linestyle=line, label=_text(name)
        )
    return _legend(ax)


def timeline(run: Run, ax: Axes | None = None) -> Axes:
    """A lane for each node, with marks for samples, sends, drops and actuations. Marks on one spot are drawn once."""
    ax, events = _axes(ax, _TIME, ""), run.events
    lanes, duration = int((run.nodes["role"] != "relay").sum()), run.summary["duration"] or 1.0
    kinds = {
        "sample": ("|", -0.3, 0),
        "send": (".", -0.1, 2),
        "drop": ("x", 0.1, 1),
        "actuation": ("^", 0.3, 6),
    }
    for kind, (marker, offset, colour) in kinds.items():
        chosen = events.loc[events["kind"] == kind, ["time", "node"]]
        spots = chosen.assign(time=(chosen["time"] / duration * 500).round()).drop_duplicates()
        if len(spots):
            style: dict[str, Any] = {
                "ms": float(np.clip(45 / lanes, 1.0, 4.5)),
                "mew": 0.8,
                "color": COLOURS[colour],
                "rasterized": True,
            }
            if kind == "drop":  # rare, and what one looks for
                style |= {"ms": max(style["ms"], 3.5), "zorder": 3}
            ax.plot(
                spots["time"] * duration / 500, spots["node"] + offset, marker, label=kind, **style
            )
    ax.set_ylim(lanes - 0.4, -0.6)
    ax.grid(False)
    _name_ticks(ax.yaxis, run.nodes["name"][:lanes])
    return _legend(ax, markerscale=float(np.clip(lanes / 10, 1.3, 3)))


def traffic_matrix(run: Run, ax: Axes | None = None) -> Axes:
    """Messages from each node to each node."""
    ax, names = _axes(ax, "to", "from"), run.nodes.loc[run.nodes["role"] != "relay", "name"]
    counts = np.zeros((len(names),) * 2)
    np.add.at(counts, (run.messages["src"], run.messages["dst"]), 1)
    norm = LogNorm(1, counts.max()) if counts.max() > 300 else None
    image = ax.imshow(
        np.ma.masked_equal(counts, 0), cmap="viridis", norm=norm, interpolation="nearest"
    )
    ax.figure.colorbar(image, ax=ax, label="messages")
    ax.grid(False)
    _name_ticks(ax.xaxis, names, rotation=90)
    _name_ticks(ax.yaxis, names)
    return ax


def latency(run: Run, ax: Axes | None = None) -> Axes:
    """For each kind, the share of messages that had arrived within a time. A curve that ends below 1 shows losses."""
    ax = _axes(ax, "latency (ms)", "share delivered")
    for (kind, group), colour, line in zip(
        run.messages.groupby("kind"), cycle(COLOURS), cycle(_LINES)
    ):
        times = np.sort(1e3 * (group["delivered"] - group["sent"]).dropna().to_numpy()).round(6)
        if len(times):
            ranks = np.unique(np.linspace(0, len(times) - 1, 400).astype(int))
            shares = np.append(0, (ranks + 1) / len(group))
            ax.step(
                np.append(0, times[ranks]),
                shares,
                where="post",
                color=colour,
                linestyle=line,
                label=_text(kind),
            )
    ax.set_ylim(0, 1.03)
    return _legend(ax)


def energy(run: Run, ax: Axes | None = None) -> Axes:
    ax, nodes = _axes(ax, "", "energy (J)"), run.nodes
    base = np.zeros(len(nodes))
    uses = [column for column in nodes if column.startswith("energy_") and nodes[column].any()]
    for column, colour, hatch in zip(uses, COLOURS, ("", "///", "...", "xxx")):
        style: dict[str, Any] = {
            "color": colour,
            "hatch": hatch,
            "edgecolor": "white",
            "lw": 0,
            "label": column.removeprefix("energy_"),
        }
        ax.bar(nodes["node"], nodes[column], bottom=base, **style)
        base = base + nodes[column].to_numpy()
    if (empty := nodes["empty_at"].notna().to_numpy()).any():
        ax.plot(nodes["node"][empty], base[empty], "kx", label="ran out", clip_on=False)
    ax.set_ylim(0, 1.05 * base.max() or 1)
    _name_ticks(ax.xaxis, nodes["name"], rotation=90)
    return _legend(ax)


def network(run: Run, ax: Axes | None = None, k: int | None = None) -> Axes:
    """The nodes in their places, the physical links unless all pairs have one, and the gain's links at trigger k."""
    ax, nodes, places = _axes(ax, "", ""), run.nodes, node_places(run)
    if not run.is_complete_graph:
        ax.add_collection(
            LineCollection(
                list(places[run.links.to_numpy()]), colors="0.75", linewidths=0.8, zorder=1
            )
        )
    size = float(np.clip(900 / len(nodes), 10, 60))
    graph = nx.DiGraph() if k is None else run.graph(k)
    if graph.size() > 200:  # arrows would merge into one blot
        ends = list(places[np.array(graph.edges)])
        ax.add_collection(
            LineCollection(
                ends, colors=COLOURS[1], linewidths=0.4, alpha=max((20 / len(ends)) ** 0.4, 0.03)
            )
        )
    elif graph.size():
        style = {"edge_color": COLOURS[1], "width": 0.9, "node_size": size, "arrowsize": 7}
        nx.draw_networkx_edges(
            graph, dict(enumerate(places)), ax=ax, connectionstyle="arc3,rad=0.12", **style
        )
    for (role, group), colour, marker in zip(
        nodes.groupby("role", sort=False), ("#0072B2", "k", "0.6"), "oD."
    ):
        x, y = places[group["node"]].T
        ax.scatter(x, y, s=size, c=colour, marker=marker, label=role, zorder=3)
    for node, name in (
        nodes.loc[nodes["role"] == "subsystem", "name"].items() if len(nodes) <= 2 * _NAMED else ()
    ):
        ax.annotate(
            _text(name),
            tuple(places[node]),
            xytext=(4, 4),
            textcoords="offset points",
            fontsize="small",
        )
    ax.set_aspect("equal", "datalim")
    ax.set_axis_off()
    return _legend(ax)


def tradeoff(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Loss or, under noise, the cost ratio with its interval, against messages.

    A hollow marker may not win. One on the top edge is off the scale, unstable or cut short.
    """
    table = comparison.table
    alpha = next(iter(comparison.summary.values()))["alpha"]
    if comparison.noisy:
        ax = _axes(ax, "messages a second", "cost ratio")
        costs, least, bound = table["cost_ratio"], 1.0, alpha
    else:
        ax = _axes(ax, "messages a second", "loss (%)")
        costs, least, bound = 100 * table["loss"], 0.0, 100 * (alpha - 1)
    costs = costs.mask(table["outcome"].isin(LEFT_OUT)).fillna(np.inf)
    reach = _NOISY_REACH if comparison.noisy else _REACH
    on_scale = costs[costs - least < reach * (bound - least)]
    top = least + 1.25 * (max([bound, *on_scale]) - least)

    rates = table["messages.total"] / table["duration"].clip(lower=1e-9)
    for name, colour, marker in zip(table.index, cycle(COLOURS), cycle(_MARKERS)):
        label = _text(name)
        if table["outcome"][name] in LEFT_OUT:
            label += f" ({table['outcome'][name].replace('_', ' ')})"
        elif costs[name] > top:
            label += " (off the scale)"
        elif comparison.noisy:
            low, high = table["cost_ratio_low"][name], table["cost_ratio_high"][name]
            ax.vlines(rates[name], low, high, color=colour, lw=1)
        face = colour if name in comparison.contenders else "none"
        style: dict[str, Any] = {"color": colour, "mfc": face, "ms": 8, "mew": 1.5}
        ax.plot(rates[name], min(costs[name], top), marker, label=label, clip_on=False, **style)
    ax.axhline(bound, color="0.35", linestyle="--", lw=1, label="bound", zorder=1)
    ax.set_ylim(min(least, costs.min()), top)
    if rates.min() > 0:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(
            ticker.LogLocator(subs=(1, 2, 5) if rates.max() < 1e3 * rates.min() else (1,))
        )
        ax.xaxis.set_major_formatter("{x:,g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    ax.legend(frameon=False, fontsize="small", loc="center left", bbox_to_anchor=(1.01, 0.5))
    return ax


def sweep(
    table: pd.DataFrame, x: str, y: str, ax: Axes | None = None, by: str | None = None
) -> Axes:
    """The mean of column y against the key x, with its 95% interval; a line for each value of the key `by`."""
    ax, means = (
        _axes(ax, _text(x), _text(y)),
        sweep_means(table, [y], by=[x, *([by] if by else [])]),
    )
    numeric = pd.api.types.is_numeric_dtype(means[x]) and not pd.api.types.is_bool_dtype(means[x])
    levels = {value: index for index, value in enumerate(means[x].unique())}
    groups = means.groupby(by, sort=False) if by else [(None, means)]
    for (value, group), colour, marker, line in zip(
        groups, cycle(COLOURS), cycle(_MARKERS), cycle(_LINES)
    ):
        group = group.sort_values(x) if numeric else group
        style: dict[str, Any] = {
            "color": colour,
            "marker": marker,
            "linestyle": line if numeric else "none",
            "ms": 4.5,
            "capsize": 2.5,
        }
        place, label = (
            group[x] if numeric else group[x].map(levels),
            _text(f"{by} = {value}") if by else None,
        )
        ax.errorbar(
            place, group["mean"], (group["high"] - group["mean"]).fillna(0), label=label, **style
        )
    partial = means[(means[list(LEFT_OUT)].sum(axis=1) > 0)]
    if len(partial):
        place = partial[x] if numeric else partial[x].map(levels)
        mark: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
        ax.plot(place, np.ones(len(place)), "kx", label="unstable or cut runs left out", **mark)
    if not numeric:
        _name_ticks(ax.xaxis, pd.Series(list(levels)), rotation=0 if len(levels) < 5 else 90)
    elif means[x].max() >= 50 * means[x].min() > 0:
        ax.set_xscale("log")
    return _legend(ax)


def sweep_tradeoff(table: pd.DataFrame, ax: Axes | None = None, by: str | None = None) -> Axes:
    """Loss or, under noise, the cost ratio, against messages for each run of a sweep.

    Runs are marked by the key `by` if it has few values. Unstable and cut ones are left out.
    """
    noisy = under_noise(table).any()
    ax = _axes(ax, "messages a second", "cost ratio" if noisy else "loss (%)")
    table = table[~outcomes(table).isin(LEFT_OUT)]
    if noisy:
        costs = table.reindex(columns=["cost_ratio"])["cost_ratio"].astype(float)
    else:
        costs = 100 * table["loss"].astype(float)

    few = by and table[by].nunique() <= len(COLOURS)
    groups = table.groupby(by, sort=False) if few else [(None, table)]
    for (value, group), colour, marker in zip(groups, COLOURS, cycle(_MARKERS)):
        label = None if value is None else _text(f"{by} = {value}")
        rates = group["messages.total"] / group["duration"]
        ax.plot(rates, costs[group.index], marker, color=colour, mfc="none", ms=5, label=label)
    if noisy and costs.max() > 10:
        ax.set_yscale("log")
    elif costs.max() > 1000:
        ax.set_yscale("symlog", linthresh=100)
    return _legend(ax)


def _axes(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(5.6, 3.4), layout="constrained")[1]
    ax.set(xlabel=xlabel, ylabel=ylabel, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92")
    return ax


def _legend(ax: Axes, markerscale: float = 1.0) -> Axes:
    """Above the axes, where it hides no data."""
    if labels := ax.get_legend_handles_labels()[1]:
        columns = max(min(len(labels), 60 // (max(map(len, labels)) + 5)), 1)
        place: dict[str, Any] = {
            "loc": "lower left",
            "bbox_to_anchor": (0, 1),
            "borderaxespad": 0.2,
            "columnspacing": 1.2,
        }
        ax.legend(frameon=False, fontsize="small", ncols=columns, markerscale=markerscale, **place)
    return ax


def _text(name: object) -> str:
    """A user's name as plain text: not mathematics, and not hidden from the legend by a leading underscore."""
    text = "".join(c if c.isprintable() else "?" for c in str(name))
    text = (text if len(text) <= 40 else f"{text[:39]}…").replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def _name_ticks(axis: Axis, names: pd.Series, rotation: float = 0) -> None:
    """Every name, or an even choice of them that ends with the last."""
    step = 1 if len(names) <= _NAMED else -(-len(names) // 12)
    shown = list(range(len(names) - 1, -1, -step))
    axis.set_ticks(
        shown, [_text(names.iloc[index]) for index in shown], rotation=rotation, fontsize="small"
    )
