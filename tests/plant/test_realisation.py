"""Realisations, against the ratio of the polynomials themselves."""

import numpy as np
import pytest

from netsim.errors import ScenarioError
from netsim.plant.realisation import StateSpace, realise, realise_matrix, with_output_matrix


def response(system, s):
    A, B, C, D = system
    return C @ np.linalg.solve(s * np.eye(len(A)) - A, B) + D


def assert_realises(nums, dens, points=(0.3j, 1 + 2j, 7j), rtol=1e-7):
    system = realise_matrix(nums, dens)
    for s in points:
        expected = [
            [np.polyval(num, s) / np.polyval(den, s) for num, den in zip(*row)]
            for row in zip(nums, dens)
        ]
        wanted = np.array(expected)
        # An entry of zero is judged by the others of its row.
        scale = np.where(wanted == 0, abs(wanted).max(axis=1, keepdims=True), abs(wanted))
        assert (abs(response(system, s) - wanted) <= rtol * scale).all()
    return system


@pytest.mark.parametrize(
    ("nums", "dens", "order"),
    [
        ([[[0, 0, 2, 1]]], [[[0, 4, 3, 2]]], 2),
        ([[[3, 1]]], [[[1, 2]]], 1),
        ([[[5]]], [[[2]]], 0),
        ([[[1], [2]]], [[[1], [4]]], 0),
        ([[[1], [2]], [[3], [6]]], [[[1, 1]] * 2] * 2, 1),
        ([[[1], [2]], [[3], [4]]], [[[1, 0]] * 2] * 2, 2),
        ([[[1], [0]], [[0], [1]]], [[[1, 1], [1, 5]], [[1], [1, 0, 0]]], 3),
        ([[[1]], [[1]]], [[[1, 0, 0]], [[1, 0]]], 2),
        ([[[1, 0], [1]]], [[[1, 1], [1, 1]]], 1),
        ([[[1], [1]]], [[[1, 3, 3, 1], [1, 2, 1]]], 3),
        (
            [[[2.6], [1.5]], [[1.4], [2.8]]],
            [[[62, 1], [1426, 85, 1]], [[2700, 120, 1], [90, 1]]],
            4,
        ),
    ],
)
def test_the_response_and_the_least_order(nums, dens, order):
    assert len(assert_realises(nums, dens).A) == order


def test_units_of_signals_and_of_time_hide_no_state():
    rng = np.random.default_rng(0)
    for _ in range(60):
        speed = 10 ** rng.uniform(-3, 4)
        poles = -speed * np.array([0.1, 1, 8])
        residues = [np.outer(rng.normal(size=2), rng.normal(size=3)) for _ in poles]
        units = 10 ** rng.uniform(-6, 6, (2, 1)) * 10 ** rng.uniform(-6, 6, 3)
        cofactors = [np.poly(np.delete(poles, k)) for k in range(3)]
        nums = sum((units * part)[..., None] * rest for part, rest in zip(residues, cofactors))
        dens = [[np.poly(poles)] * 3] * 2

        system = assert_realises(nums, dens, speed * np.array([0.05j, 1j, 20j]), rtol=1e-6)
        assert np.array_equal(system.C, np.eye(2, 3))


def test_poles_far_apart_are_all_kept():
    dens = [[[1, 1e-4], [1, 2e-4]], [[1, 1e6], [1, 3e-4]]]
    assert len(assert_realises([[[1], [1]]] * 2, dens, (1e-4j, 1j, 1e6j), rtol=1e-5).A) == 4


def test_other_states_give_the_same_response():
    rng = np.random.default_rng(1)
    system = StateSpace(*(rng.normal(size=shape) for shape in [(4, 4), (4, 1), (2, 4), (2, 1)]))
    C = rng.normal(size=(2, 4))
    changed = with_output_matrix(system, C)
    assert np.array_equal(changed.C, C)
    np.testing.assert_allclose(response(changed, 2j), response(system, 2j))
    assert with_output_matrix(system, np.ones((2, 4))) is None


@pytest.mark.parametrize(
    ("num", "den", "words"),
    [([1, 0, 0], [1, 1], "not proper"), ([1], [0], "not be zero"), (np.eye(2), [1], "one list")],
)
def test_what_is_no_transfer_function(num, den, words):
    with pytest.raises(ScenarioError, match=words):
        realise(np.array(num), np.array(den))
