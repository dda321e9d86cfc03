"""When jobs waited and ran, and when nodes and links were down, as far as the logs tell."""

from collections import Counter

import pandas as pd

from netsim.results.run import Run


def job_spans(run: Run) -> pd.DataFrame:
    """The table of jobs, with two more times in seconds.

    From `start` to `end` a job was under way. The log does not say for which parts of that time
    it was preempted or asleep.

    Args:
        run: The run.

    Returns:
        `end` is when the job finished, was killed or skipped, or met the end of the run.
        `waited_until` is its `start`, or its `end` if it never had the CPU.
    """
    jobs = run.jobs
    status = jobs["status"]
    end = jobs["finish"].fillna(run.summary["duration"])
    end = end.mask(status == "killed", jobs["deadline"])
    end = end.mask(status == "skipped", jobs["release"])
    return jobs.assign(end=end, waited_until=jobs["start"].fillna(end))


def outage_spans(run: Run) -> pd.DataFrame:
    """A row for each time that something was down. Outages of one thing that overlap are one row.

    Args:
        run: The run.

    Returns:
        In the order of `start`: the `node`, the `peer` at the other end of a link or else -1, and
        the `start` and the `end` in seconds. One that never ended lasts to the end of the run.
    """
    events = run.events
    faults = events.loc[events["kind"].isin(("outage", "recovery"))]

    causes: Counter[tuple[int, int]] = Counter()
    since: dict[tuple[int, int], float] = {}
    rows = []
    for time, kind, node, peer in zip(*(faults[key] for key in ("time", "kind", "node", "peer"))):
        what = (node, peer) if peer < 0 else (min(node, peer), max(node, peer))
        causes[what] += 1 if kind == "outage" else -1
        if causes[what] > 0:
            since.setdefault(what, time)
        elif what in since:
            rows.append((*what, since.pop(what), time))
    rows += [(*what, start, run.summary["duration"]) for what, start in since.items()]

    types = {"node": int, "peer": int, "start": float, "end": float}
    table = pd.DataFrame(rows, columns=list(types)).astype(types)
    return table.sort_values("start", kind="stable", ignore_index=True)
