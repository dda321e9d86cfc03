"""What the zeros of a matrix say about its dynamics. This is exact, and the same in any units."""

import numpy as np
from scipy.sparse import csgraph, csr_array

from netsim.arrays import Array


def coupled_groups(A: Array) -> list[Array]:
    """The indices of each group of states that all drive each other under the n x n matrix A.

    The modes of A are those of its groups' diagonal blocks.
    """
    count, group_of = csgraph.connected_components(csr_array(A != 0), connection="strong")
    groups = [np.flatnonzero(group_of == group) for group in range(count)]
    return sorted(groups, key=lambda states: states[0])


def leading_to(A: Array, targets: Array) -> Array:
    """Flags for the states that are targets, or that drive one through any number of others.

    Args:
        A: The dynamics, n x n. With its transpose, the result is what the targets drive.
        targets: A flag for each state.
    """
    found = targets.copy()
    newest = targets
    while newest.any() and not found.all():
        newest = A[newest].any(axis=0) & ~found
        found |= newest
    return found
