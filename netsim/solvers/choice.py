"""The solvers of the gain problem, by name."""

from netsim.solvers.admm import AdmmSolver
from netsim.solvers.gain_problem import TOLERANCE, Solver


def make_solver(name: str, tolerance: float = TOLERANCE) -> Solver:
    """A new solver.

    Args:
        name: "cvxpy", or "admm" or "auto" for ADMM.
        tolerance: The relative duality gap at which ADMM stops.
    """
    if name == "cvxpy":
        from netsim.solvers.cvxpy_solver import CvxpySolver  # CVXPY takes a second to import

        return CvxpySolver()
    return AdmmSolver(tolerance)
