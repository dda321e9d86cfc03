"""Graph files: their nodes and links, and the settings that they give the links."""

import contextlib
import io
import json
import random
import re

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest

import netsim
from netsim.scenario.readers.graphs import read_graph

PLANT = ([[-1]], [[1]])
SETTINGS = ("delay", "loss", "bandwidth", "queue")


@pytest.fixture
def load(write):
    """The scenario of a graph file's content, or of a networkx graph."""

    def load(content, name="net.txt"):
        if isinstance(content, nx.Graph):
            return netsim.make_scenario(PLANT, network={"topology": content})
        return netsim.make_scenario(PLANT, network={"file": write(content, name)})

    return load


def links(scenario):
    """Every link's own settings, by its two names in alphabetical order."""
    network = scenario.settings.network
    found = {tuple(sorted(ends)): {} for ends in network.edges}
    for link in network.links:
        found[tuple(sorted(link.between))] = link.model_dump(include=SETTINGS, exclude_none=True)
    return found


def gml(edge):
    nodes = 'node [ id 0 label "a" ] node [ id 1 label "b" ]'
    return f"graph [\n{nodes}\nedge [ source 0 target 1 {edge} ]\n]"


def graphml(keys, body):
    return f'<graphml>{keys}<graph edgedefault="undirected">{body}</graph></graphml>'


@pytest.mark.parametrize(
    ("edge", "expected"),
    [
        ("delay 2e-3", {"delay": 0.002}),
        ("delay 2E-3 bandwidth 1e6 queue 12", {"delay": 0.002, "bandwidth": 1e6, "queue": 12}),
        ("bandwidth +1e+06 loss .5e-1", {"bandwidth": 1e6, "loss": 0.05}),
        ('delay 2.5e-3 label "1e3 # no comment" # a 5" cable\n', {"delay": 0.0025}),
        ('delay "10 ms"', {"delay": 0.01}),
        ("delay 10ms loss 5%", {"delay": 0.01, "loss": 0.05}),
        ("delay 10 ms bandwidth 2 Mbit/s", {"delay": 0.01, "bandwidth": 2e6}),
        ("Delay_ms 3 s 4 e1 5", {"delay": 0.003}),
    ],
)
def test_numbers_in_gml(load, edge, expected):
    assert links(load(gml(edge))) == {("a", "b"): expected}


@pytest.mark.parametrize("number", ["2d-3", "0,002", "2e", "0x10"])
def test_what_is_no_number_in_gml_is_refused(load, number):
    with pytest.raises(netsim.ScenarioError, match="edge from 'a' to 'b': delay"):
        load(gml(f"delay {number}"))


@pytest.mark.parametrize("scope", ['for="edge"', 'for="all"', ""])
def test_graphml_defaults(load, scope):
    keys = f"""
        <key id="d" {scope} attr.name="delay" attr.type="double"><default>0.02</default></key>
        <key id="lon" for="node"><default>7</default></key>
        <key id="y" for="node" attr.name="Latitude" attr.type="int"><default>50</default></key>"""
    body = """
        <node id="a"><data key="lon">8.5</data></node><node id="b"/><node id="c"/>
        <edge source="a" target="b"><data key="d">0</data></edge>
        <edge source="b" target="c"/>
        <edge source="a" target="c"><data key="d"/></edge>"""
    scenario = load(graphml(keys, body))
    assert [link["delay"] for link in links(scenario).values()] == [0, 0.02, 0.02]
    places = [(node.x, node.y) for node in scenario.settings.network.nodes]
    assert places == [(8.5, 50), (7, 50), (7, 50)]


def test_the_defaults_of_a_graph_that_networkx_read(load):
    keys = '<key id="d" for="edge" attr.name="loss" attr.type="float"><default>0.1</default></key>'
    graph = nx.parse_graphml(graphml(keys, '<edge source="a" target="b"/>'))
    assert links(load(graph)) == {("a", "b"): {"loss": 0.1}}


