"""The functions with which scripts couple subsystems in chains, rings and graphs."""

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.scenario.readers.arrays import check_size
from netsim.scenario.readers.script.values import Value, numbers, reals, whole


def circshift(matrix: Value, shift: Value, dimension: Value | None = None) -> Array:
    """MATLAB's circshift.

    Args:
        matrix: What to rotate.
        shift: A number of places, or one for the rows and one for the columns.
        dimension: 1 or 2. None: down the columns, or along a single row.
    """
    entries = numbers(matrix)
    if dimension is not None:
        return np.roll(entries, whole(shift), {1: 0, 2: 1}[whole(dimension)])

    places = _whole_numbers(shift)
    if len(places) == 1:
        return np.roll(entries, places[0], axis=int(len(entries) == 1))
    down, right = places
    return np.roll(entries, (down, right), axis=(0, 1))


def sparse(*arguments: Value) -> Array:
    """MATLAB's sparse, as a full matrix.

    Args:
        arguments: A matrix; or a size; or rows, columns, entries and perhaps a size.
    """
    match arguments:
        case [matrix]:
            return numbers(matrix)
        case [height, width]:
            return _zeros([whole(height), whole(width)])

    rows = np.array(_whole_numbers(arguments[0]))
    columns = np.array(_whole_numbers(arguments[1]))
    if min(rows.min(), columns.min()) < 1:
        raise ScenarioError("the rows and columns of a sparse matrix count from 1")

    shape = [whole(length) for length in arguments[3:]] or [rows.max(), columns.max()]
    result = _zeros(shape)
    np.add.at(result, (rows - 1, columns - 1), reals(arguments[2]).ravel(order="F"))
    return result


def spdiags(bands: Value, offsets: Value, height: Value, width: Value) -> Array:
    """MATLAB's spdiags, for a square matrix.

    Args:
        bands: n x p, a diagonal in each column. Row j of it goes into column j of the result.
        offsets: The p diagonals, counted upwards from the main one.
        height: n.
        width: n.
    """
    from scipy.sparse import dia_array

    order = whole(height)
    entries = reals(bands)
    if whole(width) != order or len(entries) != order:
        raise ScenarioError("spdiags is evaluated only for n x n, with n rows of diagonals")
    check_size([order, order])
    return np.asarray(dia_array((entries.T, _whole_numbers(offsets)), (order, order)).toarray())


def _whole_numbers(value: Value) -> list[int]:
    return [whole(np.array(entry)) for entry in reals(value).ravel(order="F")]


def _zeros(shape: list[int]) -> Array:
    rows, columns = shape
    check_size([int(rows), int(columns)])
    return np.zeros((rows, columns))
