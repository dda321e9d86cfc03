"""The panels of curves on the time axis: those of one run, and those that overlay several."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from netsim.arrays import Array
from netsim.results.comparison import Comparison
from netsim.results.plots.signals import leading_outputs
from netsim.results.report.parts import NOBODY, Panel, Series
from netsim.results.report.thinning import View
from netsim.results.run import Run
from netsim.results.sweeps import LEFT_OUT
from netsim.results.wording import OUTCOMES

NAMED = 7
"""So many curves of a panel have colours of their own."""

_MOST_CURVES = 200
_MOST_COMPARED_OUTPUTS = 3

_WILD_COST = 10
"""A run that costs so many times the cheapest may leave the scale of an overlay."""

_RATE_BINS = 100
_ROUNDS_IN_BIN = 2
"""Messages come in bursts, so a rate is taken over at least so many mean intervals."""

_STEADY = 0.05
"""A rate that varies by less than this share needs no panel."""

_BLUE, _VERMILION, _GREEN = range(3)


def plant_panels(run: Run, view: View) -> Iterator[Panel]:
    """Those of the plant's signals that have anything to show of a `run` in a `view`."""
    has_outputs = "C" in run.model
    if has_outputs:
        yield _outputs(run, view)
    yield _states(run, view, with_setpoints=not has_outputs)
    if len(run.inputs):
        yield _inputs(run, view)
    if len(run.disturbances):
        caption = "Each is added to an input or, with a prime, to the slope of a state."
        curves = _columns(run.disturbances, None)
        yield _panel("Disturbances", caption, [replace(one, style="held") for one in curves], view)


def account_panels(run: Run, view: View) -> Iterator[Panel]:
    """Those of what a `run` spent, in a `view`: cost, triggers and messages."""
    yield _cost(run, view)
    if run.triggers["interval"].iloc[:-1].round(9).nunique() > 1:
        triggers = run.triggers
        dots = Series("interval", *_arrays(triggers, "interval"), style="dots", colour=_BLUE)
        caption = "The seconds from each trigger to the next."
        yield _panel("Intervals", caption, [dots], view, from_zero=True)
    if len(run.messages):
        rates = _rates(run, view)
        if any(np.ptp(one.values) > _STEADY * one.values.max() for one in rates.series):
            yield rates


