"""The speed of the closed loop, beside that of another checkout, such as the last release.

    git worktree add ../before COMMIT && python analysis/closed_loop.py ../before

The two take turns, and each figure is the best of its turns. Use an otherwise idle machine.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path
from typing import Any

TURNS = 5

LOOPS: dict[str, dict[str, Any]] = {
    "a hub at 10 ms, with noise, delay and loss": {
        "controller": {"kind": "periodic", "hub": True, "period": 0.01},
        "network": {"delay": 0.001, "loss": 0.02},
        "noise": {"process": 0.01},
    },
    "peers at 20 ms": {
        "controller": {"kind": "periodic", "period": 0.02},
        "network": {"delay": 0.001},
    },
    "event, checking every 10 ms": {"controller": {"kind": "event", "check_period": 0.01}},
    "sparse": {},
}

TIMER = """
import json, sys, time
import netsim

found = {}
for name, settings in json.loads(sys.argv[1]).items():
    scenario = netsim.make_scenario({"model": "spatial"}, run={"duration": 10}, **settings)
    netsim.run(scenario.with_settings({"run.duration": 0.1}))
    start = time.process_time()
    messages = netsim.run(scenario).summary["messages"]["total"]
    found[name] = messages / (time.process_time() - start)
print(json.dumps(found))
"""
"""Runs in the checkout that it times, and so imports that one's netsim."""


def rates(checkout: Path) -> dict[str, float]:
    """Messages a second of processor time, for each loop."""
    command = [sys.executable, "-c", TIMER, json.dumps(LOOPS)]
    done = subprocess.run(command, cwd=checkout, capture_output=True, check=True, text=True)
    return dict(json.loads(done.stdout))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("other", type=Path, help="the other checkout")
    checkouts = (Path(__file__).parents[1], parser.parse_args().other)

    turns = [[rates(checkout) for checkout in checkouts] for _ in range(TURNS)]
    for name in LOOPS:
        ours, theirs = (max(turn[side][name] for turn in turns) for side in (0, 1))
        print(f"{name}: {ours:,.0f} messages/s against {theirs:,.0f}, ratio {ours / theirs:.2f}")


if __name__ == "__main__":
    main()