def test_graphml_keeps_nested_graphs_and_edges_that_share_an_id(load):
    body = """
        <node id="site">
            <graph><node id="a"/><node id="b"/><edge source="a" target="b"/></graph>
        </node>
        <edge id="e" source="b" target="c"><data key="delay">1 ms</data></edge>
        <edge id="e" source="b" target="c"><data key="delay">9 ms</data></edge>"""
    scenario = load(graphml('<key id="delay" attr.type="double"/>', body))
    assert scenario.settings.network.nodes == ["a", "b", "c"]
    assert links(scenario) == {("a", "b"): {}, ("b", "c"): {"delay": 0.001}}


def as_csv(graph):
    return nx.to_pandas_edgelist(graph).to_csv()


def as_gml(graph):
    ((name, value),) = graph.edges["a", "b"].items()
    key = re.sub(r"\W+", "_", name.replace("%", "pct")).strip("_")
    return "\n".join(nx.generate_gml(nx.Graph([("a", "b", {key: value})])))


FORMATS = {
    "networkx": lambda graph: graph,
    "csv": as_csv,
    "gml": as_gml,
    "graphml": lambda graph: "\n".join(nx.generate_graphml(graph)),
    "dicts": lambda graph: "\n".join(nx.generate_edgelist(graph)),
}


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("Delay (ms)", 10, {"delay": 0.01}),
        ("delay_ms", 2.5, {"delay": 0.0025}),
        ("DELAY", 0.25, {"delay": 0.25}),
        ("linkDelayUs", 40, {"delay": 4e-5}),
        ("Delay in milliseconds", 3, {"delay": 0.003}),
        ("latency", "10 ms", {"delay": 0.01}),
        ("Latency [ms]", "2 s", {"delay": 2}),
        ("Bandwidth [Mbps]", 54, {"bandwidth": 54e6}),
        ("bandwidth_MBps", 1, {"bandwidth": 8e6}),
        ("data rate (kbit/s)", 250, {"bandwidth": 250e3}),
        ("capacity", "1 Gbit/s", {"bandwidth": 1e9}),
        ("loss %", 0.5, {"loss": 0.005}),
        ("Packet Loss", "2%", {"loss": 0.02}),
        ("Queue (packets)", 8, {"queue": 8}),
    ],
)
def test_attribute_names_in_any_case_or_with_a_unit(load, form, name, value, expected):
    scenario = load(FORMATS[form](nx.Graph([("a", "b", {name: value})])))
    assert links(scenario) == {("a", "b"): expected}
    assert scenario.warnings == ()


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize(
    "name", ["jitter", "RTT_ms", "delay_min", "bw", "LinkSpeedRaw", "loss_dB", "queue_bytes"]
)
def test_a_setting_that_is_not_used_is_named(load, form, name):
    scenario = load(FORMATS[form](nx.Graph([("a", "b", {name: 5})])))
    assert links(scenario) == {("a", "b"): {}}
    assert repr(name) in scenario.warnings[0]


