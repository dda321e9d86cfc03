"""Sets a medium up for the traffic of a round, if it has a schedule."""

from collections.abc import Sequence
from dataclasses import replace

from netsim.network.bounds import Transfer
from netsim.network.load import Route
from netsim.network.media.medium import Scheduled
from netsim.network.passage import hops_between
from netsim.network.routing import Router
from netsim.network.spec import NetworkSpec


def scheduled(
    network: NetworkSpec, router: Router, phases: Sequence[Sequence[Transfer]]
) -> NetworkSpec:
    """The `network` for a round with these `phases`. Each background flow adds a message."""
    if not isinstance(network.medium, Scheduled):
        return network

    def routes(transfers: Sequence[Transfer]) -> list[Route]:
        found = []
        for src, dsts, size in transfers:
            frames = len(network.fragments(size))
            for dst in dsts:
                hops = hops_between(network, router, src, dst) or []
                found.append([hop for hop in hops for _ in range(frames)])
        return found

    flows = [Transfer(flow.src, [flow.dst], flow.size) for flow in network.background]
    return replace(network, medium=network.medium.scheduled([*map(routes, [*phases, flows])]))