def _rates(run: Run, view: View) -> Panel:
    start, end = view.span
    interval = run.summary["period"] or run.summary["D"] or 0.0
    width = (end - start) / _RATE_BINS
    if interval:
        width = interval * max(np.ceil(width / interval), _ROUNDS_IN_BIN)
    edges = np.linspace(start, end, 2)
    if end - start >= 2 * width:  # the last one takes the remainder
        edges = np.append(start + width * np.arange((end - start) // width), end)

    if period := run.summary["period"]:  # a period that has begun has sent all its messages
        edges[-1] = start + period * np.ceil(round((end - start) / period, 6))

    def rate(name: str, sent: pd.Series, colour: int) -> Series:
        counts, _ = np.histogram(sent.round(9), edges.round(9))
        rates = counts / np.diff(edges)
        return Series(name, edges, np.append(rates, rates[-1]), "held", colour)

    messages = run.messages
    series = [rate("sent", messages["sent"], _BLUE)]
    if run.summary["dropped"]:
        series.append(
            rate("dropped", messages["sent"][messages["status"] == "dropped"], _VERMILION)
        )
    caption = f"Each step is the mean over {edges[1] - edges[0]:.3g} s."
    return _panel("Messages a second", caption, series, view, from_zero=True)


def overlay_panels(comparison: Comparison, view: View) -> Iterator[Panel]:
    """Those with a curve for each controller of a `comparison`, in a `view`."""
    runs = comparison.runs
    costs_of_sound = [run.summary["cost"] for run in runs.values() if not _failed(run)]

    def overlaid(curves: list[tuple[Array, Array]]) -> list[Series]:
        series = []
        for colour, ((name, run), curve) in enumerate(zip(runs.items(), curves)):
            failed = _failed(run)
            label = f"{name} ({OUTCOMES[run.summary['outcome']]})" if failed else name
            is_wild = failed or run.summary["cost"] > _WILD_COST * min(costs_of_sound)
            sets_scale = not (is_wild and costs_of_sound)
            series.append(Series(label, *curve, colour=colour, sets_scale=sets_scale))
        return series

    longest = max(runs.values(), key=lambda run: run.summary["duration"])
    if "C" in longest.model or comparison.has_setpoints or comparison.disturbed:
        names = leading_outputs(comparison)
        caption = "The true signal under each controller."
        if len(names) > _MOST_COMPARED_OUTPUTS:
            caption += f" Of {len(names)}, the {_MOST_COMPARED_OUTPUTS} that move most are shown."
        for name in names[:_MOST_COMPARED_OUTPUTS]:
            series = overlaid([_arrays(run.outputs, name) for run in runs.values()])
            if name in longest.setpoints:
                series.append(Series("set-point", *_arrays(longest.setpoints, name), "held guide"))
            yield _panel(f"Response of {name}", caption, series, view)

    comes_to_rest = not (comparison.has_setpoints or comparison.disturbed or comparison.noisy)
    norms = overlaid([_norm(run) for run in runs.values()])
    logarithmic = comes_to_rest and all(one.values.max() > 0 for one in norms)
    caption = "The Euclidean norm of the state, from its operating point."
    yield _panel("Size of the state", caption, norms, view, logarithmic=logarithmic)

    costs = overlaid([_arrays(run.costs, "cost") for run in runs.values()])
    if not (longest.summary["disturbed"] or comparison.noisy):
        costs += _cost_guides(longest)
    yield _panel("Cost so far", "This is J, under each controller.", costs, view)

    if any(len(run.messages) for run in runs.values()):
        sent = [replace(one, style="held") for one in overlaid([*map(_sent, runs.values())])]
        yield _panel("Messages so far", "Every kind is counted.", sent, view, from_zero=True)


def _failed(run: Run) -> bool:
    return run.summary["outcome"] in LEFT_OUT


def _panel(
    title: str,
    caption: str,
    series: list[Series],
    view: View,
    logarithmic: bool = False,
    from_zero: bool = False,
) -> Panel:
    kept, note = view.curves(series)
    return Panel(title, caption + note, kept, logarithmic=logarithmic, from_zero=from_zero)


def _arrays(table: pd.DataFrame, column: str) -> tuple[Array, Array]:
    return table["time"].to_numpy(), table[column].to_numpy(float)


def _columns(
    table: pd.DataFrame, owners: Array | None, first: tuple[str, ...] = ()
) -> list[Series]:
    """A curve for each signal of a `table`."""
    time = table["time"].to_numpy()
    values = table.to_numpy(float)[:, 1:].T
    nodes = [NOBODY] * len(values) if owners is None else owners.tolist()
    series = [
        Series(name, time, row, node=node)
        for name, row, node in zip(table.columns[1:], values, nodes)
    ]
    return _coloured(series, first)


def _coloured(series: list[Series], first: tuple[str, ...] = ()) -> list[Series]:
    """Those named as `first` get colours, and then those that move most. The stillest may go."""

    def rank(place: int) -> tuple[bool, float]:
        values = series[place].values
        return series[place].name not in first, -float(np.ptp(values[np.isfinite(values)]))

    ranked = sorted(range(len(series)), key=rank)
    colours = {place: colour for colour, place in enumerate(sorted(ranked[:NAMED]))}
    kept = sorted(ranked[:_MOST_CURVES])
    return [replace(series[place], colour=colours.get(place)) for place in kept]


def _crowd(count: int) -> str:
    if count > _MOST_CURVES:
        return f" Of {count:,}, only the {_MOST_CURVES} that move most are shown."
    if count > NAMED:
        return " Those that move less are grey; hover over one, or pick its node."
    return ""


def _companions(series: list[Series], table: pd.DataFrame, label: str) -> Iterator[Series]:
    """For each of the `series` that a `table` has too, that column in its colour."""
    for one in series:
        if one.name in table.columns[1:]:
            time, values = _arrays(table, one.name)
            yield replace(one, name=f"{one.name}, {label}", time=time, values=values)


def _setpoints(run: Run, series: list[Series]) -> list[Series]:
    found = _companions(series, run.setpoints, "set-point")
    return [replace(one, style="held guide") for one in found]


def _outputs(run: Run, view: View) -> Panel:
    series = _columns(run.outputs, run.model.get("output_owner"), tuple(run.setpoints))
    caption = "These are the true ones, with no sensor's error."
    caption += _crowd(run.outputs.shape[1] - 1)
    return _panel("Outputs", caption, series + _setpoints(run, series), view)


def _states(run: Run, view: View, with_setpoints: bool) -> Panel:
    series = _columns(run.states, run.model["state_owner"], tuple(run.setpoints))
    caption = f"This is x(t), at the logged points.{_crowd(run.states.shape[1] - 1)}"
    more = _setpoints(run, series) if with_setpoints else []
    if len(run.estimates) and len(series) <= NAMED:
        caption += " The dots are the controller's estimates."
        estimates = _companions(series, run.estimates.sort_values("time"), "estimate")
        more += [replace(one, style="dots") for one in estimates]
    return _panel("States", caption, series + more, view)


def _inputs(run: Run, view: View) -> Panel:
    owners = run.model["input_owner"]
    series = []
    for index, changes in run.inputs.groupby("input"):
        # Of several changes at one instant, the plant feels only the last.
        time = np.concatenate(([0.0], changes["time"], [run.summary["duration"]]))
        values = np.concatenate(([0.0], changes["value"], [changes["value"].iloc[-1]]))
        lasts = np.append(np.diff(time) > 0, True)
        name = changes["input_name"].iloc[0]
        series.append(Series(name, time[lasts], values[lasts], "held", node=int(owners[index])))

    caption = f"This is u(t), as the actuators applied it.{_crowd(len(series))}"
    if idle := len(owners) - len(series):
        caption += f" Of the {len(owners)} inputs, {idle} stayed at zero."
    return _panel("Inputs", caption, _coloured(series), view)


def _cost(run: Run, view: View) -> Panel:
    time, spent = _arrays(run.costs, "cost")
    series = [
        Series("J + V", time, spent + run.costs["value"].to_numpy(), colour=_BLUE),
        Series("J", time, spent, colour=_GREEN),
    ]
    caption = "J is the cost so far, and V what the reference would still spend."
    if run.summary["disturbed"]:
        caption += " An upset raises the reference's cost too, so no bound is drawn."
    else:
        series += _cost_guides(run)
    if not run.summary["disturbed"] and run.summary["reference_mean_cost"] is None:
        caption += " So J + V rises where the controller does worse than the reference."
    elif not run.summary["disturbed"]:
        caption += " Under noise it is the slope that is judged, against that of the bound."
    return _panel("Cost", caption, series, view)


def _cost_guides(run: Run) -> list[Series]:
    summary = run.summary
    time = run.costs["time"].to_numpy()
    reference = summary["reference_cost"] + (summary["reference_mean_cost"] or 0.0) * time
    return [
        Series("bound", time, summary["alpha"] * reference, "guide", _VERMILION),
        Series("reference", time, reference, "guide"),
    ]


def _norm(run: Run) -> tuple[Array, Array]:
    x = run.states.to_numpy()[:, 1:] - run.model.get("x_operating", 0.0)
    norm = np.hypot.reduce(np.abs(x), axis=1)  # the squares of a diverging state would overflow
    return run.states["time"].to_numpy(), norm


def _sent(run: Run) -> tuple[Array, Array]:
    times, counts = np.unique(run.messages["sent"], return_counts=True)
    so_far = np.concatenate(([0], counts.cumsum(), [len(run.messages)]))
    return np.concatenate(([0.0], times, [run.summary["duration"]])), so_far.astype(float)
