"""A resumed sweep reuses a row if, and only if, all that it depends on is known to be the same.

Each plug-in here samples at a period that the test changes, and that the summary reports.
"""

import importlib
import json
import os
import shutil
import subprocess
import sys
import threading
import types
from pathlib import Path
from textwrap import dedent

import numpy as np
import pytest
from helpers import ROOT, cli

import netsim

SCENARIO = """
[plant]
A = 1
B = 1
[controller]
kind = "{kind}"
[run]
duration = 0.5
[sweep]
seed = [0, 1]
"""

CONTROLLER = """
import netsim
{head}

class Mine:
    def prepare(self, problem):
        {body}
        return netsim.Distributed(problem.reference.gain, period)
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A user's working directory, which is on the path. Its modules are forgotten afterwards."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    yield tmp_path
    for name in [name for name in sys.modules if name.startswith(("mine", "tuning"))]:
        del sys.modules[name]


def save(files, period):
    for name, text in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text.replace("PERIOD_HERE", str(period)))
    importlib.invalidate_caches()


def outcome(table):
    assert table["error"].isna().all(), table["error"][0]
    return set(table["period"]), table.attrs["reused"]


def sweep_named(kind, jobs=1):
    Path("s.toml").write_text(SCENARIO.format(kind=kind))
    return netsim.sweep(netsim.load_scenario("s.toml", allow_plugins=[kind]), "out", jobs=jobs)


def sweep_object(controller, out, jobs=1, **options):
    section = {"kind": controller, "options": options}
    scenario = netsim.make_scenario(([[1]], [[1]]), controller=section, run={"duration": 0.5})
    return netsim.sweep(scenario, out, grid={"seed": [0, 1]}, jobs=jobs)


def controller(body, head=""):
    return CONTROLLER.format(head=head, body=body)


TUNING = {"tuning.py": "PERIOD = PERIOD_HERE"}
PROJECTS = {
    "its own text": {"mine.py": controller("period = PERIOD_HERE")},
    "a name it imports": TUNING
    | {"mine.py": controller("period = PERIOD", "from tuning import PERIOD")},
    "an import as it runs": TUNING
    | {"mine.py": controller("import tuning; period = tuning.PERIOD")},
    "a package's inner module": {
        "mine.py": controller("period = tuning.period()", "import tuning"),
        "tuning/__init__.py": "from .inner import period",
        "tuning/inner.py": "def period():\n    from . import deep\n    return deep.PERIOD",
        "tuning/deep.py": "PERIOD = PERIOD_HERE",
    },
    "a folder that is no package": {
        "mine.py": controller("period = PERIOD", "from tuning.inner import PERIOD"),
        "tuning/inner.py": "PERIOD = PERIOD_HERE",
    },
    "a file it reads as it runs": {
        "mine.py": controller("period = float(np.loadtxt('period.txt'))", "import numpy as np"),
        "period.txt": "PERIOD_HERE",
    },
}


@pytest.mark.parametrize("kind", ["mine:Mine", "mine.py:Mine"])
@pytest.mark.parametrize("changed", PROJECTS)
def test_a_named_plugin(project, kind, changed):
    save(PROJECTS[changed], 0.1)
    assert outcome(sweep_named(kind)) == ({0.1}, 0)
    assert outcome(sweep_named(kind)) == ({0.1}, 2)

    save(PROJECTS[changed], 0.2)
    table = sweep_named(kind)
    assert outcome(table) == ({0.2}, 0)
    assert table.attrs["outdated"] == 2
    assert outcome(sweep_named(kind)) == ({0.2}, 2)


def test_a_module_that_is_old_here_and_new_in_the_workers(project):
    save(PROJECTS["a name it imports"], 0.1)
    mine = importlib.import_module("mine")
    assert outcome(sweep_object(mine.Mine, "out")) == ({0.1}, 0)

    save(TUNING, 0.25)
    assert outcome(sweep_object(mine.Mine, "out", jobs=2)) == ({0.25}, 0)


def test_a_plugin_that_is_edited_while_the_sweep_runs(project):
    save(PROJECTS["its own text"], 0.1)
    Path("s.toml").write_text(SCENARIO.format(kind="mine:Mine"))
    scenario = netsim.load_scenario("s.toml", allow_plugins=["mine:Mine"])
    netsim.sweep(scenario, "out", jobs=1, progress=lambda *_: save(PROJECTS["its own text"], 0.2))

    save(PROJECTS["its own text"], 0.1)
    assert outcome(sweep_named("mine:Mine")) == ({0.1}, 0)


PRELUDE = """
import abc, contextlib, dataclasses, enum, functools, logging, typing
import numpy as np, pandas as pd, netsim

