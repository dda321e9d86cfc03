"""The unknown matrices of the certificate, as the one vector of variables that the solver takes.

A variable is one entry of one matrix. A symmetric matrix is L + L', with its variables in the
lower triangle L, so a variable on the diagonal counts twice.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
from scipy import sparse

from netsim.arrays import Array
from netsim.solvers.barrier import Inequality

MOST_FORM_VARIABLES = 2500
"""Newton's method has a row for each variable. Above this many in X, N, E and W, those matrices
are diagonal, and couple each state only with its own error."""

MOST_STORAGE_VARIABLES = 350
"""Above this many in D, it has entries only where P is largest."""


class Unknown(IntEnum):
    """The n x n matrices of `certificate`, in the order of their variables.

    All but N are symmetric.
    """

    X = 0
    N = 1
    E = 2
    W = 3
    D = 4


@dataclass(frozen=True, eq=False)
class Term:
    """One term of a quadratic form in a vector z, made by `square` or `twice_product`.

    Attributes:
        matrix: The unknown in the middle.
        left: The matrix, of n rows, that maps z to the vector on the unknown's left.
        right: The same for the vector on its right.
        sign: 1 or -1.
    """

    matrix: Unknown
    left: Array
    right: Array
    sign: float = 1.0

    def __neg__(self) -> "Term":
        return replace(self, sign=-self.sign)


def square(v: Array, M: Unknown) -> Term:
    """The term v'Mv, for a symmetric `M` and a vector `v` that is given as a map from z."""
    return Term(M, v, v)


def twice_product(v: Array, M: Unknown, w: Array) -> Term:
    """The term 2 v'Mw, for two different vectors `v` and `w` that are given as maps from z."""
    return Term(M, v, w)


class Variables:
    """Which entries of the unknowns are free. The others are zero.

    Args:
        owner: The node of each of the n states.
        has_error: n flags, for the states of nodes that broadcast. The others have no error e.
        bound: alpha P, n x n, in balanced units.

    Attributes:
        matrix: For each variable, the `Unknown` that it is an entry of.
        row: Its row there.
        column: Its column there.
        on_diagonal: Whether those two are the same.
    """

    def __init__(self, owner: Array, has_error: Array, bound: Array) -> None:
        self._n = len(owner)
        blocks = _form_pattern(owner, has_error)
        lower = np.tril(blocks)
        free = {
            Unknown.X: lower,
            Unknown.N: blocks & has_error,
            Unknown.E: lower & has_error,
            Unknown.W: lower,
            Unknown.D: _storage_pattern(bound),
        }
        self.matrix, self.row, self.column = np.nonzero([free[matrix] for matrix in Unknown])
        self.on_diagonal = self.row == self.column

    def gather(self, matrices: dict[Unknown, Array]) -> Array:
        """For each variable, its entry in these n x n `matrices`. One that is left out is zero."""
        stack = np.zeros((len(Unknown), self._n, self._n))
        for unknown, matrix in matrices.items():
            stack[unknown] = matrix
        return stack[self.matrix, self.row, self.column]

    def value_of(self, matrix: Unknown, point: Array) -> Array:
        """The n x n `matrix`, where `point` has the value of each variable."""
        chosen = self.matrix == matrix
        entries = np.zeros((self._n, self._n))
        entries[self.row[chosen], self.column[chosen]] = point[chosen]
        if matrix is Unknown.N:
            return entries
        return entries + entries.T

    def positive(self, known: Array, terms: Sequence[Term]) -> Inequality:
        """The inequality z' known z + (the sum of `terms`) > 0 for all z, in the solver's form.

        That form is known + T'(M + M')T > 0. T stacks the maps of all the terms' vectors, and a
        term puts its variables into M, at the block row of its left vector and the block column
        of its right one.
        """
        maps = {id(side): side for term in terms for side in (term.left, term.right)}
        first_row = {identity: block * self._n for block, identity in enumerate(maps)}

        variables = []
        signs = []
        rows = []
        columns = []
        for term in terms:
            chosen = np.flatnonzero(self.matrix == term.matrix)
            triangles = [(self.row[chosen], self.column[chosen])]
            if term.matrix is not Unknown.N and term.left is not term.right:
                # M + M' makes L + L' of a block on the diagonal, but not of one beside it.
                triangles.append((self.column[chosen], self.row[chosen]))

            for row, column in triangles:
                variables.append(chosen)
                signs.append(np.full(len(chosen), term.sign))
                rows.append(first_row[id(term.left)] + row)
                columns.append(first_row[id(term.right)] + column)

        # This takes the variables to the entries of M: each is one variable, with its term's sign.
        variable = np.concatenate(variables)
        entry = np.arange(len(variable))
        entries = sparse.csr_array(
            (np.concatenate(signs), (entry, variable)), shape=(len(entry), len(self.matrix))
        )
        T = np.vstack(list(maps.values()))
        return Inequality(known, T, np.concatenate(rows), np.concatenate(columns), entries)


def _form_pattern(owner: Array, has_error: Array) -> Array:
    """n x n flags: a block for each node, or just the diagonal if blocks would be too many."""
    blocks: Array = owner[:, None] == owner

    # X and W take half of each block. Of a block with errors, E takes half and N all.
    count = blocks.sum() + 1.5 * blocks[has_error].sum()
    if count > MOST_FORM_VARIABLES:
        return np.eye(len(owner), dtype=bool)
    return blocks


def _storage_pattern(bound: Array) -> Array:
    """n x n flags: the diagonal, and the largest entries of the lower triangle of `bound`."""
    n = len(bound)
    most = max(MOST_STORAGE_VARIABLES, n)

    # Adding 1 keeps a zero of the lower triangle apart from the upper triangle.
    sizes = np.tril(np.abs(bound)) + np.tri(n)
    least_kept = np.sort(sizes[sizes > 0])[-most:][0]
    largest = sizes >= least_kept

    # Many entries may tie with the least that is kept.
    largest &= np.cumsum(largest).reshape(n, n) <= 2 * most
    return np.asarray(largest | np.eye(n, dtype=bool))