@pytest.mark.parametrize(
    ("content", "expected", "words"),
    [
        ("source,target,latency,delay\na,b,0.2,0.1", {"delay": 0.1}, "'latency' look like"),
        ("source,target,delay,delay\na,b,0.1,0.2", {"delay": 0.1}, "delay (column 4)"),
        ("source,target,delay\na,b,20", {"delay": 20}, "read as 20 s"),
        ("source,target,bandwidth\na,b,100", {"bandwidth": 100}, "read as 100 bit/s"),
        ("a b 0.02", {}, "unlabelled columns"),
        (gml('label "10 ms"'), {}, "'label' look like"),
        (gml("").replace("graph [", "graph [ delay 0.1"), {}, "graph or its nodes have 'delay'"),
    ],
)
def test_doubtful_settings_are_warned_of(load, content, expected, words):
    scenario = load(content)
    assert links(scenario) == {("a", "b"): expected}
    assert words in scenario.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "Source,Target,Delay (ms)\na,b,1.5\nb,c,20\n",
        "Links of the plant\n\nFrom Node;To Node;Delay\n;;[ms]\na;b;1,5\nb;c;20\n",
        "source\ttarget\tdelay_ms\na\tb\t1,5\nb\tc\t20\n",
        "source target delay (ms)\na b 1.5\nb c 20  # spare, slow\n",
        "source,target,delay,unit\na,b,1.5,ms\nb,c,0.02,s\n",
        "source,target,note,delay\na,b,cable #3,1.5ms\nb,c,#ff0000,20ms # spare, slow\n",
        "# source target delay\na b 0.0015\nb c 0.02\n",
        "id,node_a,node_b,latency\n1,a,b,0.0015\n2,b,c,0.02\n",
        "A,B,delay\na,b,0.0015\nb,c,0.02\n",
        'source,target,note,delay_ns\na,b,"laid in\n2020",1 500 000\nb,c,5" duct,"20,000,000"\n',
        "source;target;delay_us\na;b;1.500,0\nb;c;20 000\n",
        "a b 1.5 ms\nb c 20ms\n",
        "a b delay=0.0015\nb c delay=20 ms\n",
        "a b {'delay': np.float64(0.0015)}\nb c {'delay': '20 ms'}  # spare\n",
    ],
)
def test_delays_in_edge_lists(load, text):
    scenario = load(text)
    assert links(scenario) == {("a", "b"): {"delay": 0.0015}, ("b", "c"): {"delay": 0.02}}
    assert scenario.warnings == ()


@pytest.mark.parametrize(
    "header",
    [
        "node1,node2",
        "Node A,Node B",
        "u,v",
        "src_id,dst_id",
        "Start,End",
        "Sender,Receiver",
        "# FromNodeId,ToNodeId",
        "My network",
    ],
)
def test_a_header_is_no_link(load, header):
    assert list(links(load(f"{header}\na,b\nb,c\n"))) == [("a", "b"), ("b", "c")]


@pytest.mark.parametrize(
    "edges",
    [
        [("node1", "node2"), ("node2", "node3")],
        [("node1", "node2"), ("node3", "node4")],
        [("a", "b"), ("c", "d")],
        [("a", "b"), ("b", "c")],
        [("source", "target"), ("target", "relay")],
        [("Hub", "Pump"), ("Hub", "Pump #1"), ("Pump #2", "Hub"), ("Hub", "Pump #A")],
        [("Hub", "#1"), ("#1", "#2"), ("#3", "Hub")],
        [("Pump 1", "Pump 2"), ("Valve 1", "Valve 2")],
        [("1.1", "1.2"), ("1.2", "2.1")],
        [("10.0.0.1", "10.0.0.2"), ("10.0.0.3", "10.0.0.2")],
    ],
)
@pytest.mark.parametrize("delimiter", [",", ", ", ";", "\t"])
def test_names_are_kept_whole(load, edges, delimiter):
    text = "\n".join(map(delimiter.join, edges))
    assert set(links(load(text))) == {tuple(sorted(ends)) for ends in edges}


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        ("North,+A1 East,+A2 7\nEast,+A2 South,+B3 4\n", ["North,+A1", "East,+A2", "South,+B3"]),
        ("North,A East,A\nEast,A South\n", ["North,A", "East,A", "South"]),
        ('"North, A","East, A"\n"East, A",South\n', ["North, A", "East, A", "South"]),
        ("North, A\tEast, A\nEast, A\tSouth\n", ["North, A", "East, A", "South"]),
        ("a b 0,5\nb c 1,5\n", ["a", "b", "c"]),
        ("a,b # main\nb,c # spare, slow\n#c,a\n", ["a", "b", "c"]),
        ("kind,target,source\nfibre,Pump #1,a\nradio,c,Pump #1\n", ["a", "Pump #1", "c"]),
        ("# u,v\n# a,c\na,b\nb,c\n", ["a", "b", "c"]),
        ("Pump#1 #2\n#2 Pump#3 #spare\n", ["Pump#1", "#2", "Pump#3"]),
        ("(0, 0) (0, 1) {}\n(0, 1) (1, 1) {}\n", ["(0, 0)", "(0, 1)", "(1, 1)"]),
        ("0.000e+00 1.000e+00\n1.000e+00 2.000e+00\n", ["0", "1", "2"]),
        ("Anfang,Ende\n0,1\n1,2\n", ["0", "1", "2"]),
    ],
)
def test_a_line_of_three_nodes(write, text, nodes):
    graph = read_graph(write(text, "net.txt"))
    assert list(graph.edges()) == [(nodes[0], nodes[1]), (nodes[1], nodes[2])]


