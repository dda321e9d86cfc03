"""What the routes of a network mean for the control loop: prices, and who is cut off."""

import numpy as np

from netsim.arrays import Array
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
