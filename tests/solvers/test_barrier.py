"""The barrier method against CVXPY, on random matrix inequalities."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from netsim.solvers import barrier
from netsim.solvers.barrier import Inequality, Objective

VARIABLES = 5
ORIGIN = np.zeros(VARIABLES)


def random_inequality(rng):
    """One that holds at the origin. T is not square, and entries of D may share a place."""
    size = rng.integers(3, 7)
    inner = rng.integers(3, 9)
    count = 12
    root = rng.normal(size=(size, size))
    entries = rng.normal(size=(count, VARIABLES)) * (rng.random((count, VARIABLES)) < 0.4)
    return Inequality(
        constant=root @ root.T + 0.1 * np.eye(size),
        T=rng.normal(size=(inner, size)),
        rows=rng.integers(inner, size=count),
        cols=rng.integers(inner, size=count),
        entries=sparse.csr_array(entries),
    )


def box():
    """Every variable between -1 and 1, as a diagonal inequality."""
    places = np.arange(2 * VARIABLES)
    identity = np.eye(2 * VARIABLES)
    entries = np.vstack((np.eye(VARIABLES), -np.eye(VARIABLES))) / 2
    return Inequality(identity, identity, places, places, sparse.csr_array(entries))


def matrix(inequality, variables):
    """The matrix that must be positive definite, at numbers or at CVXPY's variables."""
    T = inequality.T
    total = inequality.constant
    for row, col, coefficients in zip(
        inequality.rows, inequality.cols, inequality.entries.toarray()
    ):
        half = np.outer(T[row], T[col])
        total = total + (coefficients @ variables) * (half + half.T)
    return total


def strictly_feasible(inequalities, variables):
    return all(np.linalg.eigvalsh(matrix(each, variables))[0] > 0 for each in inequalities)


def minimum(cost, constraints):
    program = cp.Problem(cp.Minimize(cost), constraints)
    program.solve(solver=cp.CLARABEL)
    assert program.status == cp.OPTIMAL
    return program.value


@pytest.mark.parametrize("logarithms", [0, 2])
@pytest.mark.parametrize("seed", range(6))
def test_a_falling_barrier_leads_to_cvxpys_optimum(seed, logarithms):
    rng = np.random.default_rng(seed)
    inequalities = [random_inequality(rng), random_inequality(rng), box()]
    objective = Objective(
        linear=rng.normal(size=VARIABLES),
        logarithms=rng.uniform(0.1, 1, (logarithms, VARIABLES)),
        weights=rng.uniform(0.1, 1, logarithms),
    )

    def cost(variables, log):
        terms = zip(objective.weights, objective.logarithms)
        return objective.linear @ variables - sum(w * log(row @ variables) for w, row in terms)

    unknown = cp.Variable(VARIABLES)
    optimum = minimum(cost(unknown, cp.log), [matrix(each, unknown) >> 0 for each in inequalities])

    variables = np.full(VARIABLES, 1e-4)  # just off the origin, where the logarithms exist
    size = sum(len(each.constant) for each in inequalities)
    for weight in 0.1 ** np.arange(7):
        variables = barrier.centre(inequalities, objective, variables, weight)
        assert strictly_feasible(inequalities, variables)
        assert -1e-6 <= cost(variables, np.log) - optimum <= size * weight


@pytest.mark.parametrize("room", [1e-1, 1e-3, -1e-3, -1e-1])
@pytest.mark.parametrize("seed", range(6))
def test_a_feasible_point_is_found_exactly_where_cvxpy_says_there_is_one(seed, room):
    inequality = random_inequality(np.random.default_rng(seed))
    identity = np.eye(len(inequality.constant))
    unknown = cp.Variable(VARIABLES)
    shift = cp.Variable()
    constraints = [matrix(inequality, unknown) + shift * identity >> 0, cp.abs(unknown) <= 1]
    least_shift = minimum(shift, constraints)

    # The best point in the box now has a smallest eigenvalue of `room`.
    tight = replace(inequality, constant=inequality.constant + (least_shift + room) * identity)
    inequalities = [tight, box()]
    assert not strictly_feasible(inequalities, ORIGIN)

    found = barrier.enter(inequalities, pull=ORIGIN, start=ORIGIN)
    assert (found is not None) == (room > 0)
    assert found is None or strictly_feasible(inequalities, found)


@pytest.mark.parametrize("seed", range(3))
def test_the_derivatives_are_those_of_the_log_determinant(seed):
    """A wrong Hessian may only slow Newton's method, so the optimum alone need not show it."""
    inequality = random_inequality(np.random.default_rng(seed))
    inverse = np.linalg.inv(inequality.constant)
    slopes = [inverse @ (matrix(inequality, e) - inequality.constant) for e in np.eye(VARIABLES)]

    found = inequality.derivatives(inequality.factor(ORIGIN))
    assert found.gradient == pytest.approx(-np.einsum("ijj->i", slopes))
    assert found.hessian == pytest.approx(np.einsum("ijk,lkj->il", slopes, slopes))
