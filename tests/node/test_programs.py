"""A user's programs, and all that they may do with their node."""

import contextlib
import dataclasses
import inspect
import types

import numpy as np
import pytest
from helpers import cli, replay, spatial
from programs import INTEGRATOR, Fixed, run_programs, scenario_of

import netsim

K = np.array([[2.0]])


def sense(node):
    while True:
        y = yield node.sample()
        node.send(1, y)
        yield node.sleep(0.1)


def act(node):
    while True:
        message = yield node.receive()
        yield node.compute(0.002)
        node.actuate(-K @ message.payload)


def received(programs, node=1, **settings):
    """The time and the message of all that reaches a node."""
    seen = []

    def note(node):
        while True:
            message = yield node.receive()
            seen.append((node.time, message))

    run = run_programs(programs | {node: note}, **settings)
    return seen, run


@pytest.mark.parametrize(
    ("settings", "delay"),
    [
        ({}, 0.002),
        ({"network": {"delay": 0.03}}, 0.032),
        ({"network": {"medium": "can", "header_bytes": 0}}, 0.002 + 135 / 500e3),
        ({"nodes": {"computation": 0.01}}, 0.012),
    ],
    ids=str,
)
def test_a_delayed_integrator_follows_its_closed_form(settings, delay):
    run = run_programs({0: sense, 1: act}, **settings)
    x, u, cost = 1.0, 0.0, 0.0
    for _ in range(10):
        for held, time in ((u, delay), (u := -2 * x, 0.1 - delay)):
            cost += x * x * time + x * held * time**2 + held**2 * (time**3 / 3 + time)
            x += held * time
    assert run.states["x0"].iloc[-1] == pytest.approx(x, rel=1e-12)
    assert run.summary["cost"] == pytest.approx(cost, rel=1e-12)
    assert run.summary["warnings"] == [] and run.summary["guarantee"] == "not_applicable"
    assert run.summary["triggers"] == run.summary["jobs"] == len(run.messages) == 10


def test_a_users_periodic_loop_is_the_built_in_one():
    impaired = {"network": {"loss": 0.2, "delay": 0.01}, "noise": {"process": 0.1}}

    def at_once(node):
        while True:
            node.actuate(-2 * (yield node.receive()).payload)

    own = run_programs({0: sense, 1: at_once}, **impaired)
    controller = {"kind": "periodic", "period": 0.1, "K": K}
    built_in = netsim.run(
        netsim.make_scenario(INTEGRATOR, controller=controller, run={"duration": 1}, **impaired)
    )
    assert own.inputs.equals(built_in.inputs) and own.summary["dropped"] > 0
    assert own.messages.drop(columns="k").equals(built_in.messages.drop(columns="k"))


def test_programs_run_on_the_coordinator_and_on_relays_by_name():
    def to_relay(node):
        node.send("router", (yield node.sample()), kind="raw")

    def double(node):
        node.send("coordinator", 2 * (yield node.receive()).payload, kind="scaled")

    def command(node):
        message = yield node.receive()
        node.send(["s1"], {"u": -message.payload[0], "from": message.src}, kind="order")

    def obey(node):
        node.actuate({"u0": (yield node.receive()).payload["u"]})

    network = {"edges": [["s0", "router"], ["s1", "router"]], "delay": 0.01}
    run = run_programs({"s0": to_relay, "router": double, 2: command, 1: obey}, network=network)
    assert run.inputs[["time", "value"]].to_numpy().tolist() == [[0.04, -2]]
    assert run.messages[["kind", "src_name", "hops"]].to_numpy().tolist() == [
        ["raw", "s0", 1], ["scaled", "router", 1], ["order", "coordinator", 2],
    ]  # fmt: skip
    assert run.summary["messages"] == {"state": 1, "coordination": 2, "total": 3}


