"""Graphs, placement, routing and outages."""

import networkx as nx
import numpy as np
import pytest
from helpers import data, problem_of, spatial

import netsim
from netsim.scenario.readers.graphs import read_graph

WEAK = {"model": "spatial", "subsystems": 4, "beta": 5}


def physical(run):
    return nx.from_pandas_edgelist(run.links, "a", "b")


@pytest.mark.parametrize(
    ("shape", "links"),
    [("complete", 21), ("Ring", 7), ("line", 6), ("star", 6), ("grid", 8), ("geometric", None)],
)
def test_messages_take_shortest_paths(shape, links):
    run = netsim.run(spatial(6, network={"topology": shape, "delay": 1e-4}, run={"triggers": 3}))
    distance = dict(nx.all_pairs_shortest_path_length(physical(run)))
    messages = run.messages.query("status == 'delivered'")
    assert links in (None, len(run.links))
    assert messages["hops"].tolist() == [
        distance[a][b] for a, b in zip(messages["src"], messages["dst"])
    ]
    assert (messages["delivered"] - messages["sent"]).to_numpy() == pytest.approx(
        1e-4 * messages["hops"]
    )
    assert len(run.frames) == run.messages["hops"].sum()


def test_a_geometric_graph_links_those_in_range():
    scenario = spatial(
        6,
        network={"topology": "geometric", "radius": 5.0, "coordinator": 0},
        controller={"kind": "max_dwell"},
    )
    places = scenario.plant.positions
    close = {
        (a, b) for b in range(6) for a in range(b) if np.linalg.norm(places[a] - places[b]) <= 5
    }
    assert set(netsim.run(scenario).links.itertuples(index=False)) == close


def test_placement_relays_and_a_networkx_graph_with_link_settings():
    graph = nx.path_graph(["left", "router", "right"])
    graph.edges["left", "router"]["delay"] = 0.002
    network = {
        "topology": graph,
        "delay": 0.001,
        "placement": ["left", "left", "right", "right"],
        "coordinator": "right",
    }
    run = netsim.run(spatial(network=network, run={"triggers": 2}))
    assert run.nodes["role"].tolist() == ["subsystem"] * 4 + ["coordinator", "relay"]
    assert run.nodes["host"].tolist() == [0, 0, 2, 2, 2, 5]
    latency = run.latency("link")["max"]
    assert (latency["s0", "coordinator"], latency["s3", "coordinator"]) == pytest.approx((0.003, 0))


def test_routing_by_delay_goes_round_a_slow_link():
    network = {"delay": 1e-4, "links": [{"between": [0, "coordinator"], "delay": 0.01}]}
    for routing, expected in (("hops", 0.01), ("delay", 2e-4)):
        run = netsim.run(spatial(network=network | {"routing": routing}, run={"triggers": 1}))
        assert run.latency("link")["max"]["s0", "coordinator"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("settings", "drops"), [({}, 0), ({"reroute_delay": 0.3}, 6), ({"reroute": False}, 20)]
)
def test_routes_follow_an_outage(settings, drops):
    network = {
        "topology": "ring",
        "outages": [{"link": [0, 1], "start": 0.5, "end": 1.5}],
    } | settings
    run = netsim.run(spatial(3, network=network, controller={"kind": "periodic", "period": 0.1}))
    direct = run.messages.query("src + dst == 1")
    during = direct["sent"].between(0.5, 1.5, "left")
    assert (direct["reason"] == "link_down").sum() == run.summary["dropped"] == drops
    assert set(direct.loc[during & (direct["status"] == "delivered"), "hops"]) <= {2}
    assert run.events.query("kind in ('outage', 'recovery')")["time"].tolist() == [0.5, 1.5]


