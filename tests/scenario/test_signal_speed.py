"""Delays from the places of nodes, and nodes that have none."""

import math

import networkx as nx
import pytest

import netsim
from netsim.scenario.builders.network import build_network

DEGREE = 6_371_000 * math.pi / 180 / 2e8
"""Seconds along the equator."""


def equator(*unplaced_links):
    graph = nx.path_graph("abc")
    for longitude, node in enumerate("abc"):
        graph.add_node(node, Longitude=longitude, LATITUDE=0)
    graph.add_edges_from(unplaced_links)
    return graph


def scenario_on(graph, **network):
    return netsim.make_scenario(
        {"model": "swing", "subsystems": 3},
        network={"topology": graph, "signal_speed": "200000 km/s"} | network,
        run={"triggers": 2},
    )


def built(scenario, batteries=False):
    return build_network(scenario.settings.network, scenario.plant, batteries)


SPUR = [("c", "x")]
DETOUR = [("a", "x"), ("x", "y"), ("y", "c")]
OUTAGE = {"outages": [{"link": ["a", "b"], "start": 1}]}


@pytest.mark.parametrize(
    ("links", "network"),
    [
        (SPUR, {}),
        (SPUR, OUTAGE | {"routing": "delay"}),
        (DETOUR, {}),
        (DETOUR, OUTAGE | {"reroute": False}),
    ],
)
def test_a_node_with_no_place_that_no_route_needs(links, network):
    scenario = scenario_on(equator(*links), **network)
    assert any("'x'" in note and "coordinates" in note for note in scenario.notes)

    latency = netsim.run(scenario).latency("link")["max"]
    assert latency["s0", "coordinator"] == pytest.approx(DEGREE, abs=1e-9)


@pytest.mark.parametrize(
    ("links", "network"),
    [
        ([("a", "x"), ("x", "c")], {"placement": ["a", "c", "x"]}),
        (SPUR, {"coordinator": "x"}),
        (SPUR, {"background": [{"src": "a", "dst": "x", "size": 8, "period": 1}]}),
        (DETOUR, OUTAGE),
        (DETOUR, {"routing": "delay"}),
    ],
)
def test_a_node_with_no_place_that_a_route_needs(links, network):
    with pytest.raises(netsim.ScenarioError, match=r"'x'\)? has no coordinates"):
        netsim.check(scenario_on(equator(*links), **network))


def test_with_batteries_any_detour_may_be_needed():
    assert built(scenario_on(equator(*SPUR)), batteries=True).settings(2, 4).delay == 0
    with pytest.raises(netsim.ScenarioError, match="'x' has no coordinates"):
        built(scenario_on(equator(*DETOUR)), batteries=True)


@pytest.mark.parametrize(
    "remedy",
    [
        {"nodes": [{"name": "x", "x": 5, "y": 0}]},
        {"links": [{"between": ["c", "x"], "delay": 3 * DEGREE}]},
    ],
)
def test_a_place_or_a_delay_can_be_given_in_the_scenario(remedy):
    spec = built(scenario_on(equator(*SPUR), coordinator="x", **remedy))
    assert spec.settings(2, 3).delay == pytest.approx(3 * DEGREE)


def test_a_drawing_is_not_mixed_with_longitudes():
    graph = equator(*SPUR)
    nx.set_node_attributes(graph, (0.5, 0.5), "pos")
    assert built(scenario_on(graph)).settings(0, 1).delay == pytest.approx(DEGREE)
    with pytest.raises(netsim.ScenarioError, match="has no coordinates"):
        built(scenario_on(graph, coordinator="x"))


def test_a_place_written_as_text():
    graph = nx.path_graph("abc")
    nx.set_node_attributes(graph, {"a": "10.5,0", "b": "12.5,0!", "c": "(13, 0)"}, "pos")
    scenario = scenario_on(graph)
    assert built(scenario).settings(0, 1).delay == pytest.approx(2 * DEGREE)
    assert any("as degrees" in note for note in scenario.notes)


@pytest.mark.parametrize("place", [{"x": 119, "y": 104}, {"lon": 512_000, "lat": 3}])
def test_places_that_are_no_longitude_and_latitude(place):
    graph = nx.Graph([("a", "b"), ("b", "c")])
    graph.add_nodes_from("abc", **place)
    with pytest.raises(netsim.ScenarioError, match="no longitude and latitude"):
        netsim.check(scenario_on(graph))


def test_a_grid_has_no_true_places():
    assert "111 km" in scenario_on("grid").warnings[0]