def test_a_payload_is_copied_when_sent_and_for_each_receiver():
    seen = []

    def sender(node):
        payload = {"x": np.zeros(2)}
        node.send([1, 2], payload)
        payload["x"] += 1

    def spoiler(node):
        payload = (yield node.receive()).payload
        seen.append(payload["x"].tolist())
        payload["x"] += 5

    run_programs({0: sender, 1: spoiler, 2: spoiler}, network={"delay": 0.1})
    assert seen == [[0, 0], [0, 0]]


@dataclasses.dataclass
class Packet:
    stamp: float
    x: np.ndarray


@pytest.mark.parametrize(
    ("payload", "size"),
    [
        (None, 0), (1.5, 4), (np.float32(1), 4), (1j, 8), (True, 1), ("né", 3), (b"abc", 3),
        (np.eye(3), 36), (np.array([1j]), 8), ([1, (2, 3)], 12), ({"a": 1, "b": [2, 3]}, 12),
        (Packet(0.0, np.ones(2)), 12),
    ],
    ids=lambda value: type(value).__name__,
)  # fmt: skip
def test_a_message_is_sized_from_its_numbers(payload, size):
    def sender(node):
        node.send(1, payload)
        node.send(1, object(), size=100)

    _, run = received({0: sender}, network={"header_bytes": 2, "value_bytes": 4})
    assert run.messages["bytes"].tolist() == [2 + size, 100]


def test_a_timeout_gives_none_and_a_message_on_it_is_in_time():
    answers = []

    def waiter(node):
        for timeout in (0.05, 0.05, 0, 0.2):
            message = yield node.receive(timeout=timeout)
            answers.append((node.time, message and message.src))

    run_programs({0: lambda node: node.send(1), 1: waiter}, network={"delay": 0.1})
    assert answers == [(0.05, None), (0.1, 0), (0.1, None), (0.3, None)]


def test_tasks_share_a_mailbox_by_kind_and_sender():
    taken = []

    def sender(node):
        for kind in ("b", "a", "c"):
            node.send(1, kind=kind)

    def reader(**wanted):
        def program(node):
            taken.append((wanted, (yield node.receive(**wanted)).kind))

        return program

    def last(node):
        yield node.sleep(0.5)
        taken.append((node.poll().kind, node.poll()))

    run_programs({0: sender, 1: [reader(src=2), reader(kind="a"), reader(src="s0"), last]})
    assert taken == [({"src": "s0"}, "b"), ({"kind": "a"}, "a"), ("c", None)]


def test_a_program_goes_by_its_nodes_clock():
    def sleeper(node):
        node.log("read", node.time)
        yield node.sleep(0.25)
        node.log("read", node.time)
        yield node.sleep_until(1.1)
        node.log("read", node.time)
        yield node.receive(timeout=0.125)
        node.log("read", node.time)

    run = run_programs({0: sleeper}, nodes={"clock_offset": [0.1, 0], "clock_drift": [0.25, 0]})
    reads = run.events.query("kind == 'read'")
    assert reads["time"].tolist() == [0, 0.2, 0.8, 0.9]
    assert reads["detail"].astype(float).tolist() == [0.1, 0.35, 1.1, 1.225]


@pytest.mark.parametrize("node", [0, 1])
def test_a_loop_goes_on_after_an_outage(node):
    outages = [{"node": node, "start": 0.25, "end": 0.55}]
    run = run_programs({0: sense, 1: act}, network={"outages": outages})
    during = run.inputs[run.inputs["time"].between(0.25, 0.549)]
    assert during["value"].tolist() == [0] * node and run.inputs["time"].max() > 0.9
    assert run.summary["cost"] == pytest.approx(replay(run)[1], rel=1e-6)


def test_a_stopped_coordinator_sends_nothing():
    def beacon(node):
        while True:
            node.send(1)
            yield node.sleep(0.25)

    outages = [{"node": "coordinator", "start": 0.2, "end": 0.6}]
    seen, run = received({"coordinator": beacon}, network={"outages": outages})
    assert [time for time, _ in seen] == [0, 0.75] and run.summary["dropped"] == 2


