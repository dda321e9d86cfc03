"""Sampled-data analysis against a published answer."""

import numpy as np
import pytest
from helpers import problem_of

import netsim
from netsim.nanoseconds import SECOND
from netsim.theory.sampled import longest_period, sampled_cost


def test_longest_stable_period():
    problem = problem_of(netsim.make_scenario(([[0, 1], [0, -0.1]], [0, 0.1])))
    gain = -np.array([[3.75, 11.5]])

    def stable(step):
        return sampled_cost(problem.plant.flow.table(step), gain) is not None

    assert longest_period(problem, stable, 1e-8) / SECOND == pytest.approx(1.729414, abs=1e-6)
