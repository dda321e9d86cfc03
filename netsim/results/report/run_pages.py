"""What goes on the page of a run, and on that of a comparison of runs."""

from dataclasses import replace
from math import inf

from netsim.errors import ScenarioError
from netsim.results import comparison_wording, wording
from netsim.results.comparison import Comparison
from netsim.results.report import charts, lanes, panels, shades
from netsim.results.report.drawing import drawing
from netsim.results.report.parts import Page, Section, Sentence, Shade, Span, Timeline, Tone
from netsim.results.report.settings_text import settings_of
from netsim.results.report.story import shared_story, story
from netsim.results.report.thinning import View
from netsim.results.run import Run
from netsim.sim.responses import RISE_FROM, RISE_TO, SETTLING_BAND

_RUINOUS = 10
"""An excess cost of 1,000% is bad news even where no bound was promised."""

_MOST_STEPS = 30
"""So many are shown, which keeps a page short. The stored table has all."""


def run_page(run: Run, window: Span | None = None) -> Page:
    """The verdict on `run`, and its section. The time axis may have only a `window`."""
    summary = run.summary
    controller = summary["controller"]
    duration = wording.figure(summary["duration"], " s")
    section = _section(controller, run, View(_span(summary["duration"], window)))
    return Page(
        title=summary["name"],
        subtitle=f"{controller}, {duration}, alpha = {summary['alpha']:.10g}",
        tone=section.tone,
        verdict=wording.run_headline(summary),
        remarks=[*section.story, *map(Sentence, summary["notes"]), *_about(window)],
        warnings=summary["warnings"],
        sections=[replace(section, story=[])],
    )


def comparison_page(comparison: Comparison, window: Span | None = None) -> Page:
    """The winner of `comparison`, its table, its runs overlaid in a `window`, and each alone."""
    verdict, *remarks = comparison_wording.comparison_remarks(comparison)
    runs = comparison.runs
    longest = max(runs.values(), key=lambda run: run.summary["duration"])
    view = View(_span(longest.summary["duration"], window), len(runs))

    # A battery runs out under one controller, and not under another.
    upsets = [shade for shade in _shades(longest) if not shade.is_own]
    timeline = None
    if view.span.end > view.span.start:
        timeline = Timeline(view.span, [*panels.overlay_panels(comparison, view)], upsets)

    return Page(
        title=comparison.name,
        subtitle=comparison_wording.horizon(comparison),
        tone=_comparison_tone(comparison),
        verdict=verdict,
        remarks=[
            *map(Sentence, remarks),
            *_within(shared_story(longest, upsets), view.span),
            *_about(window),
        ],
        warnings=comparison.warnings,
        table=comparison_wording.comparison_rows(comparison),
        table_note=comparison_wording.table_note(comparison),
        charts=[charts.tradeoff(comparison)] if len(runs) > 1 else [],
        timeline=timeline,
        sections=[_headed(_section(name, run, view), run) for name, run in runs.items()],
    )


def _span(duration: float, window: Span | None) -> Span:
    if window is None:
        return Span(0.0, duration)
    if window.start >= duration:
        raise ScenarioError(
            f"--window: begins at {window.start:g} s, but the run ends at {duration:g} s"
        )
    return Span(window.start, min(window.end, duration))


def _about(window: Span | None) -> list[Sentence]:
    if window is None:
        return []
    shown = f"The time axis has only {window.start:g} s to {window.end:g} s."
    return [Sentence(f"{shown} All else is about the whole run.")]


def _within(sentences: list[Sentence], span: Span) -> list[Sentence]:
    """With no button for what the time axis cannot show."""

    def is_shown(focus: Span | None) -> bool:
        return focus is not None and focus.start < span.end and focus.end > span.start

    return [one if is_shown(one.focus) else Sentence(one.text) for one in sentences]


def _headed(section: Section, run: Run) -> Section:
    return replace(section, story=[Sentence(wording.run_headline(run.summary)), *section.story])


def _shades(run: Run) -> list[Shade]:
    return shades.outages(run) + shades.disturbances(run)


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
    is_unpromised = summary["guarantee"] == "not_applicable" and not summary["reference_mean_cost"]
    if summary["outcome"] == "over_bound" and is_unpromised and (summary["loss"] or inf) < _RUINOUS:
        return "not_applicable"
    if summary["outcome"] in ("over_bound", "unstable"):
        return "violated"
    if summary["outcome"] != "within_bound":
        return "not_applicable"
    if summary["reference_mean_cost"] is not None:  # under noise the cost ratio alone decides
        return "held"
    guarantee: Tone = summary["guarantee"]
    return guarantee


def _section(name: str, run: Run, view: View) -> Section:
    upsets = _shades(run)
    view = replace(view, span=view.span._replace(end=min(view.span.end, run.summary["duration"])))
    return Section(
        name=name,
        tone=_tone(run.summary),
        badge=wording.OUTCOMES[run.summary["outcome"]],
        story=_within(story(run, upsets), view.span),
        timeline=_timeline(run, view, upsets) if view.span.end > view.span.start else None,
        facts={key: _plain(fact) for key, fact in wording.run_facts(run.summary).items()},
        charts=list(charts.run_charts(run)),
        steps=wording.step_rows(run.steps.head(_MOST_STEPS)) if len(run.steps) else [],
        steps_note=_steps_note(run),
        settings=settings_of(run),
    )


def _plain(fact: str) -> str:
    return fact.replace("not_applicable:", "none:")


def _timeline(run: Run, view: View, upsets: list[Shade]) -> Timeline:
    shown = list(panels.plant_panels(run, view))
    if len(run.messages):
        shown.append(lanes.message_panel(run, view))
    if len(run.jobs):
        shown.append(lanes.job_panel(run, view))
    return Timeline(
        view.span, [*shown, *panels.account_panels(run, view)], upsets, drawing(run, view)
    )


def _steps_note(run: Run) -> str:
    note = (
        "A step lasts until its set-point changes or a disturbance begins. It rises from"
        f" {RISE_FROM:.0%} to {RISE_TO:.0%} of its size, and settles within {SETTLING_BAND:.0%}."
    )
    if len(run.steps) > _MOST_STEPS:
        note += f" These are the first {_MOST_STEPS} of {len(run.steps):,}; steps.parquet has all."
    return note
