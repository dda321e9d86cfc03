"""The benchmark's parts on whole runs. Memory is a child process's peak resident size."""

import json
import math
import subprocess
import sys
import tempfile
import time
import timeit
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import simpy
from benchmark_design import Rows
from common import ROOT, checkouts, environment_of, example

import netsim
from netsim.network.fabric import Network
from netsim.network.timing import Environment, Steps
from netsim.results.sinks import ParquetSink
from netsim.reuse import forget
from netsim.scenario.builders.setup import build_setup
from netsim.sim.energy import Meter
from netsim.sim.recorder import Recorder

# The stream over one link: in seconds, bytes and bits a second.
MESSAGES = 200_000
GAP = 1e-3
SIZE = 100
RATE = 1e6
DELAY = 5e-3

# Through a small parent, as a child's peak starts from that of the process that forked it.
MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024, file=sys.stderr)"
)


def command(*changes: str, checkout: Path = ROOT) -> tuple[float, float, dict[str, Any]]:
    """Seconds, megabytes and the summary of `netsim run` on the paper's example."""
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder, "paper.toml")
        scenario.write_text(
            (ROOT / "scenarios/paper.toml").read_text().replace("duration = 15.0", "")
        )
        words = [
            sys.executable,
            "-m",
            "netsim",
            "run",
            scenario,
            "--json",
            "--out",
            Path(folder, "out"),
        ]
        start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-c", MEASURE, *words, *(f"--set={change}" for change in changes)],
            env=environment_of(checkout),
            cwd=checkout,
            capture_output=True,
            check=True,
        )
        seconds = time.perf_counter() - start
        gaps = netsim.read_run(Path(folder, "out")).triggers["gap"]
    return seconds, float(done.stderr.split()[-1]), json.loads(done.stdout) | {"gaps": gaps}


def _ns_py() -> None:
    from ns.packet.dist_generator import DistPacketGenerator
    from ns.packet.sink import PacketSink
    from ns.port.port import Port
    from ns.port.wire import Wire

    env = simpy.Environment()
    source = DistPacketGenerator(
        env, "source", lambda: GAP, lambda: SIZE, finish=(MESSAGES - 0.5) * GAP
    )
    source.out = port = Port(env, RATE)
    port.out = wire = Wire(env, lambda: DELAY)
    wire.out = sink = PacketSink(env)
    env.run()
    assert abs(sink.packets_received[0] - MESSAGES) <= 1


def _netsim() -> None:
    scenario = netsim.make_scenario(([[0]], [[1]]), network={"bandwidth": RATE, "delay": DELAY})
    setup = build_setup(scenario.settings, scenario.plant)
    env = Environment()
    with tempfile.TemporaryDirectory() as folder:
        sink = ParquetSink(Path(folder))
        recorder = Recorder(env, scenario.plant, setup.network.topology.names, sink)
        meter = Meter(env, setup.power, print, set(), setup.network.medium)
        network = Network(env, setup.network, 0, recorder, meter)

        def source() -> Steps:
            for count in range(MESSAGES):
                yield env.timeout(round(GAP * 1e9))
                network.send("state", 0, (1,), SIZE)
                if count % 64 == 0:
                    recorder.flush()

        env.process(source())
        env.run()
        recorder.flush(everything=True)
        sink.close()
    assert recorder.counts["frames"] == MESSAGES


def against_ns_py(_options: Namespace) -> Rows:
    rounds = [
        [timeit.timeit(pipeline, "gc.enable()", number=1) for pipeline in (_ns_py, _netsim)]
        for _ in range(5)
    ]
    theirs, ours = (MESSAGES / min(times) for times in zip(*rounds))
    yield {
        "ns.py (messages/s)": round(theirs),
        "netsim, logs written": round(ours),
        "ratio": ours / theirs,
    }


def length(_options: Namespace) -> Rows:
    for kind, duration in (("periodic", 200), ("sparse", 100)):
        # A little noise keeps the state, and so the work, from dying away.
        changes = [f"controller.kind={kind}", "noise.process=1e-4", "noise.step=0.02"]
        short, long = (command(*changes, f"run.duration={factor * duration}") for factor in (1, 10))
        yield {
            "controller": kind,
            "messages": f"{short[2]['messages']['total']:,} and {long[2]['messages']['total']:,}",
            "seconds": f"{short[0]:.1f} and {long[0]:.1f}",
            "ratio": long[0] / short[0],
            "MB": f"{short[1]:.0f} and {long[1]:.0f}",
        }


def report(_options: Namespace) -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        changes = {
            "controller.kind": "periodic",
            "controller.period": 0.002,
            "run.duration": 23,
            "network.delay": 1e-4,
        }
        run = netsim.run(example("paper", changes | {"network.loss": 0.01}), folder)
        yield {
            "messages": run.summary["messages"]["total"],
            "report (kB)": netsim.report(run).stat().st_size // 1000,
        }


