"""What goes on the page of a run, and on that of a comparison of runs."""

from functools import partial

from netsim.results import plots, wording
from netsim.results.comparison import Comparison
from netsim.results.report.drawing import drawing
from netsim.results.report.parts import Page, Picture, Section, Tone, picture
from netsim.results.run import Run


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
    """The winner of `comparison`, its table, two plots of all runs, and a section for each."""
    verdict, *remarks = wording.comparison_remarks(comparison)
    flaw = "is not surely within the bound" if comparison.noisy else "has no guarantee that held"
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
        subtitle=wording.horizon(comparison),
        tone="held" if comparison.contenders else "violated",
        verdict=verdict,
        remarks=remarks,
        warnings=comparison.warnings,
        table=wording.comparison_rows(comparison),
        table_note=wording.table_note(comparison),
        pictures=[tradeoff, state],
        sections=[_section(name, run) for name, run in comparison.runs.items()],
    )


def _tone(summary: wording.Summary) -> Tone:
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
        picture(
            "Cost against its bound",
            "J is the cost so far, and V what the reference would still spend.",
            partial(plots.cost, run),
        ),
        picture(
            "Intervals", "The time from each trigger to the next.", partial(plots.intervals, run)
        ),
        picture(
            "Timeline",
            "Samples, messages sent, drops and actuations, by node.",
            partial(plots.timeline, run),
            wide=True,
        ),
        picture(
            "Traffic matrix",
            "Messages of every kind, by sender and receiver.",
            partial(plots.traffic_matrix, run),
        ),
        _sparsity(run),
        _latency(run),
        _energy(run),
    ]
    facts = wording.run_facts(run.summary)
    return Section(name, run.summary["guarantee"], facts, pictures, drawing(run))


def _sparsity(run: Run) -> Picture:
    if len(run.triggers) and run.triggers["kappa"].isna().all():
        return Picture("Sparsity", "The programs declared no gain.")
    caption = "Nonzeros of the gain and of the input, relative to the reference's."
    return picture("Sparsity", caption, partial(plots.sparsity, run))


def _latency(run: Run) -> Picture:
    if not (run.messages["delivered"] > run.messages["sent"]).any():
        return Picture("Latency", "No message that arrived took any time.")
    caption = "A curve that ends below 1 shows messages that never arrived."
    return picture("Latency", caption, partial(plots.latency, run))


def _energy(run: Run) -> Picture:
    if not run.summary["energy"]:
        caption = "None was counted. The scenario's [energy] table sets what things cost."
        return Picture("Energy", caption)
    return picture("Energy", "By graph node and use.", partial(plots.energy, run))
