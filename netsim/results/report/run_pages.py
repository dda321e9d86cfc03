"""What goes on the page of a run, and on that of a comparison of runs."""

from functools import partial

from netsim.results import comparison_wording, plots, wording
from netsim.results.comparison import Comparison
from netsim.results.plots.signals import disturbed_inputs, leading_outputs
from netsim.results.report.drawing import drawing
from netsim.results.report.parts import Page, Picture, Section, Tone, picture
from netsim.results.run import Run
from netsim.sim.responses import RISE_FROM, RISE_TO, SETTLING_BAND

_MOST_STEPS = 30
_MOST_COMPARED_OUTPUTS = 4
"""So many are shown, which keeps a page short. The stored tables have all."""


def run_page(run: Run) -> Page:
    """The verdict on `run`, and its section."""
    summary = run.summary
    controller = summary["controller"]
    duration = wording.figure(summary["duration"], " s")
    remarks = list(summary["notes"])
    if not summary["complete"]:
        remarks.insert(0, "This run is partial: it was interrupted.")

    return Page(
        title=summary["name"],
        subtitle=f"{controller}, {duration}, alpha = {summary['alpha']:.10g}",
        tone=_tone(summary),
        verdict=wording.run_headline(summary),
        remarks=remarks,
        warnings=summary["warnings"],
        sections=[_section(controller, run)],
    )


def comparison_page(comparison: Comparison) -> Page:
    """The winner of `comparison`, its table, some plots of all runs, and a section for each."""
    verdict, *remarks = comparison_wording.comparison_remarks(comparison)
    flaw = "may not win"
    if comparison.noisy:
        flaw = "is not surely within the bound"
    elif comparison.needs_guarantee:
        flaw = "has no guarantee that held"
    tradeoff = picture(
        "Cost against messages",
        f"Lower left is better. A hollow marker {flaw}.",
        partial(plots.tradeoff, comparison),
    )
    state = picture(
        "The state", "Its norm under each controller.", partial(plots.state_norm, comparison)
    )

    return Page(
        title=comparison.name,
        subtitle=comparison_wording.horizon(comparison),
        tone=_comparison_tone(comparison),
        verdict=verdict,
        remarks=remarks,
        warnings=comparison.warnings,
        table=comparison_wording.comparison_rows(comparison),
        table_note=comparison_wording.table_note(comparison),
        pictures=[tradeoff, state, *_compared_outputs(comparison)],
        sections=[_section(name, run) for name, run in comparison.runs.items()],
    )


def _comparison_tone(comparison: Comparison) -> Tone:
    if comparison.contenders:
        return "held"
    if comparison.noisy or comparison.needs_guarantee:
        return "violated"

    # To miss a bound that nobody promised is no failure.
    table = comparison.table
    failed = (table["outcome"] == "unstable").all() or (table["guarantee"] == "violated").any()
    return "violated" if failed else "not_applicable"


def _tone(summary: wording.Summary) -> Tone:
    if summary["outcome"] == "over_bound" and summary["disturbed"]:
        # No design could foresee the upsets, so their cost alone is no failure.
        return "violated" if summary["guarantee"] == "violated" else "not_applicable"
    if summary["outcome"] in ("over_bound", "unstable"):
        return "violated"
    if summary["outcome"] != "within_bound":
        return "not_applicable"
    if summary["reference_mean_cost"] is not None:  # under noise the cost ratio alone decides
        return "held"
    guarantee: Tone = summary["guarantee"]
    return guarantee


def _section(name: str, run: Run) -> Section:
    pictures = [
        *_signals(run),
        _cost(run),
        _intervals(run),
        _timeline(run),
        _traffic(run),
        _sparsity(run),
        _latency(run),
        _energy(run),
    ]
    facts = wording.run_facts(run.summary)
    steps = wording.step_rows(run.steps.head(_MOST_STEPS)) if len(run.steps) else []
    guarantee = run.summary["guarantee"]
    return Section(name, guarantee, facts, pictures, drawing(run), steps, _steps_note(run))