def startup(_options: Namespace) -> Rows:
    commands = (
        [Path(sys.executable).with_name("netsim"), "--help"],
        [sys.executable, "-c", "import pandas"],
    )
    ours, theirs = (
        min(
            timeit.repeat(
                partial(subprocess.run, words, capture_output=True, check=True), number=1, repeat=7
            )
        )
        for words in commands
    )
    yield {
        "netsim --help (ms)": round(1e3 * ours),
        "import pandas (ms)": round(1e3 * theirs),
        "ratio": ours / theirs,
    }


def workers(_options: Namespace) -> Rows:
    from distributed import LocalCluster

    sweep = partial(netsim.sweep, example(), grid={"seed": range(80)})

    def on_dask(count: int) -> float:
        with LocalCluster(
            n_workers=count, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster:
            return timeit.timeit(
                partial(sweep, scheduler=cluster.scheduler_address), "gc.enable()", number=1
            )

    for name, timed in (
        (
            "processes",
            lambda jobs: timeit.timeit(partial(sweep, jobs=jobs), "gc.enable()", number=1),
        ),
        ("Dask", on_dask),
    ):
        one = timed(1)
        two = timed(2)
        yield {"80 runs on": name, "one worker (s)": one, "two (s)": two, "speed-up": one / two}


def expect_against_runs(_options: Namespace) -> Rows:
    """The run is doubled in length until its 95% interval is within 1% of its cost ratio."""
    noisy = {"noise.process": 0.01, "network.delay": 0.001, "plant.x0": 0}
    hub = {"controller.kind": "periodic", "controller.hub": True, "controller.gain": "optimal"}
    for period, loss in ((0.02, 0.02), (0.1, 0.02), (0.05, 0.1)):
        scenario = example(
            "paper", noisy | hub | {"controller.period": period, "network.loss": loss}
        )
        while _uncertainty(netsim.run(scenario).summary) > 0.01:
            scenario = scenario.with_settings({"run.duration": 2 * scenario.settings.run.duration})

        exact, simulated = (
            min(timeit.repeat(partial(method, scenario), forget, number=1, repeat=3))
            for method in (netsim.expect, netsim.run)
        )
        yield {
            "period": period,
            "loss": loss,
            "expect (s)": exact,
            "a run to 1% (s)": simulated,
            "its duration": scenario.settings.run.duration,
            "ratio": simulated / exact,
        }


def _uncertainty(summary: dict[str, Any]) -> float:
    if summary["cost_ratio_high"] is None:
        return math.inf
    return (summary["cost_ratio_high"] - summary["cost_ratio_low"]) / 2 / summary["cost_ratio"]


def comparison(_options: Namespace) -> Rows:
    changes = {"noise.process": 0.01, "network.delay": 0.001, "run.duration": 300}
    compare = partial(netsim.compare, example("paper", changes))
    one, two = (
        timeit.timeit(partial(compare, jobs=jobs), "gc.enable()", number=1) for jobs in (1, 2)
    )
    yield {"one process (s)": one, "two (s)": two, "speed-up": one / two}


def reuse(_options: Namespace) -> Rows:
    """A sweep of short runs on one large plant, and the same runs if each starts from nothing."""
    periodic = {"controller.kind": "periodic", "controller.period": 0.1, "controller.hub": True}
    large = {"plant.subsystems": 100, "network.topology": "grid", "run.duration": 1}
    scenario = example("paper", periodic | large | {"controller.gain": "optimal"})
    sweep = partial(netsim.sweep, scenario, grid={"network.loss": np.linspace(0, 0.2, 10)}, jobs=1)

    forget()
    reusing = timeit.timeit(sweep, "gc.enable()", number=1)
    forget()
    anew = timeit.timeit(partial(sweep, progress=lambda *_: forget()), "gc.enable()", number=1)
    yield {"sweep (s)": reusing, "with nothing reused (s)": anew, "speed-up": anew / reusing}


def _sized(options: Namespace, subsystems: int, triggers: int) -> Rows:
    for name, checkout in zip(("this", "before"), checkouts(options)):
        changes = (f"plant.subsystems={subsystems}", f"run.triggers={triggers}")
        seconds, megabytes, summary = command(*changes, checkout=checkout)
        yield {
            "checkout": name,
            "N": subsystems,
            "seconds": round(seconds),
            "MB": round(megabytes),
            "first gap (%)": 100 * summary["gaps"].iloc[0],
            "widest later gap (%)": 100 * summary["gaps"].iloc[1:].max(),
        } | {key: summary[key] for key in ("triggers", "fallbacks", "guarantee")}


def large(options: Namespace) -> Rows:
    return _sized(options, 250, 50)


def huge(options: Namespace) -> Rows:
    return _sized(options, 1000, 3)
