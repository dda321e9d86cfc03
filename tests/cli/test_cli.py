import json
import subprocess
import sys

import pytest
from helpers import SMALL, cli, data

import netsim

CONTRACT = {
    "format_version", "controller", "duration", "stop_reason", "cost", "reference_cost", "loss",
    "guarantee", "triggers", "messages", "bytes", "sensor_samples", "actuator_activations", "R_F",
    "R_u", "D", "design_seconds",
}  # fmt: skip


def test_json_is_only_the_summary(write, tmp_path):
    result = cli(
        "run", write(SMALL), "--out", tmp_path / "out", "--json", "--set", "controller.alpha=1.3"
    )
    summary = json.loads(result.stdout)
    assert summary == netsim.read_run(tmp_path / "out").summary
    assert summary.keys() >= CONTRACT
    assert summary["alpha"] == 1.3


def test_check_describes_and_writes_nothing(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = cli("check", write(SMALL)).stdout
    assert "2 states, 1 inputs, 1 subsystems" in text
    assert "unstable modes  2, 1" in text
    assert "inferred" in text
    assert [path.name for path in tmp_path.iterdir()] == ["scenario.toml"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("controller.alpah=1.2", "controller.alpah: unknown key; did you mean 'alpha'"),
        ("alpha=1.2", "did you mean 'controller.alpha'"),
        ("netwrok.delay=1", "did you mean 'network'"),
        ("controller.alpha=1", "controller.alpha: must be greater than 1,"),
        ("controller.alpha=nan", "controller.alpha: must be a finite number"),
        ("controller.alpha=true", "controller.alpha: must be a number"),
        ("controller.kind=spares", "did you mean 'sparse'"),
        ("plant.A=[[1, 2]]", "plant.A: must be square, got 1 x 2"),
        ("plant.A=[[1, 2], [3]]", "plant.A: rows differ in length"),
        ("plant.A=[[1, nan], [3, 4]]", "plant.A: entry [0][1] is NaN"),
        ("plant.B=[[0, 1]]", "plant.B: needs 2 rows, as A has, got 1 x 2; it looks transposed"),
        ("plant.x0=[1, 2, 3]", "plant.x0: needs 2 entries"),
        ("plant.state_owner=[1, 1]", "number subsystems from 0"),
        ("plant.state_owner=[0, 0.5]", "whole numbers"),
        ("plant.beta=2", "plant.beta: needs plant.model"),
        ("plant.model=spatial", "give only one of"),
        ("plant.A=missing.csv", "missing.csv: cannot be read"),
        ("cost.R=0", "cost.R: is not positive definite"),
        ("cost.Q=[[1, 2], [2, 1]]", "cost.Q: is indefinite"),
        ("cost.Q=[[1, 0.1], [0, 1]]", "cost.Q: is not symmetric"),
        ("plant.A=[[1.5, 0], [0, -1]]", "not stabilisable: no input reaches the mode at 1.5"),
        ("plant.A=[[0, 0], [0, -1]]", "not stabilisable: no input reaches the mode at 0"),
        ("controller.reference_F=[-1, 4]", "with the other sign it does"),
        ("network.loss=1.5", "network.loss: must be less than or equal to 1"),
        ("network.delay=5 kg", 'a time such as "5 ms"'),
        ("network.delay=[1]", "network.delay: cannot be a list"),
        ("network.delay={distribution='normal', mean=1}", "normal takes mean and std"),
        ("network.outages=[{node='s7'}]", "there is no node 's7'"),
        ("network.medium=tdma", "network.bandwidth"),
        ("controller.noise_aware=true", "needs noise.process"),
        ("run.duration=-1", "run.duration"),
        ("run=3", "run: must be a table"),
        ("nonsense", "expected KEY=VALUE"),
    ],
)
@pytest.mark.parametrize("command", ["run", "compare", "check"])
def test_bad_input_gets_exit_2_one_message_and_no_output(write, tmp_path, command, change, words):
    result = cli(command, write(SMALL), "--set", change, "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert result.stdout == ""
    assert words in result.stderr
    assert result.stderr.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_a_mode_that_q_does_not_see_is_named():
    with pytest.raises(
        netsim.ScenarioError, match=r"cost.Q: puts no weight on the undamped mode at 0"
    ):
        netsim.check(netsim.make_scenario(([[0, 1], [0, 0]], [0, 1]), cost={"Q": [0, 1]}))


def test_the_l1011s_published_q_is_refused():
    with pytest.raises(netsim.ScenarioError, match=r"cost.Q: is indefinite.*-0.00051"):
        netsim.make_scenario({"file": data("plants/carex_1_3_l1011_aircraft.npz")})


def test_asymmetry_at_round_off_is_accepted(write):
    Q = netsim.load_scenario(write(SMALL), {"cost.Q": [[1, 0.3], [0.1 + 0.2, 1]]}).plant.Q
    assert Q[0, 1] == Q[1, 0]


def test_several_errors_come_at_once_with_file_and_key(write):
    path = write(SMALL + "[controller]\nalpha = 0.5\n[network]\ndelya = 1")
    lines = cli("check", path).stderr.splitlines()
    assert [line.split(": ")[1:3] for line in lines] == [
        [str(path), "controller.alpha"],
        [str(path), "network.delya"],
    ]


def test_an_example_can_be_saved_and_checked(write, tmp_path):
    assert "batch_reactor" in cli("example").stdout
    assert cli("check", write(cli("example", "Batch-Reactor").stdout)).exit_code == 0
    assert cli("example", "paper", "--out", tmp_path).exit_code == 0
    assert cli("example", "paper", "--out", tmp_path).exit_code == 2
    assert "did you mean 'paper'" in cli("example", "papre").stderr


def test_the_command_starts_without_the_heavy_libraries():
    code = "import sys, netsim.cli.app; print(*sys.modules)"
    child = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"numpy", "pandas", "cvxpy"} & set(child.stdout.split())


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar(write, tmp_path):
    import contextlib
    import os
    import pty

    screen, terminal = pty.openpty()
    words = ["run", write(SMALL), "--out", tmp_path / "out", "--json"]
    command = [sys.executable, "-m", "netsim", *words]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=terminal, env=os.environ | {"TERM": "xterm"}
    ) as child:
        os.close(terminal)
        shown = b""
        with contextlib.suppress(OSError):
            while chunk := os.read(screen, 4096):
                shown += chunk
        assert json.loads(child.stdout.read())["triggers"] == 4
    os.close(screen)
    assert b"%" in shown
