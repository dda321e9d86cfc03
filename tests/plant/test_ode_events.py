"""The events of a true plant, and one whose slope jumps with no event to say so."""

import math

import numpy as np
import pytest

import netsim
from netsim.plant import ode, ode_truth
from netsim.plant.dynamics import Dynamics, equilibrium
from netsim.plant.ode import METHODS, Accuracy
from netsim.plant.ode_events import Events, Hold
from netsim.plant.truth import TruthFailure

NO_INPUT = np.zeros(1)
GRAVITY = 9.81
FALL = math.sqrt(2 / GRAVITY)
"""The seconds that a ball takes to fall 1 m."""


class Ball(Dynamics):
    has_events = True

    def __init__(self, restitution, floor=0.0):
        self.restitution = restitution
        self.floor = floor
        self.bounces = []

    def slope(self, time, x, u):
        return np.array([x[1], -GRAVITY])

    def indicators(self, time, x, u):
        return x[:1] - self.floor

    def event(self, time, x, u):
        if x[0] > self.floor or x[1] >= 0:
            return x
        self.bounces.append(time)
        return x * [1, -self.restitution]


class Counter(Dynamics):
    """x gains 1 at each of some times."""

    has_events = True

    def __init__(self, times):
        self.times = list(times)

    def slope(self, time, x, u):
        return np.zeros(1)

    def next_event(self):
        return self.times[0] if self.times else math.inf

    def event(self, time, x, u):
        if time < self.next_event():
            return x
        self.times.pop(0)
        return x + 1


class Valve(Dynamics):
    """x' = 4 - x below 1, and 5 - 2x above. It keeps its mode between events, as an FMU does."""

    has_events = True

    def start(self, x, u):
        self.is_open = x[0] > 1

    def slope(self, time, x, u):
        return 5 - 2 * x if self.is_open else 4 - x


def stepper(dynamics, x0, method="lsoda"):
    """A function that takes the state through so many seconds from some start."""
    accuracy = Accuracy(method, 1e-9, 1e-12, None)
    events = Events(dynamics, accuracy, np.arange(len(x0)), 0 * x0, x0, NO_INPUT)

    def advance(x, start, seconds):
        def slope(elapsed, x):
            return dynamics.slope(start + elapsed, x, NO_INPUT)

        return events.advance(Hold(start, seconds, slope, lambda _: NO_INPUT), x)

    return advance


@pytest.mark.parametrize("method", METHODS)
def test_each_solver_finds_every_bounce_within_one_long_hold(method):
    ball = Ball(0.5)
    x0 = np.array([1.0, 0.0])
    stepper(ball, x0, method)(x0, 0.0, 2.95 * FALL)
    # The flights last 1, 1/2, 1/4, ... times the fall.
    assert ball.bounces == pytest.approx(FALL * (3 - 2 * 0.5 ** np.arange(6)), abs=1e-6)


@pytest.mark.parametrize("method", ["lsoda", "dop853"])
@pytest.mark.parametrize(("restitution", "floor"), [(0.1, 0.0), (0.6, 0.0), (0.6, 1.0)])
def test_a_ball_that_comes_to_rest_does_not_drop_through_the_floor(method, restitution, floor):
    x0 = np.array([floor + 1, 0.0])
    rest = FALL * (1 + restitution) / (1 - restitution)
    with pytest.raises(TruthFailure, match=f"pile up at {str(rest)[:5]}"):
        stepper(Ball(restitution, floor), x0, method)(x0, 0.0, 3.0)


def test_a_jump_of_the_noise_across_an_indicator_is_an_event():
    ball = Ball(0.5)
    x0 = np.array([1.0, 0.0])
    advance = stepper(ball, x0)
    advance(x0, 0.0, 0.1)
    assert advance(np.array([-0.01, -4.0]), 0.1, 0.1)[1] == pytest.approx(2 - GRAVITY * 0.1)


@pytest.mark.parametrize("start", [0.0, 1e6])
def test_a_time_event_counts_once_and_by_the_end_of_its_hold(start):
    x = np.zeros(1)
    advance = stepper(Counter(start + 0.1 * k for k in range(1, 31)), x)
    for hold in range(10):
        x = advance(x, start + 3 * hold / 10, 0.3)
        assert x[0] == 3 * (hold + 1)


def test_a_jump_at_time_zero_is_kept():
    x = np.zeros(1)
    assert stepper(Counter([0.0]), x)(x, 0.0, 1.0)[0] == 1


def test_an_equilibrium_is_one_of_the_mode_that_it_lies_in():
    assert equilibrium(Valve(), np.zeros(1), NO_INPUT) == pytest.approx([2.5])


def sliding_block(**solver):
    """A run in which Coulomb friction brings it to rest at 0.65 s, against a steady push."""
    scenario = netsim.make_scenario(
        {"A": [[0]], "B": [[1]], "x0": [0.52]},
        truth={"system": lambda t, v, u: u - np.sign(v)} | solver,
        controller={"kind": "open_loop"},
        disturbances=[{"input": 0, "value": 0.2}],
        run={"duration": 1.0, "log_step": 0.1},
    )
    return netsim.run(scenario)


def test_a_solver_that_crawls_along_a_switch_says_so_once(monkeypatch, caplog):
    monkeypatch.setattr(ode_truth, "CRAWL_EVALUATIONS", 1000)
    run = sliding_block(method="rk45", atol=1e-5)
    assert run.states.to_numpy()[-1] == pytest.approx([1, 0], abs=1e-3)
    assert caplog.text.count("solver is very slow") == 1


@pytest.mark.parametrize("method", ["lsoda", "rk45", "radau"])
def test_a_solver_that_is_stuck_at_a_switch_ends_the_run_with_the_cause(method, monkeypatch):
    monkeypatch.setattr(ode, "MOST_EVALUATIONS", 3000)
    run = sliding_block(method=method)
    assert run.summary["stop_reason"] == "truth_failed"
    assert "at 0.65 s" in run.summary["stop_detail"]
    assert "smooth" in run.summary["stop_detail"]
    assert run.states.to_numpy()[6] == pytest.approx([0.6, 0.52 - 0.8 * 0.6])
