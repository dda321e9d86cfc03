"""What the routes of a network mean for the control loop: prices, and who is cut off."""

import numpy as np

from netsim.arrays import Array, read_only
from netsim.network.impairments import Link
from netsim.network.routing import Router
from netsim.network.spec import NetworkSpec
from netsim.plant.model import Plant
from netsim.sim.setup import Power, Setup


def prices(plant: Plant, network: NetworkSpec, router: Router, price: str, power: Power) -> Array:
    """N x N: [i, j] is the price of a typical state message from subsystem j to i, or inf.

    Args:
        plant: Gives the typical size.
        network: Gives the time on each hop.
        router: The routes.
        price: "hops", "airtime" in seconds, or "energy" in joules.
        power: What energy a frame costs.
    """
    size = network.message_size(round(plant.n / plant.partition.size))

    def cost(link: Link) -> float:
        if price == "hops":
            return 1.0
        airtime = network.airtime(size, link)
        if price == "airtime":
            return airtime
        frames = len(network.fragments(size))
        return airtime * (power.transmit + power.receive) + frames * power.frame

    return router.route_sums(cost, plant.partition.size)


def unreachable(plant: Plant, router: Router) -> Array:
    """The subsystems with no route to the coordinator."""
    coordinator = plant.partition.size
    hops = router.route_sums(lambda _link: 1.0, coordinator + 1)
    return np.flatnonzero(np.isinf(hops[coordinator, :coordinator]))


class LivePrices:
    """Call it for the prices on the present routes. It gives the same array until those change.

    After a change, a subsystem that is cut off from the coordinator counts as cut off from all.
    """

    def __init__(self, setup: Setup, router: Router) -> None:
        self._setup = setup
        self._router = router
        self._version = router.version
        self._prices = setup.problem.prices

    def __call__(self) -> Array:
        if self._router.version != self._version:
            setup = self._setup
            plant = setup.problem.plant
            found = prices(
                plant, setup.network, self._router, setup.coordination.price, setup.power
            )
            lost = unreachable(plant, self._router)
            found[lost] = found[:, lost] = np.inf
            self._prices = read_only(found)
            self._version = self._router.version
        return self._prices
