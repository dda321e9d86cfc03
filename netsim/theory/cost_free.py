"""The states with x'Px = 0, which a singular Q never sees and on which F~ is zero."""

import numpy as np

from netsim.arrays import Array
from netsim.theory.problem import Problem
from netsim.theory.reference import COST_ROUND_OFF


def costly_part(problem: Problem) -> Array:
    """The n x n projector that removes the cost-free part of a state.

    Any gain times this is zero on the cost-free subspace.
    """
    P = problem.reference.P
    costly = np.diag(P) > 0
    projector = np.diag(costly.astype(float))
    if not costly.any():
        return projector

    block = np.ix_(costly, costly)
    units = problem.cost_units[costly]
    values, vectors = np.linalg.eigh(P[block] * np.outer(units, units))
    free = vectors[:, values <= COST_ROUND_OFF * len(values)]
    removed = free @ free.T
    removed[np.abs(removed) < np.finfo(float).eps] = 0.0
    projector[block] -= removed * units[:, None] / units
    return projector
