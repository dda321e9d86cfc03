"""The speed of the closed loop, beside that of another checkout, such as the last release.

    git worktree add ../before COMMIT && python analysis/closed_loop.py ../before

The two run at the same time on one core, and each is charged its own processor time. So both meet
the same machine, however its speed varies.
"""

import argparse
import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

SECONDS = 6.0
"""Of the wall clock, for which each loop is repeated."""

LOOPS: dict[str, dict[str, Any]] = {
    "a hub at 10 ms, with noise, delay and loss": {
        "controller": {"kind": "periodic", "hub": True, "period": 0.01},
        "network": {"delay": 0.001, "loss": 0.02},
        "noise": {"process": 0.01},
    },
    "the same at 100 ms, for 200 s": {
        "controller": {"kind": "periodic", "hub": True, "period": 0.1},
        "network": {"delay": 0.001, "loss": 0.02},
        "noise": {"process": 0.01},
        "run": {"duration": 200},
    },
    "peers at 20 ms": {
        "controller": {"kind": "periodic", "period": 0.02},
        "network": {"delay": 0.001},
    },
    "event, checking every 10 ms": {"controller": {"kind": "event", "check_period": 0.01}},
    "sparse": {},
}

TIMER = """
import json, os, sys, time
import netsim

if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
for line in sys.stdin:
    settings, seconds = json.loads(line)
    scenario = netsim.make_scenario({"model": "spatial"}, **{"run": {"duration": 4}} | settings)
    messages = 0
    end = time.monotonic() + seconds
    start = time.process_time()
    while not messages or time.monotonic() < end:
        messages += netsim.run(scenario).summary["messages"]["total"]
    print(messages / (time.process_time() - start), flush=True)
"""
"""Runs in the checkout that it times, and so imports that one's netsim."""


def rates(timers: list[Any], settings: dict[str, Any], seconds: float) -> list[float]:
    """Each checkout's messages a second of processor time."""
    for timer in timers:
        print(json.dumps([settings, seconds]), file=timer.stdin, flush=True)
    return [float(timer.stdout.readline()) for timer in timers]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("other", type=Path, help="the other checkout")
    checkouts = (Path(__file__).parents[1], parser.parse_args().other)

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ExitStack() as stack:
        timers = [
            stack.enter_context(subprocess.Popen([sys.executable, "-c", TIMER], cwd=path, **pipes))
            for path in checkouts
        ]
        rates(timers, {}, 0.0)  # the first run pays for imports
        for name, settings in LOOPS.items():
            ours, theirs = rates(timers, settings, SECONDS)
            print(f"{name}: {ours / theirs:.2f} times the other's {theirs:,.0f} messages/s")


if __name__ == "__main__":
    main()
