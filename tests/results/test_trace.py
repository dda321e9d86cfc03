"""The trace for Perfetto, read back as a viewer would, against times worked out by hand."""

import io
import json
import math
import tracemalloc
from collections import Counter, defaultdict
from decimal import Decimal
from itertools import pairwise

import pytest
from helpers import ROOT, spatial
from programs import run_programs, scenario_of

import netsim
from netsim.results import trace as tracing
from netsim.results.trace_events import TraceWriter, Track

MS = 1e-3


def refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


class Trace:
    """Reading it checks the rules of the format. Times are exact, in microseconds."""

    def __init__(self, run, folder):
        (path,) = netsim.export(run, folder / "out.json", "trace", force=True)
        document = json.loads(path.read_text(), parse_float=Decimal, parse_constant=refuse)
        names = {
            (event["pid"], event.get("tid")): event["args"]["name"]
            for event in document["traceEvents"]
            if event["name"] in ("process_name", "thread_name")
        }
        self.processes = [name for (_, thread), name in names.items() if thread is None]
        self.events = [event for event in document["traceEvents"] if event["ph"] != "M"]

        threads = defaultdict(list)
        for event in self.events:
            event["process"] = names[event["pid"], None]
            event["thread"] = names[event["pid"], event.get("tid")]
            if event["ph"] == "X":
                assert event["dur"] >= 0
                threads[event["tid"]].append((event["ts"], event["ts"] + event["dur"]))
        for spans in threads.values():
            assert all(end <= start for (_, end), (start, _) in pairwise(sorted(spans)))

        self.arrows = []
        tails = {}
        for event in sorted(self.events, key=lambda event: event["ts"]):
            if event.get("flow_out"):
                assert tails.setdefault(event["bind_id"], event) is event
            elif event.get("flow_in"):
                self.arrows.append((tails.pop(event["bind_id"]), event))
        assert not tails

    def of(self, category):
        return [event for event in self.events if event.get("cat") == category]

    def spans(self, category):
        """Names, and the two ends in milliseconds."""
        return [
            (event["name"], event["ts"] / 1000, (event["ts"] + event.get("dur", 0)) / 1000)
            for event in self.of(category)
        ]

    def counter(self, name):
        events = (event for event in self.events if (event["ph"], event["name"]) == ("C", name))
        return [(float(event["ts"]) / 1e6, float(event["args"]["value"])) for event in events]


def task(name, period, execution, **options):
    def job(node):
        yield node.compute(execution * MS)

    return netsim.Task(job, period * MS, name=name, **options)


def sender(node):
    while True:
        node.send(1, [1.0])
        yield node.sleep(10 * MS)


def test_preempted_late_killed_and_skipped_jobs(tmp_path):
    programs = {
        0: [task("fast", 4, 2), task("slow", 6, 3, overrun="kill")],
        1: [task("long", 5, 7, overrun="skip")],
    }
    trace = Trace(run_programs(programs, duration=11.5 * MS), tmp_path)

    assert sorted(trace.spans("job")) == [
        ("fast", 0, 2), ("fast", 4, 6), ("fast", 8, 10),
        ("long (late)", 0, 7), ("long (unfinished)", 10, 11.5),
        ("slow", 6, 11), ("slow (killed)", 2, 6),
    ]  # fmt: skip
    assert trace.spans("waiting") == [("waiting", 0, 2)]
    assert sorted(trace.spans("miss")) == [
        ("deadline missed", 5, 5), ("deadline missed", 6, 6), ("skipped", 5, 5),
    ]  # fmt: skip
    assert {(job["process"], job["thread"]) for job in trace.of("job")} == {
        ("s0", "task fast"), ("s0", "task slow"), ("s1", "task long"),
    }  # fmt: skip


def test_a_backlog_of_jobs_waits_in_lanes_of_its_own(tmp_path):
    trace = Trace(run_programs({0: task("t", 1, 3)}, duration=4.5 * MS), tmp_path)
    assert [span[1:] for span in trace.spans("waiting")] == [(1, 3), (2, 4.5), (3, 4.5), (4, 4.5)]
    assert len({event["tid"] for event in trace.of("waiting")}) == 3


def test_overlapping_messages_have_arrows_to_the_nanosecond(tmp_path):
    run = run_programs({0: sender}, duration=45 * MS, network={"delay": 0.025000001})
    trace = Trace(run, tmp_path)

    assert trace.processes == ["plant", "run", "s0", "s1", "coordinator"]
    assert [(tail["ts"], head["ts"]) for tail, head in trace.arrows] == [
        (0, Decimal("25000.001")), (10000, Decimal("35000.001")),
    ]  # fmt: skip
    assert {(tail["process"], head["process"]) for tail, head in trace.arrows} == {("s0", "s1")}
    flying = [event for event in trace.of("message") if event["args"]["status"] == "in_flight"]
    assert [event["ts"] + event["dur"] for event in flying] == [45000] * 3


