"""A synchronised burst on the two contention radios, beside ns-3.

N nodes each send 20 bytes to one sink at the same instant, every 100 ms. The figures of ns-3 3.37
are in ns3/bursts.csv. `--ns3` works them out again, which needs g++ and ns-3's headers and
libraries, as in Debian's libns3-dev.
"""

import argparse
import itertools
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import in_parallel, show

import netsim

FOLDER = Path(__file__).with_name("ns3")
FIGURES = FOLDER / "bursts.csv"
MODULES = ("core", "network", "mobility", "propagation", "spectrum", "wifi", "lr-wpan")
SETTINGS = ("medium", "senders", "path_loss", "jitter", "slot")
SWITCHES = ("hidden", "broadcast", "relay")
"""The values of the column `case` that are options of the program for ns-3."""

PAYLOAD = 20
PERIOD = 0.1
MESSAGES = 10_000
OUT_OF_EARSHOT = 200.0

Case = dict[str, Any]


class Burst:
    """Each subsystem sends to the coordinator once in a period, and perhaps to a bystander too."""

    def __init__(self, case: Case) -> None:
        self._case = case

    def prepare(self, problem: netsim.Problem) -> netsim.Programs:
        """The senders' programs, and the sink's."""
        count = problem.plant.partition.size
        case = self._case

        def send(node: netsim.Node) -> Any:
            bystanders = [(node.number + 1) % count] if case["case"] == "broadcast" else []
            for number in itertools.count(1):
                yield node.sleep_until(number * PERIOD + case["jitter"] * node.random().random())
                node.send([count, *bystanders], size=PAYLOAD)

        first = 1 if case["case"] == "relay" else 0
        return netsim.Programs(dict.fromkeys(range(first, count), send))


def network_of(case: Case) -> dict[str, Any]:
    """The `[network]` of a `case`."""
    network: dict[str, Any] = {"medium": "802.15.4", "radio": {"path_loss": case["path_loss"]}}
    if case["medium"] != "802.15.4":
        wifi = {"standard": case["medium"][-1], "slot": 1e-6 * case["slot"] or None}
        network |= {"medium": "802.11", "wifi": wifi}
    if case["case"] == "no capture":
        del network["radio"]
    elif case["case"] == "relay":
        network["edges"] = [[0, other] for other in [*range(1, case["senders"]), "coordinator"]]
    elif case["case"] == "hidden":
        network["radio"] = {"path_loss": OUT_OF_EARSHOT}
        network["links"] = [
            {"between": [sender, "coordinator"], "path_loss": case["path_loss"]}
            for sender in range(case["senders"])
        ]
    return network


def in_netsim(case: Case, messages: int = MESSAGES, **changes: Any) -> tuple[float, float]:
    """The share that is delivered, and their mean latency in ms. `changes` are to `[network]`."""
    count = case["senders"]
    scenario = netsim.make_scenario(
        (-np.eye(count), np.eye(count)),
        controller={"kind": Burst(case)},
        network=network_of(case) | changes,
        nodes={"send_jitter": 0},
        run={"duration": (messages // count + 1) * PERIOD},
    )
    sent = netsim.run(scenario).messages.query("dst_name == 'coordinator'")
    latency = sent["delivered"] - sent["sent"]
    return float(latency.notna().mean()), 1e3 * float(latency.mean())


def forgetting(case: Case) -> tuple[float, float]:
    """As `in_netsim`, with interference overlooked as ns-3 3.37 overlooks it."""
    return in_netsim(case, radio=network_of(case)["radio"] | {"forget_interference": True})


def in_ns3(cases: list[Case]) -> list[list[float]]:
    """The same two figures for each of the `cases`."""
    with tempfile.TemporaryDirectory() as folder:
        libraries = [f"-lns3-{module}" for module in MODULES]
        for name in ("CAPTURE", "NO_CAPTURE"):
            command = ["g++", "-O1", "-std=c++17", f"-D{name}", str(FOLDER / "burst.cc")]
            subprocess.run([*command, "-o", f"{folder}/{name}", *libraries], check=True)

        def figures(case: Case) -> list[float]:
            program = f"{folder}/{'NO_CAPTURE' if case['case'] == 'no capture' else 'CAPTURE'}"
            options = [f"--{key}={case[key]}" for key in SETTINGS]
            options += [f"--{key}={int(case['case'] == key)}" for key in SWITCHES]
            bursts = f"--bursts={2 * MESSAGES // case['senders']}"
            printed = subprocess.check_output([program, *options, bursts], text=True)
            return [float(word) for word in printed.split()]

        return [figures(case) for case in cases]


def main() -> None:
    """Print both simulators' figures, and by how many per cent they differ."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ns3", action="store_true", help="run ns-3, and store its figures")
    table = pd.read_csv(FIGURES)
    cases = table.to_dict("records")
    if parser.parse_args().ns3:
        table[["delivery", "mean_ms"]] = np.round(in_ns3(cases), 4)
        table.to_csv(FIGURES, index=False)

    hidden = table.query("case == 'hidden' and medium == '802.15.4'")
    for title, rows, work in (("Bursts", table, in_netsim), ("Forgetting", hidden, forgetting)):
        found = in_parallel(work, rows.to_dict("records"))
        ours = pd.DataFrame(found, rows.index, ["delivery", "mean_ms"])
        off = (100 * (ours / rows[list(ours)] - 1)).round(1)
        show(title, rows.join(ours.add_prefix("our_")).join(off.add_suffix("_%")), index=False)


if __name__ == "__main__":
    main()