def test_a_large_message_is_not_repeated_for_being_slow():
    def sender(node):
        node.send(1, np.zeros(500))

    _, run = received({0: sender}, network={"bandwidth": 1e5, "retries": 3})
    assert run.messages["kind"].tolist() == ["state", "ack"]


def test_triggers_end_a_run_of_programs_and_a_promise_is_checked():
    run = run_programs({0: sense, 1: act}, duration=None, run={"triggers": 4})
    assert (run.summary["stop_reason"], run.summary["triggers"]) == ("triggers", 4)
    assert run.summary["D"] == pytest.approx(0.1) and run.summary["R_F"] is None
    with pytest.raises(ValueError, match="declared no gain"):
        run.gain(0)
    boast = run_programs(Fixed({0: sense, 1: act}, promise="total"), duration=5).summary
    assert (boast["outcome"], boast["guarantee"]) == ("over_bound", "violated")


def test_each_node_has_random_streams_of_its_own():
    def draw(node):
        node.log("draw", node.random().random())

    def draws(seed):
        return run_programs({0: draw, 1: draw}, seed=seed).events["detail"][:2].tolist()

    assert draws(0) == draws(0) and len({*draws(0), *draws(1)}) == 4


def test_messages_that_nobody_reads_and_a_plant_that_nobody_drives_get_warnings():
    unread, idle = run_programs({0: sense}).summary["warnings"]
    assert "10 messages reached 's1' and were never read" in unread and "ran open" in idle


def divides(node):
    yield node.sleep(0.25)
    np.linalg.inv(np.zeros((2, 2)))  # here


def wrong_length(node):
    node.actuate([1, 2])  # here


def not_finite(node):
    node.actuate(np.nan)  # here


def to_nobody(node):
    node.send("s7", 1)  # here


def yields_a_number(node):
    yield 0.1  # here


def forgets_to_yield(node):
    while True:
        node.sleep(0.1)  # here


def spins(node):
    while True:
        with contextlib.suppress(Exception):
            yield node.sleep(0)  # here


def watches_the_clock(node):
    while node.time < 1:  # here
        pass


def never_yields(node):
    while True: pass  # here  # fmt: skip  # noqa: E701


def starts_a_bad_one(node):
    node.start(lambda node: 1 / 0)  # here