def _steps_note(run: Run) -> str:
    note = (
        "A step lasts until its set-point changes or a disturbance begins. It rises from"
        f" {RISE_FROM:.0%} to {RISE_TO:.0%} of its size, and settles within {SETTLING_BAND:.0%}."
    )
    if len(run.steps) > _MOST_STEPS:
        note += f" These are the first {_MOST_STEPS} of {len(run.steps):,}; steps.parquet has all."
    return note


def _has_response(run: Run) -> bool:
    """Whether it has outputs, or else states that follow set-points or are disturbed."""
    return "C" in run.model or run.has_setpoints or not run.disturbances.empty


def _compared_outputs(comparison: Comparison) -> list[Picture]:
    if not any(map(_has_response, comparison.runs.values())):
        return []

    names = leading_outputs(comparison)
    caption = "Under each controller."
    if len(names) > _MOST_COMPARED_OUTPUTS:
        caption += f" Of {len(names)}, the {_MOST_COMPARED_OUTPUTS} that move most are shown."
    return [
        picture(f"Response of {name}", caption, partial(plots.outputs, comparison, outputs=[name]))
        for name in names[:_MOST_COMPARED_OUTPUTS]
    ]


def _signals(run: Run) -> list[Picture]:
    """A plot of each kind of signal that the run has."""
    pictures = []
    if _has_response(run):
        title = "Outputs" if "C" in run.model else "States"
        caption = "The true ones, with no sensor's error."
        pictures.append(picture(title, caption, partial(plots.outputs, run)))
    if len(run.inputs) or disturbed_inputs(run):
        caption = "What the actuators applied."
        pictures.append(picture("Inputs", caption, partial(plots.inputs, run)))
    if len(run.estimates):
        caption = "What the controller took the state to be, against the truth."
        pictures.append(picture("Estimates", caption, partial(plots.estimates, run)))
    if len(run.disturbances):
        caption = "Added to an input or, with a prime, to the slope of a state."
        pictures.append(picture("Disturbances", caption, partial(plots.disturbances, run)))
    return pictures


def _cost(run: Run) -> Picture:
    caption = "J is the cost so far, and V what the reference would still spend."
    if run.summary["disturbed"]:
        caption += " The markers are for the whole run, with its upsets."
    return picture("Cost against its bound", caption, partial(plots.cost, run))


def _intervals(run: Run) -> Picture:
    if run.triggers.empty:
        return Picture("Intervals", "There was no trigger.")
    caption = "The time from each trigger to the next."
    return picture("Intervals", caption, partial(plots.intervals, run))


def _timeline(run: Run) -> Picture:
    if run.messages.empty and run.inputs.empty and not run.summary["sensor_samples"]:
        return Picture("Timeline", "No node sampled, sent or actuated.")
    caption = "Samples, messages sent, drops and actuations, by node."
    return picture("Timeline", caption, partial(plots.timeline, run), wide=True)


def _traffic(run: Run) -> Picture:
    if run.messages.empty:
        return Picture("Traffic matrix", "No message was sent.")
    caption = "Messages of every kind, by sender and receiver."
    return picture("Traffic matrix", caption, partial(plots.traffic_matrix, run))


def _sparsity(run: Run) -> Picture:
    if run.triggers.empty:
        return Picture("Sparsity", "There was no trigger.")
    if run.triggers["kappa"].isna().all():
        return Picture("Sparsity", "The programs declared no gain.")
    caption = "Nonzeros of the gain and of the input, relative to the reference's."
    return picture("Sparsity", caption, partial(plots.sparsity, run))


def _latency(run: Run) -> Picture:
    if run.messages.empty:
        return Picture("Latency", "No message was sent.")
    if not (run.messages["delivered"] > run.messages["sent"]).any():
        return Picture("Latency", "No message that arrived took any time.")
    caption = "A curve that ends below 1 shows messages that never arrived."
    return picture("Latency", caption, partial(plots.latency, run))


def _energy(run: Run) -> Picture:
    if not run.summary["energy"]:
        caption = "None was counted. The scenario's [energy] table sets what things cost."
        return Picture("Energy", caption)
    return picture("Energy", "By graph node and use.", partial(plots.energy, run))
