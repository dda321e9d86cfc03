"""TSCH against closed forms."""

import itertools

import numpy as np
import pytest
from bench import Bench, within_sampling_error
from helpers import simulated

import netsim
from netsim.network.media.tsch import Tsch
from netsim.network.media.tsch_schedule import Cell, Schedule, cells_for
from netsim.network.media.tsch_slots import HOPPING, Rules

FRAME_END = 3.144e-3
PLATOON = {"model": "platoon", "subsystems": 3}
HUB = {"kind": "periodic", "hub": True, "period": 0.21}


def tsch(length, cells, **rules):
    return Tsch(Rules(**rules), Schedule(length, tuple(Cell(*cell) for cell in cells)), True)


def test_delivery_and_latency_of_one_lossy_cell():
    gaps = np.random.default_rng(0).uniform(0.5, 1.2, 6000)
    ended = Bench(tsch(7, [(0, 0, 0, 1)], max_retries=3), loss=0.2).source(0, gaps, 20).run()
    delivered = ended["fate"] == "delivered"
    assert delivered.mean() == pytest.approx(0.9984, abs=1.5e-3)
    assert within_sampling_error(ended["time"][delivered], 55.20e-3)


def test_a_burst_in_consecutive_cells():
    bench = Bench(tsch(7, [(node, 0, node, 5) for node in range(5)]), 5)
    for node in range(5):
        bench.source(node, [0.07], 20)
    assert bench.run()["time"].tolist() == pytest.approx(0.01 * np.arange(5) + FRAME_END)


@pytest.mark.parametrize("jammed", [1, 5])
def test_of_sixteen_tries_as_many_fail_as_channels_are_jammed(jammed):
    medium = tsch(7, [(0, 3, 0, 1)], jammed=frozenset(range(11, 11 + jammed)))
    bench = Bench(medium).source(0, [0] * 60, 20)
    bench.run()
    tries = bench.frames.query("kind == 'state'")
    assert set((tries["outcome"] == "jammed").rolling(16).sum().dropna()) == {jammed}
    channels = [HOPPING[(round(100 * start) + 3) % 16] for start in tries["start"]]
    assert (tries["outcome"] == "jammed").tolist() == [one < 11 + jammed for one in channels]


def test_clocks_80_ppm_apart_lose_the_link_after_12_5_s_unless_it_is_kept_alive():
    def fate(silence, keep_alive):
        medium = tsch(1, [(0,)], drifts={0: 80e-6}, keep_alive_ns=round(keep_alive * 1e9))
        bench = Bench(medium).source(0, [silence], 20)
        return bench.run(silence + 3)["fate"].item(), bench.frames

    assert fate(12.4, keep_alive=100)[0] == "delivered"
    lost, frames = fate(12.6, keep_alive=100)
    assert lost == "retry_limit" and set(frames["outcome"]) == {"out_of_sync"}
    kept, frames = fate(40, keep_alive=12)
    assert kept == "delivered" and (frames["kind"] == "keep_alive").sum() == 3


def test_in_a_shared_cell_two_senders_collide_and_then_back_off():
    bench = Bench(tsch(1, [(0,)]), 2).source(0, [1] * 1500, 20).source(1, [1] * 1500, 20)
    assert set(bench.run()["fate"]) == {"delivered"}
    collided = (bench.frames["outcome"] == "collision").groupby(bench.frames["attempt"]).sum()
    assert collided[1] == 3000 and collided[2] == pytest.approx(3000 / 4, rel=0.12)


@pytest.mark.parametrize("seed", range(10))
def test_a_built_schedule_has_no_conflict_and_carries_a_round_in_order(seed):
    rng = np.random.default_rng(seed)
    channels = int(rng.integers(1, 4))
    paths = [
        [rng.permutation(8)[: rng.integers(2, 5)].tolist() for _ in range(5)] for _ in range(2)
    ]
    phases = [[list(itertools.pairwise(path)) for path in phase] for phase in paths]
    cells = cells_for(phases, channels, tries=1)

    assert len({(cell.slot, node) for cell in cells for node in cell[2:]}) == 2 * len(cells)
    assert len({cell[:2] for cell in cells}) == len(cells)
    assert max(cell.offset for cell in cells) < channels
    remaining = iter(cells)
    ends = -1
    for routes in phases:
        slots = [
            [next(remaining).slot for _ in route] for route in sorted(routes, key=len, reverse=True)
        ]
        assert all(np.diff([ends, *own]).min() > 0 for own in slots)
        ends = max(map(max, slots))


