"""What keeps alpha under noise, 10% loss and 10 ms a hop, and at what price."""

from typing import Any

import pandas as pd
from common import in_parallel, options, show

import netsim

REAL = {"noise": {"process": 0.01}, "network": {"loss": 0.1, "delay": 0.01}}
TWO_RATE = {"kind": "two_rate", "period": 0.02}

PAPER = {"model": "spatial"}
COUPLED = {"model": "spatial", "beta": 0.5}
VEHICLES = {"model": "platoon", "subsystems": 8}
LARGE = {"model": "spatial", "subsystems": 100}

COUPLED_SEEDS = 3
DURATION = 120.0
SHORT_DURATION = 30.0
"""Seconds: for `two_rate` alone, and for its rivals, which send far more."""

EVERY_MODE = {"noise_aware": True, "latency": "auto"}
RIVALS = [
    TWO_RATE,
    TWO_RATE | {"name": "two_rate on events", "sending": "event"},
    "decentralised",
    "local",
    "event",
    *("periodic_lqr", "periodic_optimal", "periodic_sparse", "periodic_hub"),
    {"kind": "sparse"},
    *({"kind": kind, "name": f"{kind} with modes"} | EVERY_MODE for kind in ("sparse", "lean")),
    {"kind": "max_dwell", "name": "max_dwell with modes"} | EVERY_MODE,
]

Case = tuple[dict[str, Any], int]
"""A plant, and the seed of its draw."""


def scenario(case: Case, duration: float, **controller: Any) -> netsim.Scenario:
    """That of a `case` on the real network, from rest."""
    plant, seed = case
    return netsim.make_scenario(
        plant | {"x0": 0}, seed=seed, controller=controller, run={"duration": duration}, **REAL
    )


def figures(summary: dict[str, Any]) -> dict[str, Any]:
    """A run's rates, its exact cost ratio if that is known, and its simulated one."""
    seconds = summary["duration"]
    simulated = summary["outcome"]
    if simulated != "unstable" and summary["cost_ratio"] is not None:
        simulated = "{cost_ratio:.3f} ({cost_ratio_low:.3f} to {cost_ratio_high:.3f})"
    return {
        "messages/s": summary["messages"]["total"] / seconds,
        "samples/s": summary["sensor_samples"] / seconds,
        "actuations/s": summary["actuator_activations"] / seconds,
        "expected": summary["expected_cost_ratio"] or "-",
        "simulated": simulated.format(**summary),
        "design (s)": round(summary["design_seconds"]),
    }


def both_sendings(case: Case) -> list[dict[str, Any]]:
    """A row for each way of sending, or one if the design needs no messages."""
    rows = []
    for sending in ("periodic", "event"):
        made = scenario(case, DURATION, **TWO_RATE, sending=sending)
        rows.append({"seed": case[1], "sending": sending} | figures(netsim.run(made).summary))
        if not rows[-1]["messages/s"]:
            break
    return rows


def targets(title: str, cases: list[Case]) -> pd.DataFrame:
    """Print the rows of `two_rate` on all `cases`, and return them."""
    table = pd.DataFrame([row for rows in in_parallel(both_sendings, cases) for row in rows])
    show(title, table, index=False)
    return table


def one_rival(task: tuple[Case, Any]) -> dict[str, Any]:
    """The row of one controller on one case."""
    case, controller = task
    comparison = netsim.compare(scenario(case, SHORT_DURATION), controllers=[controller])
    ((name, summary),) = comparison.summary.items()
    return {"seed": case[1], "controller": name} | figures(summary)


def rivals(title: str, cases: list[Case], controllers: list[Any]) -> None:
    """Print a row for each of the `controllers` on each of the `cases`."""
    tasks = [(case, controller) for case in cases for controller in controllers]
    show(title, pd.DataFrame(in_parallel(one_rival, tasks)), index=False)


def main() -> None:
    """Run the parts that the command line picks."""
    chosen = options(__doc__, ["paper", "vehicles", "coupled", "large", "rivals"], draws=20)
    if "paper" in chosen.only:
        table = targets("The paper's example", [(PAPER, seed) for seed in range(chosen.draws)])
        rates = table.pivot(index="seed", columns="sending", values="messages/s").fillna(0.0)
        show("Messages a second over the draws", rates.agg(["median", "max"]))
    if "vehicles" in chosen.only:
        targets("Eight vehicles", [(VEHICLES, 0)])
    if "coupled" in chosen.only:
        cases = [(COUPLED, seed) for seed in range(COUPLED_SEEDS)]
        targets("beta = 0.5", cases)
        rivals("beta = 0.5: the tuned hub", cases, ["periodic_hub"])
    if "large" in chosen.only:
        rivals("N = 100", [(LARGE, 0)], RIVALS[:1])
    if "rivals" in chosen.only:
        rivals("Every controller on the most closely coupled draw", [(PAPER, 10)], RIVALS)
        rivals("Every controller on eight vehicles", [(VEHICLES, 0)], RIVALS)


if __name__ == "__main__":
    main()
