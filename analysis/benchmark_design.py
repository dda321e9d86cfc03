"""The benchmark's parts on the design step.

They reach below the public API, to give two solvers the same problems.
"""

import math
import time
import timeit
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from common import example
from scs_peer import ScsPeer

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

PEER_TRIGGERS = {10: 50, 25: 50, 50: 6}
"""By N: the triggers that both solve, one after another."""

LARGEST_FOR_CLARABEL = 25
"""It has no warm start, and is the slower of the two peers well before this N."""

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
    """Cold is the first trigger, with any compiling. Warm is the mean of those after it."""
    small = _timed(3)[0].make_problem()
    CvxpySolver().solve(small)  # the first calls pay for imports
    ScsPeer(small).solve(small)
    for subsystems, count in PEER_TRIGGERS.items():
        steps = _timed(subsystems)[:count]
        problems = [step.make_problem() for step in steps]
        ours = [step.seconds for step in steps]
        scs, objectives = _by_scs(problems)
        clarabel = math.inf
        if subsystems <= LARGEST_FOR_CLARABEL:
            clarabel = timeit.timeit(partial(CvxpySolver().solve, problems[0]), number=1)

        found = [problem.objective(step.decision.gain) for problem, step in zip(problems, steps)]
        yield {
            "N": subsystems,
            "triggers": count,
            "Clarabel (ms)": 1e3 * clarabel,
            "SCS cold": 1e3 * scs[0],
            "SCS warm": 1e3 * np.mean(scs[1:]),
            "netsim cold": 1e3 * ours[0],
            "netsim warm": 1e3 * np.mean(ours[1:]),
            "times faster, cold": min(clarabel, scs[0]) / ours[0],
            "warm": min(clarabel, np.mean(scs[1:])) / np.mean(ours[1:]),
            "objectives apart (%)": 100 * np.abs(np.divide(found, objectives) - 1).max(),
        }


def _by_scs(problems: list[GainProblem]) -> tuple[list[float], list[float]]:
    """The seconds and the objective of each."""
    times = [time.perf_counter()]
    objectives = []
    peer = ScsPeer(problems[0])
    for problem in problems:
        objectives.append(peer.solve(problem))
        times.append(time.perf_counter())
    return np.diff(times).tolist(), objectives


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