@pytest.mark.parametrize("text", ["1 2 3\n2 3 1\n3 1 2", "1 2 1\n2 3 1\n3 1 1"])
def test_three_weighted_links_are_no_matrix(load, text):
    assert set(links(load(text))) == {("1", "2"), ("2", "3"), ("1", "3")}


def test_a_first_row_that_may_be_a_header_is_warned_of(load):
    assert "If it is a header" in load("Anfang,Ende\na,b\nb,c\n").warnings[0]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("better", "worse", "kept", "dropped"),
    [
        ("0.001,,", "0.5,,", {"delay": 0.001}, "delay 0.5 s"),
        ("0.001,0.1,", "0.5,0,2e6", {"delay": 0.001, "loss": 0.1}, "bandwidth 2e+06"),
        (",,9e6", ",,2e6", {"bandwidth": 9e6}, "bandwidth 2e+06"),
        ("0.5,,", "0.001,1,", {"delay": 0.5}, "loss 1"),
    ],
)
def test_the_best_parallel_link_is_kept_whole(load, order, better, worse, kept, dropped):
    rows = [f"a,b,{better}", f"b,a,{worse}"][::order]
    scenario = load("\n".join(["source,target,delay,loss,bandwidth", *rows, "b,c"]))
    assert links(scenario) == {("a", "b"): kept, ("b", "c"): {}}
    assert dropped in scenario.warnings[0]


@pytest.mark.parametrize("form", ["networkx", "csv", "graphml", "dicts"])
def test_two_directions_that_differ_give_the_worse(load, form):
    graph = nx.DiGraph()
    graph.add_edge("a", "b", delay=0.005, loss=0.0, bandwidth=1e6)
    graph.add_edge("b", "a", delay=0.001, loss=0.1, bandwidth=2e6)
    scenario = load(FORMATS[form](graph))
    assert links(scenario) == {("a", "b"): {"delay": 0.005, "loss": 0.1, "bandwidth": 1e6}}
    assert "delay 0.001 s" in scenario.warnings[0]

    graph.edges["b", "a"].update(graph.edges["a", "b"])
    assert load(FORMATS[form](graph)).warnings == ()


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["source", "target"])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


