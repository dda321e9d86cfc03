import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from published_plants import PUBLISHED
from scipy.integrate import solve_ivp
from typer.testing import CliRunner

import netsim
from netsim.cli.app import app
from netsim.scenario.builders.setup import build_setup

ROOT = Path(__file__).parents[1]
DATA = ROOT.parent / "shared" / "data"
PLANTS = [
    "batch_reactor", "carex_1_1_double_integrator", "carex_1_2_uncontrollable",
    "carex_1_3_l1011_aircraft", "carex_1_6_j100_jet_engine", "carex_3_1_vehicle_string",
    "cart_pendulum_mathworks", "ieee39_new_england_swing", "platoon_5", "spatial_10",
    "tabuada_2007",
]  # fmt: skip
SMALL = "[plant]\nA = [[0, 1], [-2, 3]]\nB = [[0], [1]]\nx0 = [1, 0]\n[run]\ntriggers = 4\n"


def data(name):
    """A file of test data. The test is skipped if it needs a public one that is not at hand."""
    if name == "plants/spatial_10.npz":  # a draw of the paper's example, made for this project
        return ROOT / "tests" / "fixtures" / "spatial_10.npz"

    plant = name.removeprefix("plants/").removesuffix(".npz")
    if plant in PUBLISHED:
        path = Path(_scratch().name) / f"{plant}.npz"
        np.savez(path, **PUBLISHED[plant])
        return path

    if not (DATA / name).exists():
        pytest.skip(f"the public test data ({name}) is not beside the checkout")
    return DATA / name


@cache
def _scratch():
    """A directory that lasts until the tests end."""
    return tempfile.TemporaryDirectory()


def public_plant(name, **settings):
    if "l1011" in name:  # its published Q is indefinite
        settings.setdefault("cost", {"Q": 1})
    return netsim.make_scenario({"file": data(f"plants/{name}.npz")}, **settings)


def spatial(subsystems=4, **settings):
    """A small, closely coupled draw of the paper's example."""
    settings.setdefault("run", {"duration": 2.0})
    return netsim.make_scenario(
        {"model": "spatial", "subsystems": subsystems, "side": 1.2 * subsystems}, **settings
    )


def problem_of(scenario):
    return build_setup(scenario.settings, scenario.plant).problem


def random_scenario(seed, **settings):
    """A stabilisable plant: plain, badly scaled, stiff, with a singular Q, or with an odd x0."""
    rng = np.random.default_rng(seed)
    n, m, flavour = rng.integers(2, 7), rng.integers(2, 5), seed % 5
    A, B, x0, Q, R = (
        rng.normal(size=(n, n)),
        rng.normal(size=(n, m)),
        rng.normal(size=n),
        np.eye(n),
        np.eye(m),
    )
    if flavour == 1:
        states, inputs = 10 ** rng.uniform(-3, 3, n), 10 ** rng.uniform(-2, 2, m)
        A, B, x0 = A * states[:, None] / states, B * states[:, None] / inputs, x0 * states
        Q, R = np.diag(states**-2), np.diag(inputs**-2)
    elif flavour == 2:
        A -= np.diag(10 ** rng.uniform(-1, 3, n))
    elif flavour == 3:
        C, root = rng.normal(size=(1, n)), rng.normal(size=(m, m))
        Q, R = C.T @ C, root @ root.T + 0.1 * R
    elif flavour == 4:
        x0 *= rng.choice([1e-9, 1e3, 1e9])
    owners = np.unique(rng.integers(3, size=n + m), return_inverse=True)[1]
    plant = {"A": A, "B": B, "x0": x0, "state_owner": owners[:n], "input_owner": owners[n:]}
    controller = {"alpha": float(rng.choice([1.05, 1.15, 1.6]))} | settings.pop("controller", {})
    return netsim.make_scenario(
        plant, cost={"Q": Q, "R": R}, controller=controller, seed=seed, **settings
    )


def integrate(model, x, u, duration):
    """The state and the cost under a held input, by an ODE solver."""
    A, B, Q, R = (model[key] for key in "ABQR")
    size = np.abs(x).max() or 1.0
    v = u / size

    def slope(_time, y):
        return np.append(A @ y[:-1] + B @ v, y[:-1] @ Q @ y[:-1] + v @ R @ v)

    end = solve_ivp(
        slope, (0, duration), np.append(x / size, 0), "DOP853", rtol=1e-12, atol=1e-14
    ).y[:, -1]
    return end[:-1] * size, end[-1] * size**2


def replay(run):
    """The final state and the cost, from model.npz and inputs.parquet alone."""
    x, u, cost, time = run.model["x0"], np.zeros(run.model["B"].shape[1]), 0.0, 0.0
    for when, index, value in [
        *run.inputs[["time", "input", "value"]].to_numpy(),
        (run.summary["duration"], 0, 0),
    ]:
        if when > time:
            x, extra = integrate(run.model, x, u, when - time)
            cost, time = cost + extra, when
        u[int(index)] = value
    return x, cost


def cli(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def simulated(plant, **settings):
    return netsim.run(netsim.make_scenario(plant, **settings))


def at(table, *times):
    """The rows of a table in time at exactly these times, without that column."""
    rows = table.set_index(table["time"].round(9)).drop(columns="time")
    return rows.loc[list(times)].to_numpy().squeeze()
