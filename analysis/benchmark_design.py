"""The benchmark's parts on the design step. They reach below the public API, to give two solvers the same problems."""

import time
import timeit
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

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
from netsim.study.run import blas_threads

Rows = Iterator[dict[str, Any]]


def triggers(
    scenario: netsim.Scenario, count: int
) -> Iterator[tuple[float, Decision, partial[GainProblem]]]:
    """Algorithm 1 along its own trajectory: the time of each whole design step, its result, and a maker of its P5."""
    problem = build_setup(scenario.settings, scenario.plant).problem
    designer, x = SparseDesigner(problem, Sparse()), problem.plant.x0
    for _ in range(count):
        start = time.perf_counter()
        decision = designer.decide(x, problem.prices)
        seconds = time.perf_counter() - start
        first = ticks(problem.safe_interval(x, problem.start_gain @ x))
        yield seconds, decision, partial(designer.gain_problem, *problem.direction(x), first)
        x = problem.plant.flow.advance(
            x, held_input(decision.gain, x, decision.idle), ticks(decision.interval)
        )[0]


@blas_threads()
def _timed(subsystems: int, seed: int = 0) -> list[tuple[float, Decision, partial[GainProblem]]]:
    return list(triggers(example("paper", {"plant.subsystems": subsystems, "seed": seed}), 50))


def against_cvxpy(_options: Namespace) -> Rows:
    CvxpySolver().solve(_timed(3)[0][2]())  # its first call pays for imports
    for subsystems in (10, 25):
        steps = _timed(subsystems)
        ours = [seconds for seconds, *_ in steps]
        theirs = np.mean(
            [
                timeit.timeit(partial(CvxpySolver().solve, make()), number=1)
                for *_, make in steps[::7]
            ]
        )
        yield {
            "N": subsystems,
            "CVXPY (ms)": 1e3 * theirs,
            "ADMM (ms)": 1e3 * np.mean(ours),
            "times faster": round(theirs / np.mean(ours)),
            "over the first 10 triggers": round(theirs / np.mean(ours[:10])),
        }


def accuracy(options: Namespace) -> Rows:
    rng, groups = (
        np.random.default_rng(0),
        {"random plants": [], "the paper's example": [example()]},
    )
    for seed in range(40):
        n, m = rng.integers(2, 11), rng.integers(1, 6)
        groups["random plants"].append(
            netsim.make_scenario((rng.normal(size=(n, n)), rng.normal(size=(n, m))), seed=seed)
        )
    for path in sorted(options.plants.glob("*.npz")) if options.plants else ():
        try:
            scenario = netsim.make_scenario({"file": path})
        except netsim.ScenarioError:  # one has an indefinite Q
            scenario = netsim.make_scenario({"file": path}, cost={"Q": 1})
        groups.setdefault("public plants", []).append(scenario)
    for name, scenarios in groups.items():
        errors, unsolved = [], 0
        for _, decision, make in (step for scenario in scenarios for step in triggers(scenario, 5)):
            unsolved += 1
            with suppress(SolverFailure):
                p5 = make()
                optimum = CvxpySolver().solve(p5).objective
                errors.append(
                    abs(p5.objective(decision.gain) - optimum)
                    / max(optimum, 1e-6 * p5.objective(p5.ball.centre))
                )
                unsolved -= 1
        worst = {"worst difference (%)": 100 * max(errors), "unsolved by CVXPY": unsolved}
        yield {"problems of": name, "plants": len(scenarios), "problems": len(errors)} | worst


def scaling(_options: Namespace) -> Rows:
    for subsystems, draws in ((10, 10), (25, 5), (50, 3), (100, 2), (250, 1)):
        steps = [_timed(subsystems, seed) for seed in range(draws)]
        seconds = np.array([[step[0] for step in draw] for draw in steps])
        matrix = np.random.default_rng(0).normal(size=(subsystems, 2 * subsystems))
        with blas_threads():
            svd = min(
                timeit.repeat(
                    partial(np.linalg.svd, matrix, full_matrices=False), number=1, repeat=20
                )
            )
        yield {
            "N": subsystems,
            "triggers": seconds.size,
            "fallbacks": sum(step[1].fallback is not None for draw in steps for step in draw),
            "a trigger (ms)": 1e3 * seconds.mean(),
            "in SVDs": round(seconds.mean() / svd),
            "over the first 10 triggers": round(seconds[:, :10].mean() / svd),
        }
