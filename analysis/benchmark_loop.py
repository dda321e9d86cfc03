"""The benchmark's parts on the closed loop, alone or beside the checkout that `--before` names.

The two run at the same time on one core, and each is charged its own processor time. So both meet
the same machine, however its speed varies.
"""

import json
import subprocess
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

from benchmark_design import Rows
from common import checkouts, environment_of

SECONDS = 8.0
"""Of the wall clock, for which each loop is repeated."""

Settings = dict[str, Any]

IMPERFECT = {"network": {"delay": 0.001, "loss": 0.02}, "noise": {"process": 0.01}}
LOOPS: dict[str, Settings] = {
    "a hub at 10 ms, with noise, delay and loss": {
        "controller": {"kind": "periodic", "hub": True, "period": 0.01},
        **IMPERFECT,
    },
    "the same at 100 ms, for 200 s": {
        "controller": {"kind": "periodic", "hub": True, "period": 0.1},
        "run": {"duration": 200},
        **IMPERFECT,
    },
    "event, checking every 10 ms": {"controller": {"kind": "event", "check_period": 0.01}},
    "peers at 20 ms, with delay": {
        "controller": {"kind": "periodic", "period": 0.02},
        "network": {"delay": 0.001},
    },
    "sparse": {},
}

TIMER = """
import json, os, sys, time
import netsim

if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
for line in sys.stdin:
    settings, seconds = json.loads(line)
    usual = {"plant": {"model": "spatial"}, "run": {"duration": 15}}
    scenario = netsim.make_scenario(**usual | settings)
    summaries = []
    end = time.monotonic() + seconds
    start = time.process_time()
    while not summaries or time.monotonic() < end:
        summaries.append(netsim.run(scenario).summary)
    used = time.process_time() - start
    designing = sum(summary["design_seconds"] for summary in summaries)
    share = designing / (time.monotonic() - end + seconds)
    times = {"seconds": used / len(summaries), "designing": share * used / len(summaries)}
    print(json.dumps(summaries[0] | times), flush=True)
"""
"""Runs in the checkout that it times, and so imports that one's netsim."""


def loops(options: Namespace) -> Rows:
    for name, (ours, *others) in zip(LOOPS, _timed(options, list(LOOPS.values()))):
        messages = ours["messages"]["total"]
        row = {
            "loop": name,
            "messages/s": round(messages / ours["seconds"]),
            "times real time": ours["duration"] / ours["seconds"],
        }
        for before in others:
            row["times as fast as before"] = before["seconds"] / ours["seconds"]
            row["more messages"] = messages - before["messages"]["total"]
            row["costs apart"] = abs(ours["cost"] / before["cost"] - 1)
        yield row


def designs(options: Namespace) -> Rows:
    """The processor's time for the designs of `sparse`: of the first trigger, and of 50."""
    cases = [(size, triggers) for size in (10, 25, 50) for triggers in (1, 50)]
    settings = [
        {"plant": {"model": "spatial", "subsystems": size}, "run": {"triggers": triggers}}
        for size, triggers in cases
    ]
    for (size, triggers), (ours, *others) in zip(cases, _timed(options, settings)):
        row = {"N": size, "triggers": triggers, "designs (ms)": 1e3 * ours["designing"]}
        for before in others:
            row["times as fast as before"] = before["designing"] / ours["designing"]
        yield row


def _timed(options: Namespace, cases: list[Settings]) -> Iterator[list[dict[str, Any]]]:
    """For each case, each checkout's summary with the `seconds` of a run and of its `designing`."""
    with ExitStack() as stack:
        timers = [
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, "-c", TIMER],
                    env=environment_of(checkout),
                    cwd=checkout,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                )
            )
            for checkout in checkouts(options)
        ]
        _ask(timers, {}, 0.0)  # the first run pays for imports
        for settings in cases:
            yield _ask(timers, settings, SECONDS)


def _ask(timers: list[Any], settings: Settings, seconds: float) -> list[dict[str, Any]]:
    for timer in timers:
        print(json.dumps([settings, seconds]), file=timer.stdin, flush=True)
    return [json.loads(timer.stdout.readline()) for timer in timers]
