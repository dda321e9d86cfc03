"""What a notebook and a prompt show of a scenario, a run and a comparison."""

from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import spatial

import netsim

NAME = '<img src=x onerror="alert(1)"> & $co$'


def rows_of(shown):
    """The cells of an object's HTML. Parsing it as XML also shows that every tag is closed."""
    page = ElementTree.fromstring(shown._repr_html_())
    return [[cell.text for cell in row] for row in page.iter("tr")]


@pytest.fixture(scope="module")
def comparison():
    scenario = spatial(2, name=NAME, controller={"gamma": 3})
    return netsim.compare(scenario, controllers=["periodic_lqr", "periodic_hub"], jobs=1)


def test_a_scenario_gives_the_sizes_of_its_matrices_and_not_their_entries():
    plant = (-np.eye(30) - 0.0123, np.ones((30, 1)))
    network = {"delay": "5 ms", "loss": {"p": 0.1, "r": 0.5}}
    scenario = netsim.make_scenario(plant, name="big", network=network, x0=np.arange(30))
    assert repr(scenario) == (
        "<Scenario 'big': 30 states, 1 input, 1 subsystem; sparse, alpha = 1.15>"
    )
    facts = dict(rows_of(scenario))
    assert facts["plant"] == "A = (30 x 30 matrix), B = (30 entries), x0 = (30 entries)"
    assert facts["network"] == "delay = 0.005, loss = {p = 0.1, r = 0.5}"


def test_a_scenario_with_a_faulty_plant_still_has_a_repr():
    assert "not valid" in repr(spatial(2).with_settings({"cost.R": 0}))


def test_a_run_shows_its_verdict_and_its_warnings(comparison):
    run = comparison.runs["periodic_lqr"]
    excess = f"{run.summary['loss']:.1%}"
    text = " ".join(repr(run).split())
    assert f"an excess cost of {excess}" in text
    assert f"{run.summary['messages']['total']:,} messages" in text
    assert dict(rows_of(run))["excess cost"].startswith(excess)
    assert all("controller.gamma has no effect" in shown for shown in (text, run._repr_html_()))


def test_a_comparison_shows_a_row_for_each_controller(comparison):
    header, *rows = rows_of(comparison)
    totals = {row[0]: int(row[header.index("total")].strip("* ")) for row in rows}
    assert totals == comparison.table["messages.total"].to_dict()
    assert all("keeps the bound" in text for text in (repr(comparison), comparison._repr_html_()))


def test_a_users_name_stays_text(comparison):
    for shown in (spatial(2, name=NAME), comparison, comparison.runs["periodic_hub"]):
        page = ElementTree.fromstring(shown._repr_html_())
        assert NAME in page.find("p/strong").text
        assert page.find(".//img") is None