@pytest.mark.parametrize(
    ("program", "words"),
    [
        (divides, "at 0.25 s.*LinAlgError"),
        (wrong_length, "got 2 values, but this node's inputs are 0"),
        (not_finite, "must be finite"),
        (to_nobody, "no node 's7'"),
        (yields_a_number, "must yield node.sample"),
        (forgets_to_yield, "does nothing unless it is yielded"),
        (spins, "never lets time pass"),
        (watches_the_clock, "never lets time pass"),
        (starts_a_bad_one, "ZeroDivisionError"),
        (never_yields, "has not yielded"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_an_error_names_the_node_the_time_and_the_line(program, words):
    lines, first = inspect.getsourcelines(program)
    line = first + next(index for index, text in enumerate(lines) if "# here" in text)
    with pytest.raises(netsim.SimulationError, match=words) as caught:
        run_programs({1: program}, run={"program_timeout": 0.3})
    assert "node 's1' at " in str(caught.value)
    assert f"test_programs.py, line {line} " in str(caught.value)


def test_two_nodes_that_answer_each_other_at_once_are_stopped(monkeypatch):
    monkeypatch.setattr("netsim.node.guard.LEAST_STEPS", 1000)

    def echo(node):
        while True:
            node.send(1 - node.number)
            yield node.receive()

    with pytest.raises(netsim.SimulationError, match="never lets time pass"):
        run_programs({0: echo, 1: echo})


def test_a_plug_ins_error_is_one_line_on_the_terminal(write, tmp_path):
    write(
        "import netsim\n\nclass Mine:\n    def prepare(self, problem):\n"
        "        return netsim.Programs({0: lambda node: 1 / 0})\n",
        "mine.py",
    )
    path = write('[plant]\nA = 0\nB = 1\n[controller]\nkind = "mine.py:Mine"')
    result = cli("run", path, "--allow-plugin", "mine.py:Mine", "--out", tmp_path / "out")
    assert result.exit_code == 1 and "mine.py, line 5" in result.stderr
    assert result.stderr.count("\n") == 1 and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("programs", "words"),
    [
        ({}, "at least one node"),
        ({"s9": sense}, "no node 's9'"),
        ({7: act}, "0 to 2"),
        ({0: 3}, "needs a"),
    ],
)
def test_programs_that_cannot_run_are_refused_before_the_run(programs, words):
    with pytest.raises(netsim.ScenarioError, match=words):
        netsim.check(scenario_of(programs))


def test_a_controller_cannot_change_what_is_simulated():
    class Meddler:
        def prepare(self, problem):
            plant = problem.plant
            reference = problem.reference
            for array in (
                plant.A,
                plant.x0,
                plant.partition.state_owner,
                reference.gain,
                problem.prices,
            ):
                with pytest.raises(ValueError, match="read-only"):
                    array[0] = 0
            scheme = netsim.Distributed(reference.gain, 0.05)
            for array in (plant.A, plant.B, plant.Q, plant.x0):
                array.flags.writeable = True
                array *= 2
            return scheme

    scenario = spatial(2, controller={"kind": "periodic", "period": 0.05})
    meddled = netsim.run(scenario, controller=Meddler())
    assert meddled.states.equals(netsim.run(scenario).states)


def test_a_step_response_from_rest_has_not_diverged():
    def step(node):
        node.actuate(1 - (yield node.sample()))

    run = run_programs({0: netsim.Task(step, 0.1)}, {"A": -1, "B": 1, "x0": 0}, duration=10)
    assert run.states["x0"].iloc[-1] == pytest.approx(0.5, abs=1e-6)
    assert "say nothing of this run" in run.summary["warnings"][0]


def test_a_reader_that_falls_behind_gets_a_warning():
    slow = netsim.Task(lambda node: node.actuate(0 * bool(node.poll())), 0.12)
    (warning,) = run_programs({0: sense, 1: slow}, duration=10).summary["warnings"]
    assert "16 messages reached 's1'" in warning


def test_an_input_given_while_down_is_never_applied():
    def late(node):
        yield node.sleep(0.01)
        node.actuate(5)

    network = {"outages": [{"node": 1, "start": 0.005, "end": 0.02}]}
    assert run_programs({1: late}, network=network, nodes={"computation": 0.02}).inputs.empty


@pytest.mark.parametrize(
    ("number", "program", "words"),
    [
        (0, lambda node: -node.sample(), "was not yielded"),
        (0, lambda node: node.send(1, node.sample()), "a request, and not its answer"),
        (1, lambda node: node.sample(), "has no states"),
    ],
)
def test_a_newcomers_slips_are_named(number, program, words):
    with pytest.raises(netsim.SimulationError, match=words):
        run_programs({number: program})


def test_a_stated_gain_is_logged_with_each_actuation():
    class Stated:
        def prepare(self, problem):
            return netsim.Programs({0: sense, 1: act}, gain=-K)

    run = netsim.run(scenario_of({0: sense, 1: act}), controller=Stated())
    assert run.summary["fixed_gain"] and len(run.gains) == 1
    assert run.gain(len(run.triggers) - 1).tolist() == [[-2.0]]


def test_inputs_may_come_in_any_mapping():
    def hold(node):
        node.actuate(types.MappingProxyType({0: 2.5}))

    assert run_programs({1: hold}).inputs["value"].tolist() == [2.5]
