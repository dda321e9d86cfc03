"""Declares a medium as a built-in one does, and prints as JSON where it then shows up.

The schema is made when it is first imported, so this runs in a process of its own.
"""

import json
from dataclasses import dataclass

import netsim
from netsim.nanoseconds import ticks
from netsim.network.media import registry
from netsim.network.media.kind import CommonKey, MediumKind, Table
from netsim.network.media.queues import Queues
from netsim.settings.fields import Interval, Section


class SlowBusTable(Section):
    """A bus on which every frame takes the same time."""

    turn: Interval = 1e-3
    """The time for a frame."""
    rests: bool = False
    """The bus rests after each frame."""
    rest: Interval = 1e-3
    """For how long."""


@dataclass(frozen=True)
class SlowBus:
    turn: float
    rest: float
    overhead: int
    mtu = None
    broadcast = True
    collides = False

    def frame_time(self, size, link):
        return self.turn + self.rest

    def open(self, wire):
        def serve(frame):
            start = wire.env.now
            yield wire.env.timeout(ticks(self.turn))
            wire.complete(frame, start, frame.size + self.overhead)
            yield wire.env.timeout(ticks(self.rest))

        queues = Queues(wire, serve)
        return lambda frame: queues.put("bus", frame, wire.link.queue)


def build(settings):
    if settings.bandwidth is not None:
        raise netsim.ScenarioError("network.bandwidth: the slow bus has none")
    own = settings.own
    return SlowBus(own.turn, own.rest if own.rests else 0, settings.overhead)


SLOW_BUS = MediumKind(
    name="slow_bus",
    title="the slow bus",
    build=build,
    table=Table("slow", SlowBusTable),
    reads=(CommonKey.OVERHEAD, CommonKey.LINK_QUEUE),
    needs={"rest": "rests"},
)


def run(**network):
    scenario = netsim.make_scenario(
        ([[-1]], [[1]]),
        controller={"kind": "periodic", "period": 0.1, "hub": True},
        network=network,
        run={"duration": 0.3},
    )
    return netsim.run(scenario)


def refusal(**network):
    try:
        run(**network)
    except netsim.ScenarioError as error:
        return str(error)
    return None


def observations():
    from netsim.scenario import reference

    chosen = run(medium="Slow Bus", slow={"turn": "2 ms", "rest": "5 ms"}, overhead=7, mtu=4)
    other = run(medium="ethernet", slow={"turn": "2 ms"}, overhead=7)
    frames = chosen.frames
    return {
        "schema": reference.json_schema(),
        "reference": reference.markdown(),
        "airtimes": (frames["end"] - frames["start"]).tolist(),
        "overheads": (frames["bytes"] - frames["payload"]).tolist(),
        "warnings_if_chosen": chosen.summary["warnings"],
        "warnings_if_not": other.summary["warnings"],
        "own_refusal": refusal(medium="slow_bus", bandwidth=1e6),
        "misspelt_key": refusal(medium="slow_bus", slow={"turns": 1}),
    }


if __name__ == "__main__":
    registry.KINDS += (SLOW_BUS,)
    print(json.dumps(observations()))