class Base(abc.ABC):
    def prepare(self, problem):
        logging.getLogger("mine").debug("preparing")
        return netsim.Distributed(problem.reference.gain, float(self.period()))
"""

CELLS = {
    "a constant": "class Mine(Base):\n def period(self): return PERIOD_HERE",
    "a global": "H = PERIOD_HERE\nclass Mine(Base):\n def period(self): return H",
    "a helper's default": "def f(h=PERIOD_HERE): return h\nclass Mine(Base):\n"
    " def period(self): return (lambda: f())()",
    "a base class": "class B(Base):\n h = PERIOD_HERE\nclass Mine(B):\n"
    " def period(self): return super().h",
    "a closure": "def make(h):\n class M(Base):\n  def period(self): return h\n return M\n"
    "Mine = make(PERIOD_HERE)",
    "a property": "class Mine(Base):\n @property\n def h(self): return PERIOD_HERE\n"
    " def period(self): return self.h",
    "a library's decorator": "@contextlib.contextmanager\ndef f(): yield PERIOD_HERE\n"
    "class Mine(Base):\n def period(self):\n  with f() as h: return h",
    "a cache": "@functools.cache\ndef f(): return PERIOD_HERE\n"
    "class Mine(Base):\n def period(self): return f()",
    "an enum": "class E(enum.Enum):\n H = PERIOD_HERE\n"
    "class Mine(Base):\n def period(self): return E.H.value",
    "a named tuple": "class T(typing.NamedTuple):\n h: float = PERIOD_HERE\n"
    "class Mine(Base):\n def period(self): return T().h",
    "an attribute": "Mine = type('M', (Base,), {})()\n"
    "Mine.period = functools.partial(max, 0, PERIOD_HERE)",
    "a slot": "@dataclasses.dataclass(slots=True)\nclass M(Base):\n h: float = "
    "dataclasses.field(repr=False)\n def period(self): return self.h\nMine = M(PERIOD_HERE)",
    "the middle of an array": "@dataclasses.dataclass\nclass M(Base):\n h: np.ndarray\n"
    " def period(self): return self.h.max()\nMine = M(np.zeros(5000))\nMine.h[2500] = PERIOD_HERE",
    "a table": "T = pd.DataFrame({'h': [PERIOD_HERE]})\n"
    "class Mine(Base):\n def period(self): return T.to_numpy()[0, 0]",
    "an attribute kept from pickle": "class M(Base):\n def __getstate__(self): return {}\n"
    " def period(self): return self.h\nMine = M()\nMine.h = PERIOD_HERE",
}


def notebook(cell, period):
    """What a freshly started notebook has after running the cell."""
    namespace = {"__name__": "__main__"}
    exec(PRELUDE + cell.replace("PERIOD_HERE", str(period)), namespace)
    return namespace["Mine"]


@pytest.mark.parametrize("changed", CELLS)
def test_a_class_or_instance_from_a_notebook(tmp_path, changed):
    cell = CELLS[changed]
    assert outcome(sweep_object(notebook(cell, 0.1), tmp_path)) == ({0.1}, 0)
    assert outcome(sweep_object(notebook("\n\nother = 1\n" + cell, 0.1), tmp_path)) == ({0.1}, 2)
    assert outcome(sweep_object(notebook(cell, 0.2), tmp_path)) == ({0.2}, 0)


def test_an_object_among_the_options(tmp_path):
    cell = "class Mine(Base):\n def __init__(self, tuning): self.period = lambda: tuning.h"
    mine = notebook(cell, None)
    tuning = types.SimpleNamespace(h=0.1)
    assert outcome(sweep_object(mine, tmp_path, tuning=tuning)) == ({0.1}, 0)
    assert outcome(sweep_object(mine, tmp_path, tuning=tuning)) == ({0.1}, 2)

    tuning.h = 0.2
    assert outcome(sweep_object(mine, tmp_path, tuning=tuning)) == ({0.2}, 0)


class Courier:
    mtu = None
    broadcast = False

    def __init__(self, nanoseconds):
        self.nanoseconds = nanoseconds

    def frame_time(self, size, link):
        return self.nanoseconds / 1e9

    def open(self, wire):
        def carry(frame):
            start = wire.env.now
            yield wire.env.timeout(self.nanoseconds)
            wire.complete(frame, start, frame.size)

        return lambda frame: wire.env.process(carry(frame))


def test_a_medium_and_only_the_rows_that_use_it(tmp_path):
    medium = Courier(1000)
    scenario = netsim.make_scenario(([[1]], [[1]]), run={"triggers": 2})
    grid = {"network.medium": ["point_to_point", medium]}
    netsim.sweep(scenario, tmp_path, grid=grid, jobs=1)
    assert netsim.sweep(scenario, tmp_path, grid=grid, jobs=1).attrs["reused"] == 2

    medium.nanoseconds = 5_000_000
    table = netsim.sweep(scenario, tmp_path, grid=grid, jobs=1)
    assert table.attrs["reused"] == 1
    assert np.array_equal(table["cost"], netsim.sweep(scenario, grid=grid, jobs=1)["cost"])


@pytest.mark.parametrize(
    "expression",
    [
        "__import__('math').e / 10",
        "eval('0.1')",
        "os.environ.get('PERIOD', 0.1)",
        "0.1 + os.system('exit 0')",
        "0.1 + len(glob.glob('*.none'))",
        "0.1 + self.lock.locked()",
    ],
)
def test_what_cannot_be_followed_is_never_reused(tmp_path, expression):
    cell = f"import glob, os\nclass Mine(Base):\n def period(self): return {expression}"
    mine = notebook(cell, None)
    if "lock" in expression:
        mine.lock = threading.Lock()

    sweep_object(mine, tmp_path)
    table = sweep_object(mine, tmp_path)
    assert outcome(table)[1] == 0
    assert "2 runs will be repeated" in table.attrs["notes"][0]


def test_another_session_reuses_rows_until_netsim_itself_changes(project):
    shutil.copytree(ROOT / "netsim", project / "netsim")
    save(PROJECTS["an import as it runs"], 0.1)
    script = """
        import json, netsim, mine
        class Mine(mine.Mine):
            words = {"a", "set", "whose", "order", "varies"}
        scenario = netsim.make_scenario(([[1]], [[1]]), run={"duration": 0.5})
        grid = {"controller.kind": ["periodic", Mine()]}
        print(json.dumps(netsim.sweep(scenario, "out", grid=grid, jobs=1).attrs["reused"]))
    """

    def session(hash_seed):
        environment = os.environ | {"PYTHONPATH": str(project), "PYTHONHASHSEED": hash_seed}
        command = [sys.executable, "-c", dedent(script)]
        return json.loads(subprocess.check_output(command, env=environment))

    assert session("1") == 0
    assert session("2") == 2
    with (project / "netsim/sim/__init__.py").open("a") as source:
        source.write("EDITED = True\n")
    assert session("2") == 0


def test_the_rows_of_the_first_release_are_run_again(project):
    shutil.copytree(ROOT / "tests/fixtures/sweep_v1", "out")
    Path("s.toml").write_text(SCENARIO.format(kind="periodic"))

    result = cli("sweep", "s.toml", "--out", "out", "--jobs", 1)
    assert "0 reused" in result.stdout
    assert "4 saved runs were not reused" in result.stderr
