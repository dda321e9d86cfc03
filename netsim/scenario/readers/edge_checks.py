"""Tables that could be taken for an edge list, and are something else."""

import re

import numpy as np

from netsim.errors import ScenarioError
from netsim.scenario.readers.edge_header import Layout
from netsim.scenario.readers.text_rows import Row

_REMEDY = "list one link a line, under the header source,target"

_SMALLEST_MATRIX = 3
"""The one 2 x 2 adjacency matrix with a link means the same as an edge list."""

_NO_NAME = re.compile(r"[\W_]+|.*:|#(?:N/A|[A-Z/0]+[!?])")
"""Punctuation alone, a key of YAML, or a spreadsheet's error value."""

_SENTENCE = re.compile(r" [a-z]+[.!?]$|(?: [a-z]+){3}")


def refuse_matrix(rows: list[Row]) -> None:
    """Raise if `rows` are an adjacency matrix, with or without labels."""
    table = [row.cells for row in rows]
    bodies = [table, table[1:], [cells[1:] for cells in table[1:]]]
    down = [cells[0] for cells in table[1:]]
    labelled = len(down) >= _SMALLEST_MATRIX - 1 and table[0][-len(down) :] == down
    if len(table[0]) > len(down) and _numbers([table[0][:1]]) is not None:
        labelled = False  # the corner of a labelled matrix holds no number

    # A row of numbers is a header only if it counts the columns, as pandas does.
    counts = table[0] == [str(index) for index in range(len(table[0]))]
    if _numbers([table[0]]) is not None and not (labelled or counts):
        bodies = [table]
    if any(map(_is_adjacency, bodies)) or (labelled and _is_square(_numbers(bodies[-1]))):
        raise ScenarioError(f"is an adjacency matrix, not an edge list; {_REMEDY}")


def check_ends(row: Row, ends: list[str]) -> None:
    """Raise unless the two `ends`, taken from `row`, can be the names of nodes."""
    for name in ends:
        unbalanced = any(
            name.count(left) != name.count(right) for left, right in ("()", "[]", "{}")
        )
        if not name or unbalanced or _NO_NAME.fullmatch(name):
            raise not_two_nodes(row)


def not_two_nodes(row: Row) -> ScenarioError:
    """The error for a `row` that is no link."""
    return ScenarioError(
        f"line {row.line}: expected two nodes, got {' '.join(row.cells)!r:.60}; {_REMEDY}"
    )


def refuse_other_tables(layout: Layout) -> None:
    """Raise if the rows of `layout`, each with two ends, are measurements, prose or the like."""
    firsts, seconds = ([row.cells[end] for row in layout.rows] for end in layout.ends)
    fractions = [name for name in firsts + seconds if re.fullmatch(r"-?\d*[.,]\d*[1-9].*", name)]
    if fractions and not set(fractions) & set(firsts) & set(seconds):
        measured = _numbers([[name.replace(",", ".") for name in fractions]]) is not None
        if measured and len(set(firsts)) == len(firsts) > 1:
            raise ScenarioError(
                f"has numbers such as {fractions[0]} where the nodes should be; {_REMEDY}"
            )

    names = firsts + seconds
    if not layout.labels and len(set(names)) == len(names) and any(map(_SENTENCE.search, names)):
        raise not_two_nodes(layout.rows[0])

    further = {cell for row in layout.rows for cell in row.cells[2:]}
    ragged = len({len(row.cells) for row in layout.rows}) > 1
    one_row_a_node = len(set(firsts)) == len(firsts)
    if not layout.labels and ragged and one_row_a_node and further <= {*firsts, *seconds}:
        raise ScenarioError(f"lists each node's neighbours, and is no edge list; {_REMEDY}")


def _numbers(table: list[list[str]]) -> np.ndarray | None:
    try:
        return np.array([[float(cell.replace(",", ".")) for cell in cells] for cells in table])
    except ValueError:
        return None


def _is_square(matrix: np.ndarray | None) -> bool:
    return matrix is not None and matrix.ndim == 2 and len(matrix) == matrix.shape[1]


def _is_adjacency(table: list[list[str]]) -> bool:
    if len(table) < _SMALLEST_MATRIX or len(table[0]) != len(table):
        return False
    matrix = _numbers(table)
    if matrix is None:
        return False

    # Three links with a weight each make a square too, but hardly one of these.
    binary = np.isin(matrix, (0, 1)).all()
    symmetric = (matrix == matrix.T).all()
    hollow = not matrix.diagonal().any()
    laplacian = symmetric and np.allclose(matrix.sum(axis=1), 0)
    return bool(binary or laplacian or (hollow and (symmetric or len(matrix) > _SMALLEST_MATRIX)))
