"""Energy by graph node, and batteries that run out."""

from collections import defaultdict
from collections.abc import Callable
from functools import cache, partial

import simpy

from netsim.nanoseconds import SECOND
from netsim.network.bounds import Bounds, Transfer
from netsim.network.media.medium import Medium, Scheduled
from netsim.network.timing import Phase, call_at, now
from netsim.network.topology import COORDINATOR
from netsim.sim.prepare import Prepared
from netsim.sim.setup import Power

ACTIONS = ("radio", "sampling", "actuation")
USES = (*ACTIONS, "idle")


def absent_nodes(prepared: Prepared) -> set[int]:
    """The coordinator's graph node, if it has no program and no other use."""
    network = prepared.setup.network
    topology = network.topology
    subsystems = node = prepared.setup.problem.plant.partition.size
    if node in prepared.placement or topology.host[node] != node:
        return set()
    own_names = [name for name, endpoint in topology.aliases.items() if endpoint == node]
    if own_names != [COORDINATOR]:
        return set()  # one of the user's own graph nodes, which is there in any case

    flows = [Transfer(flow.src, [flow.dst], flow.size) for flow in network.background]
    relays_nothing = topology.leaf == node or (topology.complete and not network.special)
    if relays_nothing:
        used = any(node in (src, *dsts) for src, dsts, _size in flows)
    else:
        bounds = Bounds(network, prepared.router, prepared.traffic.endpoints(subsystems))
        frames = bounds.frames(prepared.traffic.all + flows)
        used = any(node == frame.sender or node in frame.receivers for frame in frames)
    return set() if used else {node}


class Meter:
    """An action is charged when it ends, so the one that empties a battery still completes.

    Args:
        env: The simulation.
        power: What things cost.
        on_empty: Is called with a graph node whose battery has run out.
        absent: Graph nodes that are switched off, unless something turns out to use them.
        medium: Says how much each node sleeps, if any does.

    Attributes:
        metered: Whether frames cost anything.
        empty_at: When each battery ran out, in nanoseconds.
    """

    def __init__(
        self,
        env: simpy.Environment,
        power: Power,
        on_empty: Callable[[int], None],
        absent: set[int],
        medium: Medium,
    ) -> None:
        awake_share = medium.awake_share if isinstance(medium, Scheduled) else lambda _node: 1.0
        self._standing = cache(lambda node: power.standing(awake_share(node)))
        self.metered = bool(power.transmit or power.receive or power.frame)
        self.empty_at: dict[int, int] = {}
        self._env = env
        self._power = power
        self._on_empty = on_empty
        self._absent = absent
        self._spent: defaultdict[int, dict[str, float]] = defaultdict(
            lambda: dict.fromkeys(ACTIONS, 0.0)
        )
        self._next_look: dict[int, int] = {}
        for node in sorted(power.batteries.keys() - absent):
            self._watch(node)

    def transmit(self, node: int, duration: int) -> None:
        """Charge for sending one frame that lasts `duration` nanoseconds."""
        self._spend(node, "radio", self._power.transmit * duration / SECOND + self._power.frame)

    def listen(self, node: int, duration: int) -> None:
        """Charge for receiving for `duration` nanoseconds, unless the node is switched off."""
        if node in self._absent and not any(self._spent[node].values()):
            return
        self._spend(node, "radio", self._power.receive * duration / SECOND)

    def sample(self, node: int) -> None:
        """Charge for one sample."""
        self._spend(node, "sampling", self._power.sample)

    def actuate(self, node: int) -> None:
        """Charge for one change of an input."""
        self._spend(node, "actuation", self._power.actuation)

    def used(self, node: int) -> dict[str, float]:
        """The joules that a graph node has used so far, for each of `USES`."""
        # Rerouting can press an absent node into service, and it has then been on throughout.
        if node in self._absent and not any(self._spent[node].values()):
            return dict.fromkeys(USES, 0.0)
        time_on = self.empty_at.get(node, now(self._env))
        return self._spent[node] | {"idle": self._standing(node) * time_on / SECOND}

    def _spend(self, node: int, use: str, joules: float) -> None:
        if joules and node not in self.empty_at:
            self._spent[node][use] += joules
            if node in self._power.batteries:
                self._watch(node)

    def _watch(self, node: int) -> None:
        """Keep a look at the battery scheduled for before idling alone would empty it."""
        time = now(self._env)
        left = self._power.batteries[node] - sum(self.used(node).values())
        if node in self.empty_at or (left > 0 and not self._standing(node)):
            return

        lasts = int(left / self._standing(node) * SECOND) if left > 0 else 0
        if lasts == 0:
            self.empty_at[node] = time
            call_at(self._env, time, partial(self._on_empty, node), Phase.FAULT)
        elif not time < self._next_look.get(node, -1) <= time + lasts:
            # Half the time left, so that the many small charges in between need no alarm each.
            self._next_look[node] = time + (lasts + 1) // 2
            call_at(self._env, self._next_look[node], partial(self._watch, node), Phase.FAULT)
