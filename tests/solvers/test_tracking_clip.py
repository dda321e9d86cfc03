"""The tracking projection against a full singular value decomposition."""

import numpy as np
import pytest
from helpers import spatial

import netsim
from netsim.solvers import balanced_problem, tracking_clip
from netsim.solvers.tracking_clip import TrackingClip


def exact_excess(matrix):
    U, s, Vt = np.linalg.svd(matrix.astype(float), full_matrices=False)
    return (U * np.maximum(s - 1, 0)) @ Vt


def decaying(rng, shape):
    """About a fifth of its singular values are above 1."""
    U, _, Vt = np.linalg.svd(rng.standard_normal(shape), full_matrices=False)
    return (U * 12 / np.arange(1, min(shape) + 1)) @ Vt


@pytest.mark.parametrize("shape", [(60, 120), (120, 60)])
@pytest.mark.parametrize(("dtype", "accuracy"), [(np.float32, 1e-4), (np.float64, 1e-9)])
def test_it_follows_a_matrix_and_is_exact_once_that_rests(shape, dtype, accuracy, monkeypatch):
    monkeypatch.setattr(tracking_clip, "AFRESH_EVERY", 10**9)
    rng = np.random.default_rng(0)
    matrix = decaying(rng, shape)
    clip = TrackingClip(dtype)
    clip.excess(matrix.astype(dtype), 1.0)
    monkeypatch.setattr(clip, "_afresh", None)

    for _ in range(20):
        move = 1e-3 * rng.standard_normal(shape)
        matrix = matrix + move
        error = clip.excess(matrix.astype(dtype), 1.0).matrix - exact_excess(matrix)
        assert np.linalg.norm(error) < 0.1 * np.linalg.norm(move)

    for _ in range(20):
        found = clip.excess(matrix.astype(dtype), 1.0)
    assert np.abs(found.matrix - exact_excess(matrix)).max() < accuracy
    assert found.nuclear_norm == pytest.approx(np.linalg.norm(exact_excess(matrix), "nuc"), 1e-4)


def test_it_starts_afresh_after_a_leap():
    rng = np.random.default_rng(1)
    matrix = decaying(rng, (60, 120))
    clip = TrackingClip(np.float64)
    for factor in (0, 1, 5, 0, 1e-3, 1):
        assert np.allclose(clip.excess(factor * matrix, 1.0).matrix, exact_excess(factor * matrix))


def test_a_direction_that_rises_unseen_is_found_in_time():
    values = np.linspace(2, 0.1, 60)
    clip = TrackingClip(np.float64)
    clip.excess(np.diag(values), 1.0)
    values[-1] = 3
    seen = [clip.excess(np.diag(values), 1.0).matrix[-1, -1] for _ in range(25)]
    assert (seen[0], seen[-1]) == (0, pytest.approx(2))


def test_the_design_is_as_good_as_with_full_decompositions(monkeypatch):
    scenario = spatial(run={"triggers": 1}).with_settings({"plant.subsystems": 40})
    full = netsim.run(scenario)
    monkeypatch.setattr(balanced_problem, "TRACKED_FROM", 1)
    tracked = netsim.run(scenario)

    assert (tracked.summary["guarantee"], tracked.summary["fallbacks"]) == ("held", 0)
    assert tracked.triggers["gap"].max() <= 0.005
    sizes = [run.gains["value"].abs().sum() for run in (full, tracked)]
    assert sizes[0] != sizes[1] == pytest.approx(sizes[0], rel=0.01)
