"""What happened in a run, and why, in plain sentences."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from netsim.results.report.parts import Sentence, Shade, Span
from netsim.results.run import Run
from netsim.results.wording import figure

CAUSES = {
    "loss": "packet loss on a link",
    "collision": "a collision",
    "queue_full": "a full queue",
    "link_down": "a link that was down",
    "node_down": "a node that was down",
    "no_route": "the lack of a route",
    "channel_busy": "a channel that stayed busy",
    "retry_limit": "the limit on a frame's attempts",
    "bus_off": "a sender that was off the bus",
    "no_slot": "the lack of a slot",
    "weak_signal": "a weak signal",
    "outbid": "a rival's larger error",
}
"""The reasons for a drop. That of a user's own medium is shown as it is logged."""

_BY_OUTAGE = ("link_down", "node_down", "no_route")

_MOST_SHADES_IN_WORDS = 3

_NOTABLE_RISE = 0.02
"""Of V's highest value. A smaller rise is no excursion."""

_FOOT = 0.02
"""A rise begins once it has made this share of its height."""

_STRETCH = 0.05
_NOTABLE_SHARE = 0.4
"""A stretch of the first share of a run is named if it has the second of the excess cost."""

_LOOK_AROUND = 0.3
"""A button shows so much of a stretch's length again on either side of it."""


def story(run: Run, shades: list[Shade]) -> list[Sentence]:
    """The sentences on a `run` that has these `shades`."""
    return [
        *_ending(run),
        *_batteries(run),
        *_upsets(run, shades, with_drops=True),
        *_drops(run),
        *_excursion(run),
        *_busiest_link(run),
        *_missed_jobs(run),
    ]


def shared_story(run: Run, shades: list[Shade]) -> list[Sentence]:
    """The sentences on the `shades` that all runs of a comparison met, as its longest `run` did."""
    return list(_upsets(run, shades, with_drops=False))


def cause_in_words(reason: str) -> str:
    """Of a drop with this logged `reason`."""
    return CAUSES.get(reason, f'"{reason}"')


def _seconds(time: float) -> str:
    return figure(float(time), " s")


def _around(span: Span) -> Span:
    margin = _LOOK_AROUND * (span.end - span.start)
    return Span(span.start - margin, span.end + margin)


def _ending(run: Run) -> Iterator[Sentence]:
    summary = run.summary
    if not summary["complete"]:
        yield Sentence("This run is partial: it was interrupted.")
    elif summary["stop_detail"]:
        yield Sentence(f"It stopped at {_seconds(summary['duration'])}: {summary['stop_detail']}.")
    if summary["guarantee"] == "violated":
        yield Sentence(f"About the guarantee: {summary['guarantee_note']}.")
    elif summary["guarantee"] == "not_applicable" and summary["outcome"] == "over_bound":
        yield Sentence(
            "Nothing promised that bound here. It sets the cost beside that of the reference"
            " controller, which needs no network."
        )


def _upsets(run: Run, shades: list[Shade], with_drops: bool) -> Iterator[Sentence]:
    for kind in ("outage", "disturbance"):
        alike = [shade for shade in shades if shade.kind == kind]
        for shade in alike[:_MOST_SHADES_IN_WORDS]:
            start, end = shade.span
            until = "the end" if end >= run.summary["duration"] else _seconds(end)
            text = f"From {_seconds(start)} to {until}, {shade.label}."
            if kind == "outage" and with_drops:
                text += f" {_dropped_in(run, shade.span)}"
            yield Sentence(text, _around(shade.span))
        if len(alike) > _MOST_SHADES_IN_WORDS:
            yield Sentence(f"There were {len(alike):,} {kind}s in all. They are shaded below.")


def _drop_events(run: Run) -> pd.DataFrame:
    return run.events[run.events["kind"] == "drop"]


def _dropped_in(run: Run, span: Span) -> str:
    drops = _drop_events(run)
    count = int((drops["time"].between(*span) & drops["detail"].isin(_BY_OUTAGE)).sum())
    if not count:
        return "No message was dropped because of that."
    messages = "one message was" if count == 1 else f"{count:,} messages were"
    return f"Meanwhile {messages} dropped because a link or a node was down."


def _batteries(run: Run) -> Iterator[Sentence]:
    times = run.nodes.drop_duplicates("host")["empty_at"].dropna()
    if len(times):
        which = (
            "A battery ran out"
            if len(times) == 1
            else f"{len(times):,} batteries ran out, the first"
        )
        yield Sentence(
            f"{which} at {_seconds(times.min())}. Such a node controls nothing from then on, so a"
            " longer run may end worse than this one."
        )