@pytest.mark.parametrize(
    "controller",
    [
        {"kind": "sparse"},
        {"kind": "lean"},
        {"kind": "local"},
        {"kind": "periodic", "gain": "sparse"},
    ],
)
def test_the_design_never_uses_a_pair_with_no_route(controller):
    run = netsim.run(
        netsim.make_scenario(
            WEAK, network={"edges": [[0, 1], [2, 3]]}, controller=controller, run={"duration": 2}
        )
    )
    assert (run.gains["row"] // 2 == run.gains["col"] // 4).all()
    assert (run.summary["guarantee"], run.summary["dropped"], run.summary["fallbacks"]) == (
        "held",
        0,
        0,
    )


def test_nodes_that_are_cut_off_are_named():
    plant = {
        "A": [[0, 1, 0], [2, 3, 0], [0, 1, -1]],
        "B": [0, 1, 0],
        "state_owner": [0, 1, 2],
        "subsystem_names": ["eye", "arm", "toe"],
    }
    network = {"edges": [["arm", "toe"]]}
    with pytest.raises(netsim.ScenarioError, match=r"found no gain .* 'eye' cut off"):
        netsim.check(netsim.make_scenario(plant, network=network))
    with pytest.raises(netsim.ScenarioError, match="'eye' cut off from the coordinator"):
        netsim.check(
            netsim.make_scenario(
                plant, network=network | {"coordinator": "arm"}, controller={"kind": "max_dwell"}
            )
        )


def test_an_outage_that_leaves_no_gain_is_a_logged_fallback():
    run = netsim.run(
        spatial(network={"outages": [{"node": node, "start": 0.5} for node in range(3)]})
    )
    assert "cut off" in run.triggers["fallback"].iloc[-1] and run.summary["guarantee"] == "violated"


def test_prices_follow_the_route():
    network = {
        "topology": "line",
        "bandwidth": 1000,
        "links": [{"between": [0, 1], "bandwidth": 100}],
    }
    assert problem_of(spatial(network=network)).prices[0].tolist() == [0, 1, 2, 3]
    by_airtime = problem_of(spatial(network=network, controller={"price": "airtime"})).prices[0]
    assert by_airtime == pytest.approx([0, 1.6, 1.76, 1.92])  # 20 bytes


@pytest.mark.parametrize(
    ("name", "nodes", "links", "distinct"),
    [
        ("Abilene.gml", 11, 14, 14),
        ("Abilene.graphml", 11, 14, 14),
        ("Heanet.gml", 7, 13, 11),
        ("Heanet.graphml", 7, 13, 11),
        ("Arpanet19719.gml", 18, 22, 22),
        ("Nsfcnet.gml", 10, 10, 10),
        ("africa_nosc.gml", 136, 164, 164),
    ],
)
def test_public_topologies(name, nodes, links, distinct):
    path = data(f"topologies/{name}")
    assert (len(read_graph(path)), read_graph(path).size()) == (nodes, links)
    network = netsim.make_scenario(WEAK, network={"file": path}).settings.network
    assert (len(network.nodes), len(network.edges)) == (nodes, distinct)
    run = netsim.run(netsim.make_scenario(WEAK, network={"file": path}, run={"triggers": 3}))
    assert (
        run.summary["guarantee"] == "held"
        and run.nodes["name"].is_unique
        and len(run.nodes) == nodes + 1
    )


def test_signal_speed_gives_great_circle_delays():
    network = {
        "file": data("topologies/Abilene.gml"),
        "placement": ["New York", "Chicago"],
        "coordinator": "Chicago",
    }
    run = netsim.run(
        spatial(2, network=network | {"signal_speed": "200000 km/s"}, run={"triggers": 1})
    )
    assert run.messages["delivered"][0] * 2e5 == pytest.approx(1146, abs=5)  # kilometres


@pytest.mark.parametrize(
    "text",
    [
        "a b\nb c\nc é\n",
        "# my network\r\na\tb\r\n\r\nb\tc\r\nc\té\r\n",
        "Source;Target\na;b\nb;c\nc;é\n;\n",
        'from,to,weight\n"a","b",1\nb, c,2\nc,é,3\n',
        "cable;target;source\nfibre;b;a\nradio;c;b\nfibre;é;c\n",
        "a b {}\nb c {'weight': 2}\nc é {}\n",
        "a b 1.5\nb c 2  # backup\nc é 7\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_edge_lists(write, text, encoding):
    assert list(read_graph(write(text.encode(encoding), "net.txt")).edges()) == [
        ("a", "b"),
        ("b", "c"),
        ("c", "é"),
    ]


@pytest.mark.parametrize(
    ("network", "words"),
    [
        ({"topology": nx.DiGraph([(0, 1)])}, "one-way edge"),
        ({"edges": [["a", "b"]]}, "2 nodes for 4 subsystems"),
        ({"topology": "ring", "edges": [[0, 1]]}, "only one of"),
        ({"topology": "ring", "links": [{"between": [0, 2], "loss": 1}]}, "no link between"),
        ({"topology": "ring", "placement": ["s0", "s1", "s2", "s33"]}, "did you mean 's3'"),
        (
            {"outages": [{"node": 0, "start": 2, "end": 1}]},
            r"outages\[0\]: end must come after start",
        ),
    ],
)
def test_bad_networks(network, words):
    with pytest.raises(netsim.ScenarioError, match=words):
        netsim.check(spatial(network=network))


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("2\n3,5\n", None),
        ("seq,ms,state\n1,2,ok\n2,3.5,ok", "MS"),
        ("Ping\nseq;t\n;ms\n1;2\n2;3,5", "t"),
        ("1 2\n2 3.5", 1),
    ],
)
def test_delay_traces(write, text, column):
    delay = {"file": write(text, "trace.csv"), "column": column, "scale": 1e-3}
    assert spatial(network={"delay": delay}).settings.network.delay.trace.tolist() == [2e-3, 3.5e-3]


def test_a_trace_whose_column_is_empty(write):
    with pytest.raises(netsim.ScenarioError, match="line 2: a cell is empty"):
        spatial(
            network={"delay": {"file": write("seq,delay\n1,\n2,", "trace.csv"), "column": "delay"}}
        )


def test_the_ncsbench_trace_replays():
    arrived, sent = (
        data(f"traces/ncsbench/20181009_223401_{name}_k_logger.csv") for name in ("tasrx", "tsstx")
    )
    network = {"delay": {"file": arrived, "minus": sent, "column": "value"}}
    controller = {"kind": "periodic", "period": 0.05, "hub": True}
    run = netsim.run(
        netsim.make_scenario(
            ([[-1]], [[1]]), network=network, controller=controller, run={"duration": 1389 * 0.05}
        )
    )
    reports = run.messages.query("kind == 'report'")
    delays = 1e3 * (reports["delivered"] - reports["sent"])
    assert len(delays) == 1389
    assert delays.agg(["min", "median", "max"]).tolist() == pytest.approx(
        [10.58, 17.16, 30.96], abs=0.005
    )
