"""The panels of messages and of jobs, which have lanes, as assets/lanes.js reads them."""

import numpy as np
import pandas as pd

from netsim.results.report.parts import Panel
from netsim.results.report.story import cause_in_words
from netsim.results.report.thinning import MORE_DETAIL, View, notable_first
from netsim.results.run import Run
from netsim.results.spans import job_spans

IN_FLIGHT = -2
"""A message's `fate` is this, -1 if it was delivered, or the number of the cause of its drop."""


def message_panel(run: Run, view: View) -> Panel:
    """The messages of a `run` that were on their way within a `view`."""
    messages = run.messages
    drops = run.events[run.events["kind"] == "drop"].set_index("message")["time"]
    ends = messages["delivered"].fillna(messages["id"].map(drops)).fillna(run.summary["duration"])
    messages = messages.assign(end=ends)
    messages = messages[(messages["sent"] <= view.span.end) & (ends >= view.span.start)]

    is_dropped = (messages["status"] == "dropped").to_numpy()
    rows = notable_first(is_dropped, view.messages)
    caption = (
        "Each node has a lane. An arrow goes from a message's sending to its delivery, or to a"
        " cross if it was dropped."
    )
    caption += _thinned(is_dropped, rows, "messages", "dropped")

    kept = messages.iloc[rows]
    kind, kinds = pd.factorize(kept["kind"], sort=True)
    cause, causes = pd.factorize(kept["reason"].where(kept["status"] == "dropped"), sort=True)
    columns = {name: kept[name].to_numpy() for name in ("id", "src", "dst", "k", "bytes", "sent")}
    columns |= {
        "lasted": (kept["end"] - kept["sent"]).to_numpy(np.float32),
        "kind": kind,
        "fate": np.where(kept["status"] == "in_flight", IN_FLIGHT, cause),
        "kinds": list(kinds),
        "causes": [cause_in_words(reason) for reason in causes],
        "lanes": np.union1d(run.messages["src"], run.messages["dst"]).tolist(),
    }
    return Panel("Messages", caption, kind="messages", columns=columns)


def job_panel(run: Run, view: View) -> Panel:
    """The jobs of a `run` that were open within a `view`."""
    tasks = run.jobs[["node", "node_name", "task"]].drop_duplicates().sort_values(["node", "task"])
    jobs = job_spans(run).merge(tasks.assign(lane=range(len(tasks))), how="left")
    jobs = jobs[(jobs["release"] <= view.span.end) & (jobs["end"] >= view.span.start)]

    is_missed = jobs["missed"].to_numpy(bool)
    rows = notable_first(is_missed, view.jobs)
    caption = (
        "A job is thin from its release, and thick from its first start to its end, which includes"
        " any time for which it was preempted. A cross marks a missed deadline."
    )
    caption += _thinned(is_missed, rows, "jobs", "late")

    kept = jobs.iloc[rows]
    status, statuses = pd.factorize(kept["status"])
    numbers = ("lane", "job", "release", "start", "end", "deadline", "missed")
    columns = {name: kept[name].to_numpy() for name in numbers} | {
        "status": status,
        "statuses": list(statuses),
        "tasks": tasks["task"].tolist(),
        "nodes": tasks["node"].tolist(),
    }
    return Panel("CPU jobs", caption, kind="jobs", columns=columns)


def _thinned(is_notable: np.ndarray, kept: np.ndarray, things: str, notable: str) -> str:
    if len(kept) == len(is_notable):
        return ""
    text = f" Thinned to a random {len(kept):,} of the {len(is_notable):,} {things}"
    held = int(is_notable[kept].sum())
    if total := int(is_notable.sum()):
        share = "all" if held == total else f"{held:,} of the"
        text += f", which include {share} {total:,} {notable} ones"
    return f"{text}. {MORE_DETAIL}"