def test_a_burst_is_not_stacked_deeper_than_a_viewer_goes(tmp_path):
    def burst(node):
        for _ in range(250):
            node.send(1, [1.0])
        yield node.sleep(1.0)

    trace = Trace(run_programs({0: burst}, duration=MS), tmp_path)
    for category in ("message", "send", "delivery"):
        stacks = Counter(event["tid"] for event in trace.of(category))
        assert list(stacks.values()) == [100, 100, 50]


def test_outages_and_the_drops_that_they_cause(tmp_path):
    outages = [
        {"link": [0, 1], "start": 5 * MS, "end": 15 * MS},
        {"link": [1, 0], "start": 12 * MS, "end": 25 * MS},
        {"node": 1, "start": 35 * MS},
    ]
    network = {"outages": outages, "reroute": False}
    trace = Trace(run_programs({0: sender}, duration=45 * MS, network=network), tmp_path)

    assert trace.spans("outage") == [
        ("link to s1 down", 5, 25), ("link to s0 down", 5, 25), ("down", 35, 45),
    ]  # fmt: skip
    assert trace.spans("drop") == [
        ("state from s0 dropped: link down", 10, 10),
        ("state from s0 dropped: link down", 20, 20),
        ("state from s0 dropped: node down", 40, 40),
    ]


def test_a_lossy_loop_with_odd_names_has_all_that_its_summary_counts(tmp_path):
    names = ['a"b', "c\\d", "débit", "%s {0}"]
    network = {"topology": "ring", "delay": MS, "bandwidth": 1e6, "loss": 0.1}
    scenario = spatial(network=network, run={"triggers": 4})
    run = netsim.run(scenario.with_settings({"plant.subsystem_names": names}))
    trace = Trace(run, tmp_path)
    summary = run.summary

    assert trace.processes[2:6] == names
    assert len(trace.of("message")) == summary["messages"]["total"]
    assert len(trace.arrows) == summary["messages"]["total"] - summary["in_flight"]
    assert len(trace.of("frame")) == summary["frames"]
    assert len(trace.of("trigger")) == summary["triggers"]
    assert sum(event["thread"] == "samples" for event in trace.events) == summary["sensor_samples"]
    assert sum(event["thread"] == "actuations" for event in trace.events) == len(run.inputs)
    assert len(trace.of("drop")) == summary["dropped"] > 0
    assert all(event["name"].endswith("dropped: packet loss") for event in trace.of("drop"))


def test_the_counters_follow_an_integrator(tmp_path):
    def push(node):
        yield node.sleep(0.25)
        node.actuate([-2.0])

    trace = Trace(run_programs({1: push}), tmp_path)
    assert trace.counter("input u0") == [(0, 0), (0.25, -2)]
    times, values = zip(*trace.counter("state x0"))
    assert values == pytest.approx([1 - 2 * max(time - 0.25, 0) for time in times])
    assert times[-1] == 1


def test_values_that_json_lacks_are_left_out():
    file = io.StringIO()
    writer = TraceWriter(file, {"duration": math.nan})
    writer.counter(1, "x", 0, math.inf)
    writer.instant(Track(1, "t", "c"), "n", 0, {"a": math.nan, "b": None, "c": 1})
    writer.finish()
    events = json.loads(file.getvalue(), parse_constant=refuse)["traceEvents"]
    assert [event["args"] for event in events if event["ph"] != "M"] == [{"c": 1}]


def test_the_text_is_never_in_memory_and_batches_change_nothing(tmp_path, monkeypatch):
    run = run_programs({0: sender}, duration=15.0, network={"delay": 25 * MS})
    (whole,) = netsim.export(run, tmp_path / "whole.json", "trace")

    monkeypatch.setattr(tracing, "_ROWS_AT_ONCE", 150)
    tracemalloc.start()
    try:
        (batched,) = netsim.export(run, tmp_path / "batched.json", "trace")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert batched.read_bytes() == whole.read_bytes()
    assert peak < whole.stat().st_size


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_stored_run_of_each_format(tmp_path, version):
    run = netsim.read_run(ROOT / "tests" / "fixtures" / f"run_v{version}")
    assert len(Trace(run, tmp_path).of("message")) == run.summary["messages"]["total"] > 0


def test_it_spares_files_needs_a_run_and_goes_with_its_results(tmp_path):
    scenario = scenario_of({0: sender}, duration=0.05)
    netsim.run(scenario, tmp_path)
    (path,) = netsim.export(tmp_path, tmp_path / "trace.json", "trace")
    with pytest.raises(netsim.ScenarioError, match="exists"):
        netsim.export(tmp_path, path, "trace")
    with pytest.raises(netsim.ScenarioError, match="a trace holds one run"):
        netsim.export(ROOT / "tests" / "fixtures" / "comparison_v1", tmp_path / "c.json", "trace")

    netsim.run(scenario, tmp_path)
    assert not path.exists()
