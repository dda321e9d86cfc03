"""The benchmark's parts on the design step.

They reach below the public API, to give two solvers the same problems.
"""

import time
import timeit
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from common import example

import netsim
from netsim.controllers.sparse import Sparse, SparseDesigner
from netsim.nanoseconds import ticks
from netsim.node.triggers import Decision
from netsim.protocols.roles import held_input
from netsim.scenario.builders.setup import build_setup
from netsim.solvers.cvxpy_solver import CvxpySolver
from netsim.solvers.gain_problem import GainProblem, SolverFailure
from netsim.study.threads import blas_threads

Rows = Iterator[dict[str, Any]]

TRIGGERS = 50
FIRST = 10
"""The first triggers are the dearest, and are also shown apart."""

CVXPY_EVERY = 7
"""CVXPY is slow, and gets only every so many of the problems."""

RANDOM_PLANTS = 40
TRIGGERS_FOR_ACCURACY = 5
NEARLY_ZERO = 1e-6
"""An optimum below this share of the objective at the ball's centre is judged on that scale."""

DRAWS_BY_SIZE = {10: 10, 25: 5, 50: 3, 100: 2, 250: 1}


class Step(NamedTuple):
    """One trigger: the time of its whole design, the result, and a maker of its gain problem."""

    seconds: float
    decision: Decision
    make_problem: Callable[[], GainProblem]


def triggers(scenario: netsim.Scenario, count: int) -> Iterator[Step]:
    """Algorithm 1 along its own trajectory."""
    problem = build_setup(scenario.settings, scenario.plant).problem
    designer = SparseDesigner(problem, Sparse())
    x = problem.plant.x0
    for _ in range(count):
        start = time.perf_counter()
        decision = designer.decide(x, problem.prices)
        seconds = time.perf_counter() - start

        first = ticks(problem.safe_interval(x, problem.start_gain @ x))
        yield Step(seconds, decision, partial(designer.gain_problem, *problem.direction(x), first))
        u = held_input(decision.gain, x, decision.idle)
        x = problem.plant.flow.advance(x, u, ticks(decision.interval))[0]


@blas_threads()
def _timed(subsystems: int, seed: int = 0) -> list[Step]:
    scenario = example("paper", {"plant.subsystems": subsystems, "seed": seed})
    return list(triggers(scenario, TRIGGERS))


def against_cvxpy(_options: Namespace) -> Rows:
    CvxpySolver().solve(_timed(3)[0].make_problem())  # its first call pays for imports
    for subsystems in (10, 25):
        steps = _timed(subsystems)
        ours = [step.seconds for step in steps]
        solves = [
            partial(CvxpySolver().solve, step.make_problem()) for step in steps[::CVXPY_EVERY]
        ]
        theirs = np.mean([timeit.timeit(solve, number=1) for solve in solves])
        yield {
            "N": subsystems,
            "CVXPY (ms)": 1e3 * theirs,
            "ADMM (ms)": 1e3 * np.mean(ours),
            "times faster": round(theirs / np.mean(ours)),
            f"over the first {FIRST} triggers": round(theirs / np.mean(ours[:FIRST])),
        }


def accuracy(options: Namespace) -> Rows:
    groups = {"random plants": _random_plants(), "the paper's example": [example()]}
    if options.plants:
        groups["public plants"] = [_public(path) for path in sorted(options.plants.glob("*.npz"))]

    for name, scenarios in groups.items():
        steps = [step for each in scenarios for step in triggers(each, TRIGGERS_FOR_ACCURACY)]
        errors = [error for step in steps if (error := _difference(step)) is not None]
        yield {
            "problems of": name,
            "plants": len(scenarios),
            "problems": len(errors),
            "worst difference (%)": 100 * max(errors),
            "unsolved by CVXPY": len(steps) - len(errors),
        }


def _random_plants() -> list[netsim.Scenario]:
    rng = np.random.default_rng(0)
    scenarios = []
    for seed in range(RANDOM_PLANTS):
        n = rng.integers(2, 11)
        m = rng.integers(1, 6)
        plant = (rng.normal(size=(n, n)), rng.normal(size=(n, m)))
        scenarios.append(netsim.make_scenario(plant, seed=seed))
    return scenarios


def _public(path: Path) -> netsim.Scenario:
    try:
        return netsim.make_scenario({"file": path})
    except netsim.ScenarioError:  # one has an indefinite Q
        return netsim.make_scenario({"file": path}, cost={"Q": 1})


def _difference(step: Step) -> float | None:
    """From CVXPY's optimum, relative to it; None where CVXPY fails."""
    try:
        problem = step.make_problem()
        optimum = CvxpySolver().solve(problem).objective
    except SolverFailure:
        return None
    scale = max(optimum, NEARLY_ZERO * problem.objective(problem.ball.centre))
    return abs(problem.objective(step.decision.gain) - optimum) / scale


def scaling(_options: Namespace) -> Rows:
    for subsystems, draws in DRAWS_BY_SIZE.items():
        steps = [_timed(subsystems, seed) for seed in range(draws)]
        seconds = np.array([[step.seconds for step in draw] for draw in steps])

        matrix = np.random.default_rng(0).normal(size=(subsystems, 2 * subsystems))
        decompose = partial(np.linalg.svd, matrix, full_matrices=False)
        with blas_threads():
            svd = min(timeit.repeat(decompose, number=1, repeat=20))
        yield {
            "N": subsystems,
            "triggers": seconds.size,
            "fallbacks": sum(step.decision.fallback is not None for draw in steps for step in draw),
            "a trigger (ms)": 1e3 * seconds.mean(),
            "in SVDs": round(seconds.mean() / svd),
            f"over the first {FIRST} triggers": round(seconds[:, :FIRST].mean() / svd),
        }