def _drops(run: Run) -> Iterator[Sentence]:
    total = run.summary["messages"]["total"]
    dropped = run.messages[run.messages["status"] == "dropped"]
    if not total:
        yield Sentence("No message was sent.")
    elif dropped.empty:
        yield Sentence("No message was dropped.")
    else:
        reasons = dropped["reason"].value_counts()
        cause = cause_in_words(reasons.index[0])
        verb = "was" if len(dropped) == 1 else "were"
        text = f"{len(dropped):,} of the {total:,} messages {verb} dropped"
        text += f" ({figure(float(f'{100 * len(dropped) / total:.2g}'), '%')})."
        if len(reasons) == 1:
            yield Sentence(f"{text} The cause was {cause}.")
        else:
            yield Sentence(f"{text} The main cause, for {reasons.iloc[0]:,} of them, was {cause}.")


def largest_rise(value: np.ndarray) -> tuple[int, int]:
    """The rows of the foot and the peak of the largest rise of a `value`.

    The foot is the last row before the peak that is still near the lowest before it.
    """
    rises = value - np.minimum.accumulate(value)
    peak = int(np.argmax(rises))
    is_low = value[: peak + 1] <= value[peak] - (1 - _FOOT) * rises[peak]
    return int(np.flatnonzero(is_low)[-1]), peak


def _worst_stretch(run: Run) -> tuple[Span, str] | None:
    """That in which V rose most, or else one in which much of the excess cost arose."""
    costs = run.costs[np.isfinite(run.costs["value"])]
    time, spent, value = costs[["time", "cost", "value"]].to_numpy().T
    if len(time) < 2 or run.summary["outcome"] == "unstable":  # that strays most at its end
        return None

    trough, peak = largest_rise(value)
    if value[peak] - value[trough] > _NOTABLE_RISE * value.max():
        span = Span(float(time[trough]), float(time[peak]))
        rise = "V, the cost still to come, rose"
        rise += f" from {figure(float(value[trough]))} to {figure(float(value[peak]))}"
        return span, f"The state strayed most {_from_to(span)}, as {rise}."
    if run.summary["disturbed"] or run.summary["reference_mean_cost"] is not None:
        return None

    # J + V stays level under the reference, so its rise is the excess cost.
    total = spent + value
    ends = np.searchsorted(time, time + _STRETCH * time[-1]).clip(max=len(time) - 1)
    first = int(np.argmax(total[ends] - total))
    part, whole = total[ends[first]] - total[first], total[-1] - total[0]
    if not whole >= part >= _NOTABLE_SHARE * whole > _NOTABLE_RISE * _NOTABLE_SHARE * total[0]:
        return None
    if time[first] < _STRETCH * time[-1]:  # the start costs most even where nothing is lost
        return None
    span = Span(float(time[first]), float(time[ends[first]]))
    return span, f"Of the excess cost, {part / whole:.0%} arose {_from_to(span)}."


def _from_to(span: Span) -> str:
    return f"from {_seconds(span.start)} to {_seconds(span.end)}"


def _excursion(run: Run) -> Iterator[Sentence]:
    """Where to look first. It names the drops that came just before, and claims no cause."""
    drops = _drop_events(run)
    if drops.empty or (worst := _worst_stretch(run)) is None:
        return
    (start, end), text = worst

    # What was lost up to one interval earlier is still acting.
    since = start - (run.summary["period"] or run.summary["D"] or 0.0)
    suspects = drops[drops["time"].between(since, end)]
    if len(suspects) == 1:
        lost = run.messages.set_index("id").loc[suspects["message"].iloc[0]]
        text += (
            f" One message was lost then or just before: the {lost['kind']} from"
            f" {lost['src_name']} to {lost['dst_name']}, sent at {_seconds(lost['sent'])}."
        )
    elif len(suspects):
        text += f" Then or just before, {len(suspects):,} messages were lost."
    else:
        return
    yield Sentence(f"{text} That need not be the cause.", _around(Span(since, end)))


def _busiest_link(run: Run) -> Iterator[Sentence]:
    frames = run.frames
    duration = run.summary["duration"]
    if frames.empty or not duration:
        return
    links = run.utilisation("link").sort_values(["busy", "frames"], ascending=False, kind="stable")
    (src, dst), busiest = next(links.iterrows())
    has_rivals = len(links) > 1 and np.allclose(links.iloc[1], busiest, rtol=1e-9, atol=0)

    opening = "One of the busiest links" if has_rivals else "The busiest link"
    dst = "several listeners" if dst == "several" else dst
    text = f"{opening} was from {src} to {dst}, with {int(busiest['frames']):,} frames"
    if busiest["busy"]:
        text += f", which took {figure(float(f'{100 * busiest.utilisation:.2g}'), '%')} of the time"
    yield Sentence(f"{text}.")


def _missed_jobs(run: Run) -> Iterator[Sentence]:
    missed = run.jobs[run.jobs["missed"]]
    if len(missed):
        (node, task), count = next(missed[["node_name", "task"]].value_counts().items())
        yield Sentence(
            f"{len(missed):,} of the {len(run.jobs):,} jobs missed their deadlines. The task {task}"
            f" on {node} missed most, with {count:,}."
        )
