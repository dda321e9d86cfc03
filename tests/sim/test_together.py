"""Random plants with outputs, signals, truths and integrals in random combinations."""

import numpy as np
import pytest

import netsim

KINDS = [
    {"kind": "sparse"},
    {"kind": "lean"},
    {"kind": "max_dwell"},
    {"kind": "lqg"},
    {"kind": "periodic", "hub": True, "gain": "optimal"},
]


def drawn(seed):
    """A scenario in wild units, and whether its controller can promise anything."""
    rng = np.random.default_rng(seed)
    n, m = int(rng.integers(2, 5)), int(rng.integers(1, 3))
    units = 10 ** rng.uniform(-3, 3, n)
    A, B, C = rng.normal(size=(n, n)), rng.normal(size=(n, m)), rng.normal(size=(m, n))
    on_outputs, with_integral, has_latency = rng.random(3) < 0.4
    plant = {
        "A": (A - 0.5 * np.eye(n)) * units[:, None] / units,
        "B": B * units[:, None],
        "C": C / units,
        "x0": rng.normal(size=n) * units * rng.integers(2),
        "measure": "outputs" if on_outputs else "states",
        "state_owner": [0] * n,
        "input_owner": np.arange(m),
    }
    shapes = [
        {},
        {"shape": "ramp"},
        {"shape": "sine", "period": 0.4},
        {"shape": "square", "period": 0.7},
    ]
    start = rng.uniform(0, 1, 2)
    settings = {
        "cost": {"Q": units**-2, "integral": 1.0 * with_integral},
        "controller": KINDS[seed % len(KINDS)]
        | {"latency": "auto" if has_latency else 0, "max_interval": 0.5},
        "network": {"delay": 0.002 * has_latency},
        "setpoints": [rng.choice(shapes) | {"output": 0, "start": start[0], "end": 1.5}],
        "disturbances": [rng.choice(shapes[::2]) | {"input": 0, "start": start[1], "end": 2}],
        "run": {"duration": 4.0, "log_step": 0.1},
    }
    return netsim.make_scenario(plant, seed=seed, **settings), not on_outputs


@pytest.mark.parametrize("seed", range(25))
def test_an_upset_is_never_the_designs_failure_and_the_run_can_be_repeated(seed, tmp_path):
    scenario, can_promise = drawn(seed)
    run = netsim.run(scenario, tmp_path)
    summary = run.summary
    assert summary["stop_reason"] == "duration" and summary["violations"] == 0
    assert summary["guarantee"] == ("held" if can_promise else "not_applicable")

    again = netsim.run(tmp_path / "scenario.toml")
    assert again.states.equals(run.states) and again.summary["warnings"] == summary["warnings"]
