"""What the routes of a network mean for the control loop: the price of a message, and how long one can take."""

import numpy as np

from netsim.base import Array
from netsim.network.impairments import Link
from netsim.network.routing import Router
from netsim.network.spec import NetworkSpec
from netsim.plant.model import Plant
from netsim.sim.setup import Power


def prices(plant: Plant, network: NetworkSpec, router: Router, price: str, power: Power) -> Array:
    """The price of a typical state message between each pair of subsystems."""
    size = network.header_bytes + network.value_bytes * round(plant.n / plant.partition.size)

    def cost(link: Link) -> float:
        if price == "hops":
            return 1.0
        airtime = network.airtime(size, link)
        frames = len(network.fragments(size))
        return (
            airtime
            if price == "airtime"
            else airtime * (power.transmit + power.receive) + frames * power.frame
        )

    return router.route_sums(cost, plant.partition.size)


def unreachable(plant: Plant, router: Router) -> Array:
    """The subsystems with no route to the coordinator."""
    return np.flatnonzero(
        np.isinf(router.route_sums(lambda _link: 1.0, plant.partition.size + 1)[-1, :-1])
    )


def latency_bound(plant: Plant, network: NetworkSpec, router: Router, gains: bool) -> float:
    """Seconds for one leg of a round: the longest route, with a message for every subsystem queued on each hop.

    The messages hold states or inputs, or with `gains` full rows of a gain.
    The bound is exact for links with a delay alone. Where frames queue it is an estimate, blind to background traffic.
    """
    partition = plant.partition
    states, inputs = (max(map(len, owned)) for owned in (partition.states, partition.inputs))
    size = network.header_bytes + network.value_bytes * (max(states, inputs) + 2)
    if gains:
        size += (network.value_bytes + 2) * inputs * plant.n + 2 * partition.size
    crowd = partition.size if network.medium.broadcast or not network.topology.complete else 2
    sums = router.route_sums(
        lambda link: link.delay_bound + crowd * network.airtime(size, link), partition.size + 1
    )
    return float(sums[np.isfinite(sums)].max())


def round_time(plant: Plant, network: NetworkSpec, router: Router, hub: bool) -> float:
    """From a sample to the last message of its round. The coordinator gives the reports an equal leg's share of it."""
    small, large = (
        leg_time(network, latency_bound(plant, network, router, gains))
        for gains in (False, not hub)
    )
    return 2 * small if hub else 1.5 * (small + large)


def leg_time(network: NetworkSpec, bound: float) -> float:
    """The latency bound with room for every retry."""
    return bound + network.retries * ack_timeout(network, bound)


def ack_timeout(network: NetworkSpec, bound: float) -> float:
    return 2 * bound if network.ack_timeout is None else network.ack_timeout
