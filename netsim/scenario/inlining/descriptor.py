"""From E x' = Ax + Bu to x' = Ax + Bu."""

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError, keyed
from netsim.plant.model import dynamics, shape_of
from netsim.scenario.inlining.regular import solve_regular
from netsim.scenario.readers.arrays import as_array

SINGULAR = (
    "is singular, so some equations of E x' = Ax + Bu are algebraic, which netsim cannot simulate;"
    " eliminate them and give the states that remain"
)


def explicit_form(E: Array, A: Array, B: Array, label: str, table: str) -> tuple[Array, Array]:
    """E\\A and E\\B.

    Args:
        E: A number, a diagonal of n, or an invertible n x n matrix.
        A: n x n.
        B: n x m, or a flat list for one input.
        label: What to call E in an error.
        table: The scenario's table that has A and B.
    """
    A, B = dynamics(A, B, table)
    n = len(A)
    if E.shape != (n, n):
        if E.size not in (1, n) or E.size != max(E.shape, default=1):
            raise ScenarioError(
                f"{label}: must be a number, a diagonal of {n} or a {n} x {n} matrix, got"
                f" {shape_of(E)}"
            )
        E = np.eye(n) * E.ravel()

    try:
        with np.errstate(all="ignore"):
            solved = solve_regular(E, np.hstack([A, B]))
    except ScenarioError:
        raise ScenarioError(f"{label}: {SINGULAR}") from None

    with keyed(f"{label}: in E\\[A B]"):
        solved = as_array(solved + 0.0)  # which turns -0 into 0
    return solved[:, :n].copy(), solved[:, n:].copy()
