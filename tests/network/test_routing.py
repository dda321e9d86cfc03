"""Routes, against networkx's shortest paths in exact integers."""

import itertools
import random

import networkx as nx
import pytest

import netsim
from netsim.nanoseconds import SECOND, ticks
from netsim.network.impairments import Link
from netsim.network.routing import Router, pair
from netsim.network.topology import place

DELAYS = {
    "none": [0.0],
    "ties": [0.0, 0.001, 0.002, 0.003],
    "nanoseconds": [0.0, 1e-9, 2e-9, 9e-9],
    "long": [1e7, 2e7, 1e9],
    "mixed": [0.0, 1e-9, 3e-9, 0.02, 1e9],
}


def random_topology(rng):
    graph = nx.gnp_random_graph(rng.randint(4, 9), rng.uniform(0.2, 0.9), seed=rng)
    graph = nx.relabel_nodes(graph, str)
    return place(graph, ["a", "b", "c"], rng.choices(list(graph), k=3), rng.choice([None, "0"]))


def follow(router, source, destination):
    path = [source]
    while path[-1] != destination:
        path.append(router.next_hop(path[-1], destination))
        if path[-1] < 0:
            return None
        assert len(path) == len(set(path))
    return path


@pytest.mark.parametrize("delays", DELAYS)
@pytest.mark.parametrize("seed", range(12))
def test_a_route_has_the_least_delay_and_then_the_fewest_hops(delays, seed):
    rng = random.Random(seed)
    topology = random_topology(rng)
    special = {pair(*ends): Link(rng.choice(DELAYS[delays])) for ends in topology.graph.edges}
    router = Router(topology, Link(), special, lambda link: link.delay_bound)

    def delay_ns(a, b, _data=None):
        return ticks(special[pair(a, b)].delay)

    outages = (rng.sample(list(special), len(special) // 3), rng.sample(list(topology.graph), 1))
    for links_down, nodes_down in [((), ()), outages, ((), ())]:
        router.update(links_down, nodes_down)
        sums = router.route_sums(lambda link: link.delay, len(topology.host))
        for source, destination in itertools.permutations(topology.graph, 2):
            closed = {*nodes_down, *({topology.leaf} - {source, destination})}
            up = nx.restricted_view(topology.graph, closed, links_down)
            path = follow(router, source, destination)
            if {source, destination} & closed or not nx.has_path(up, source, destination):
                assert path is None
                assert sums[destination, source] == float("inf")
                continue

            quickest = list(nx.all_shortest_paths(up, source, destination, weight=delay_ns))
            assert path in quickest
            assert len(path) == min(map(len, quickest))
            total_ns = sum(itertools.starmap(delay_ns, itertools.pairwise(path)))
            assert sums[destination, source] == pytest.approx(total_ns / SECOND, rel=1e-12, abs=0)


def periodic_run(network, duration):
    return netsim.run(
        netsim.make_scenario(
            {"model": "spatial", "subsystems": 3},
            controller={"kind": "periodic", "period": 0.05},
            network=network,
            run={"duration": duration},
        )
    )


def test_a_link_with_no_delay_is_the_quickest():
    links = [{"between": ["s0", "s1"], "delay": 0}]
    run = periodic_run({"routing": "delay", "delay": "20 ms", "links": links}, 0.3)
    direct = run.messages.query("src == 0 and dst == 1")
    assert set(direct["hops"]) == {1}
    assert (direct["delivered"] == direct["sent"]).all()


def test_an_ideal_network_routed_by_delay_outlives_an_outage():
    outages = [{"link": ["s0", "s1"], "start": 1, "end": 1.1}]
    by_delay = periodic_run({"routing": "delay", "outages": outages}, 2)
    by_hops = periodic_run({"routing": "hops", "outages": outages}, 2)
    assert by_delay.summary["dropped"] == 0
    assert by_delay.messages.equals(by_hops.messages)