def test_a_hubs_round_takes_one_slotframe():
    run = simulated(PLATOON, controller=HUB, network={"medium": "tsch"}, run={"duration": 2})
    delivered = run.messages.query("0.62 < sent < 0.83")["delivered"] - 3 * 0.21
    assert (delivered // 0.01).tolist() == [0, 1, 2, 3, 4, 5]


def test_a_node_pays_for_its_cells_and_sleeps_between_them():
    cells = [{"slot": 0, "src": "s0", "dst": "s1"}]
    run = simulated(
        PLATOON,
        controller={"kind": "open_loop"},
        network={"medium": "tsch", "tsch": {"cells": cells, "slotframe": 10}},
        energy={"receive": 0.05, "idle": 1e-3, "sleep": 1e-5},
        run={"duration": 1},
    )
    nodes = run.nodes.set_index("name")
    assert nodes["energy_radio"][["s0", "s1"]].tolist() == pytest.approx([0, 10 * 2.2e-3 * 0.05])
    assert nodes["energy_idle"][["s1", "s2"]].tolist() == pytest.approx([1e-4 + 0.9e-5, 1e-5])


def test_after_an_outage_the_new_route_takes_the_shared_cell():
    network = {"medium": "tsch", "outages": [{"link": ["s0", "coordinator"], "start": 1}]}
    run = simulated(
        PLATOON, controller=HUB | {"period": 0.42}, network=network, run={"duration": 4}
    )
    late = run.messages.query("src == 0 and 1 < sent < 3")
    assert set(late["status"]) == {"delivered"} and set(late["hops"]) == {2}


@pytest.mark.parametrize(
    "table, cause",
    [
        ({"slotframe": 5}, "a round needs 7 slots"),
        ({"slot": 0.005}, "at least 7.536 ms"),
        ({"cells": [{"slot": 0, "src": "s0"}]}, "both src and dst"),
        ({"cells": [{"slot": 3}], "slotframe": 3}, "below the slotframe"),
        ({"cells": [{"slot": 0, "src": 0, "dst": 1}, {"slot": 0, "src": 1, "dst": 2}]}, "already"),
    ],
)
def test_a_schedule_that_cannot_be_is_refused(table, cause):
    with pytest.raises(netsim.ScenarioError, match=cause):
        simulated(PLATOON, controller=HUB, network={"medium": "tsch", "tsch": table})


def test_on_lossy_links_the_bound_allows_for_the_repeats():
    network = {"medium": "tsch", "loss": 0.2}
    run = simulated(
        PLATOON, controller=HUB | {"period": 1.4}, network=network, run={"duration": 100}
    )
    assert (run.frames["attempt"] > 2).any()
    assert (run.events["kind"] == "deadline").sum() <= 2


def test_retries_add_nothing_to_the_latency_of_dedicated_cells():
    def latency(retries):
        controller = HUB | {"period": 1.0, "latency": "auto"}
        network = {"medium": "tsch", "retries": retries}
        return netsim.check(netsim.make_scenario(PLATOON, controller=controller, network=network))

    assert latency(1)["latency"] == latency(3)["latency"] <= 2 * latency(1)["slotframe"] + 0.02


def test_a_coordinator_that_nobody_uses_does_not_listen():
    controller = {"kind": "periodic", "period": 0.3}
    energy = {"receive": 0.05, "idle": 1e-3}
    run = simulated(
        PLATOON,
        controller=controller,
        network={"medium": "tsch"},
        energy=energy,
        run={"duration": 1},
    )
    assert (run.nodes["energy"] > 0).tolist() == [True, True, True, False]
