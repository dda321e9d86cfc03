"""`netsim expect` and `netsim margin`."""

import json

import pytest
from helpers import cli

from netsim.study import margin_search
from netsim.study.margin_axis import Fineness

PENDULUM = """
[plant]
A = [[0, 1], [1, 0]]
B = [0, 1]
state_owner = [0, 0]
input_owner = [1]
[cost]
R = 0.1
[noise]
process = [0, 1]
[controller]
kind = "periodic"
K = [3, 2.5]
period = 0.2
"""

PLUGIN = """
import netsim, numpy

class Mine:
    def prepare(self, problem):
        print("designing")
        return netsim.Distributed(numpy.array([[-3, -2.5]]), 0.2)
"""


@pytest.fixture
def pendulum(tmp_path):
    path = tmp_path / "pendulum.toml"
    path.write_text(PENDULUM)
    return path


def test_expect_prints_the_cost_and_its_warnings(pendulum):
    shown = cli("expect", pendulum, "--set", "network.loss=0.3").stdout
    assert "1.191737 a second" in shown
    assert "over alpha = 1.15" in shown
    assert "warning: The fourth moment diverges" in shown


def test_an_unstable_loop_is_a_result(pendulum):
    result = cli("expect", pendulum, "--set", "network.loss=0.5", "--json")
    found = json.loads(result.stdout)
    assert (result.exit_code, found["stable"], found["mean_cost"]) == (0, False, None)


def test_expect_runs_a_plug_in_only_if_allowed(pendulum, monkeypatch):
    monkeypatch.chdir(pendulum.parent)
    (pendulum.parent / "mine.py").write_text(PLUGIN)
    command = ("expect", pendulum, "--json", "--set", "controller.kind=mine.py:Mine")
    assert cli(*command).exit_code == 2
    found = json.loads(cli(*command, "--allow-plugin", "mine.py:Mine").stdout)
    assert found["mean_cost"] == pytest.approx(0.694108, abs=1e-6)


def test_a_refusal_is_bad_input(pendulum):
    result = cli("expect", pendulum, "--set", "nodes.saturation=1")
    assert result.exit_code == 2
    assert "pendulum.toml: nodes.saturation" in result.stderr
    assert cli("margin", pendulum, "--key", "network.medium").exit_code == 2


def test_margin_as_json(pendulum):
    found = json.loads(cli("margin", pendulum, "--key", "network.loss", "--json").stdout)
    assert found["stable_up_to"] == pytest.approx(0.47265, abs=5e-6)
    assert (found["method"], found["alpha_up_to"]) == ("exact", None)


def test_margin_takes_units_and_tells_its_three_endings_apart(pendulum, monkeypatch):
    monkeypatch.setattr(margin_search, "FINE", Fineness(1.0, 1.0, 2, 1e-4))
    limits = ("--from", "100 ms", "--to", "300ms", "--set", "controller.alpha=1.5")
    shown = cli("margin", pendulum, "--key", "controller.period", *limits).stdout
    assert "up to 0.3 s, where the search ended (exact)" in shown
    assert "up to 0.1562" in shown

    limits = ("--from", "200 ms", *limits[2:])
    shown = cli("margin", pendulum, "--key", "controller.period", *limits).stdout
    assert "no, not even at the start" in shown
    assert "from 0.0002 s to 0.1562" in shown