RING = nx.cycle_graph(4)
MATRIX = nx.to_pandas_adjacency(nx.relabel_nodes(RING, dict(enumerate("abcd"))))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("0 1 0\n1 0 1\n0 1 0\n", "adjacency matrix"),
        ("0,0.2,0\n0.2,0,0.5\n0,0.5,0\n", "adjacency matrix"),
        (MATRIX.to_csv(), "adjacency matrix"),
        (MATRIX.to_csv(index=False), "adjacency matrix"),
        (MATRIX.to_string(), "adjacency matrix"),
        (nx.to_pandas_adjacency(RING).to_csv(), "adjacency matrix"),
        (pd.DataFrame(np.eye(3)).to_csv(index=False), "adjacency matrix"),
        (json.dumps({"links": [[0, 1]]}, indent=1), "JSON"),
        ("[[0, 1], [1, 2]]", "JSON"),
        ("// mine\ngraph G {\n a -- b\n}\n", "DOT"),
        ("digraph { a -> b }", "DOT"),
        ("\n".join(nx.generate_pajek(RING)), "Pajek"),
        ("\n".join(nx.generate_gexf(RING)), "<gexf>"),
        ("0 1 3\n1 0 2\n2 1\n3 0\n", "neighbours"),
        ("edges:\n- a b\n", "YAML"),
        ("nodes: 3\nedges: 2\n", "expected two nodes"),
        ("[plant]\nmodel = 'swing'\n", "a scenario"),
        ("%%MatrixMarket matrix coordinate pattern general\n3 3 1\n1 2\n", "Matrix Market"),
        ("The plant has three pumps.\nThey share a hub, and a valve.\n", "expected two nodes"),
        ("Dear all, here is the network.\nBest wishes, Ann\n", "expected two nodes"),
        ("a -> b\nb -> c\n", "expected two nodes"),
        ("(0, 1)\n(1, 2)\n", "expected two nodes"),
        ("Pump 1,Hub,fibre\nPump 2,Hub,fibre\n", "expected two nodes"),
        ("Hub,Pump 1,fibre\nPump 1,Valve,fibre\n", "expected two nodes"),
        ('a,"b\nb,c\n', "line 1: a quote is never closed"),
        ("0.1,0.012\n0.2,0.015\n0.3,0.011\n", "numbers such as 0.1"),
        ("name,x,y\na,1,2\nb,3,4\n", "not those of an edge list"),
        ("from;to;delay_us\na;b;1,5\nb;c;64.000\n", "decimals or thousands"),
        ("source,target\n", "no links"),
        ("source,target,delay\na,b,0,5\n", "line 2 has 4 cells"),
        ("source,target\na,#N/A\n", "line 2"),
        ("<graphml><graph/><graph/></graphml>", "2 graphs"),
        pytest.param(workbook(), "spreadsheet", id="workbook"),
    ],
)
def test_what_is_no_edge_list_is_refused(load, content, words):
    with pytest.raises(netsim.ScenarioError, match=words):
        load(content)


@pytest.mark.parametrize("seed", range(15))
def test_what_networkx_and_pandas_write_is_read_back(load, seed):
    rng = random.Random(seed)
    graph = nx.connected_watts_strogatz_graph(rng.randint(3, 8), 2, 0.3, seed=seed)
    pattern = rng.choice(["{}", "node{}", "Pump #{}", "Köln, site {}", "r{}.example"])
    graph = nx.relabel_nodes(graph, pattern.format)
    for *_, attributes in graph.edges(data=True):
        attributes["delay"] = 10 ** rng.uniform(-9, -1)
        attributes["queue"] = rng.randint(1, 99)

    table = nx.to_pandas_edgelist(graph)
    texts = [table.to_csv(sep=mark, index=rng.random() < 0.5) for mark in ",\t|"]
    texts.append(table.to_csv(sep=" ", index=False))
    texts.append(table.to_csv(sep=";", decimal=","))
    texts.append("\n".join(nx.generate_edgelist(graph, "\t")))
    texts.append("\n".join(nx.generate_gml(graph)))
    texts.append("\n".join(nx.generate_graphml(graph)))

    expected = {tuple(sorted(ends)): attributes for *ends, attributes in graph.edges(data=True)}
    for text in texts:
        assert links(load(text)) == expected, text


def test_mangled_files_are_read_or_refused(load):
    rng = random.Random(1)
    samples = [gml("delay 2e-3"), "from,to,delay (ms)\na,b #1,3\nb,c,4\n", "a b {'loss': 0}\nb c 1"]
    read = 0
    for _ in range(400):
        text = list(rng.choice(samples))
        for _ in range(2):
            text[rng.randrange(len(text))] = rng.choice("#,;\"' \n[]{}e-0")
        with contextlib.suppress(netsim.ScenarioError):
            read += bool(load("".join(text)).settings.network.nodes)
    assert 0 < read < 400
