"""A sweep's workers end with it, and so does its hold on the directory."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest
from helpers import cli

PATIENCE = 120
"""Seconds after which a process that should start or end is taken never to."""

ENDLESS = """
import os, pathlib

class Endless:
    def prepare(self, problem):
        pathlib.Path(f"{os.getpid()}.worker").touch()
        while True:
            pass
"""
SCENARIO = """
[plant]
A = 1
B = 1
[controller]
kind = "endless.py:Endless"
[sweep]
seed = [0, 1, 2]
"""


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize("how", ["SIGTERM", "SIGKILL"])
def test_workers_end_with_a_killed_parent(write, tmp_path, how):
    write(ENDLESS, "endless.py")
    words = ["sweep", write(SCENARIO), "--out", tmp_path / "out"]
    periodic = [*words, "--set", "controller.kind=periodic", "--jobs", 1]
    command = [sys.executable, "-m", "netsim", *words, "--allow-plugin", "endless.py:Endless"]
    parent = subprocess.Popen(
        [*command, "--jobs", "2"], cwd=tmp_path, stderr=subprocess.DEVNULL, start_new_session=True
    )
    try:
        wait_until(lambda: len(list(tmp_path.glob("*.worker"))) == 2)
        children = psutil.Process(parent.pid).children(recursive=True)
        assert "is writing to" in cli(*periodic).stderr

        parent.send_signal(getattr(signal, how))
        wait_until(lambda: not any(map(is_running, children)))
    finally:
        # The parent is not yet reaped, so its id still names this test's group and no other.
        with suppress(ProcessLookupError):
            os.killpg(parent.pid, signal.SIGKILL)
        parent.wait()

    assert cli(*periodic).exit_code == 0
