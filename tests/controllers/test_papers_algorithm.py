"""The paper's algorithm and its periodic baselines, against known answers and a broken solver."""

import numpy as np
import pytest
from helpers import problem_of, public_plant, spatial

import netsim
from netsim.controllers.periodic import Periodic
from netsim.controllers.sparse import Sparse, SparseDesigner
from netsim.nanoseconds import ticks
from netsim.solvers.admm import AdmmSolver
from netsim.solvers.cvxpy_solver import CvxpySolver
from netsim.solvers.gain_problem import Solution, certified


@pytest.mark.parametrize(("scale_free", "optimum"), [(False, 74.60), (True, 60.87)])
def test_the_optimum_of_the_first_gain_problem(scale_free, optimum):
    problem = problem_of(public_plant("spatial_10"))
    x, size = problem.direction(problem.plant.x0)
    designer = SparseDesigner(problem, Sparse(scale_free=scale_free))
    search = designer.gain_problem(x, size, ticks(0.14))

    assert certified(CvxpySolver(), search).objective == pytest.approx(optimum, abs=0.005)
    fast = certified(AdmmSolver(), search)
    assert fast.lower_bound <= optimum + 0.005
    assert optimum - 0.005 <= fast.objective <= 1.005 * optimum


@pytest.mark.parametrize(("gain", "period"), [("reference", 0.13918), ("optimal", 0.34153)])
def test_longest_periods_that_keep_alpha(gain, period):
    scheme = Periodic(gain=gain).prepare(problem_of(public_plant("spatial_10")))
    assert scheme.period == pytest.approx(period, abs=1e-5)
    assert scheme.promise == "total"


@pytest.mark.parametrize("failure", ["raises", "nan", "zero"])
def test_a_solver_failure_is_a_logged_fallback(monkeypatch, failure):
    def broken(_self, problem):
        if failure == "raises":
            raise np.linalg.LinAlgError("no luck")
        gain = np.full_like(problem.ball.centre, np.nan if failure == "nan" else 0.0)
        return Solution(gain, np.zeros(4, dtype=bool), objective=0, lower_bound=0, iterations=1)

    monkeypatch.setattr(AdmmSolver, "solve", broken)
    run = netsim.run(spatial(run={"triggers": 5}))

    assert run.summary["fallbacks"] == 5
    assert (run.events["kind"] == "fallback").sum() == 5
    assert run.triggers["fallback"].count() == 5
    assert run.summary["guarantee"] == "held"
    assert run.gain(2) == pytest.approx(run.model["F_reference"])
