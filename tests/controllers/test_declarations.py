"""A controller's own file declares its settings, and the rest follows from the registry."""

import json
import os
import re
import subprocess
import sys
import tomllib

import pytest
from helpers import ROOT

import netsim
from netsim.controllers import common_keys
from netsim.controllers.baselines import TUNED
from netsim.controllers.declaration import Key, Kind, own_keys
from netsim.controllers.event import Event
from netsim.controllers.lean import Lean
from netsim.controllers.local.controller import Local
from netsim.controllers.max_dwell import MaxDwell
from netsim.controllers.periodic import Periodic
from netsim.controllers.registry import CONTROLLERS
from netsim.controllers.shared_keys import PERIOD
from netsim.controllers.sparse import Sparse
from netsim.scenario.resolved import plain

NEW_CONTROLLER = """
from dataclasses import dataclass

from netsim.controllers.common_keys import NOISE_AWARE
from netsim.controllers.declaration import Key, Kind
from netsim.controllers.shared_keys import PERIOD
from netsim.protocols.schemes import Distributed
from netsim.settings.fields import Positive, Section
from netsim.settings.matrix import Matrix


class Trim(Section):
    A: Matrix | None = None
    "Is added to the gain."


@dataclass(frozen=True)
class Scaled:
    factor: float
    period: float
    trim: Trim

    def prepare(self, problem):
        return Distributed(self.factor * problem.reference.gain + self.trim.A, self.period)


FACTOR = Key("factor", Positive, 1.5, "what multiplies F~.")
TRIM = Key("trim", Trim, Trim(), "a correction.")
KIND = Kind("scaled", Scaled, keys=(FACTOR, PERIOD, TRIM), heeds=(NOISE_AWARE,))
"""

# The schema is made on import, so the registry gets its entry in an interpreter of its own.
SESSION = """
import json
from netsim.controllers import registry

registry.CONTROLLERS += (registry.declared_in("scaled"),)

import netsim
from netsim.controllers.baselines import TUNED
from netsim.scenario import reference

def warnings(**keys):
    return netsim.check(scenario.with_settings({"controller": keys}))["warnings"]

own = {"kind": "Scaled", "factor": 2, "period": "50 ms", "trim": {"A": "trim.csv"}}
scenario = netsim.make_scenario(([[0]], [[1]]), controller=own, run={"duration": 0.2})
run = netsim.run(scenario, "out")
try:
    warnings(kind="scaled", factor=0)
except netsim.ScenarioError as error:
    refusal = str(error)

print(json.dumps({
    "schema": reference.json_schema()["$defs"]["ControllerSection"]["properties"],
    "page": reference.markdown(),
    "summary": run.summary,
    "gain": run.gain(0).tolist(),
    "stored_cost": netsim.run("out/scenario.toml").summary["cost"],
    "refusal": refusal,
    "under_it": warnings(**own, gamma=1, max_interval=0.01),
    "under_another": warnings(kind="max_dwell", factor=2, period=1),
}))
"""


def test_a_new_controller_is_one_file_and_one_entry(write, tmp_path):
    write(NEW_CONTROLLER, "scaled.py")
    write("-0.25\n", "trim.csv")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join((str(ROOT), str(tmp_path)))}
    session = subprocess.run(
        [sys.executable, "-c", SESSION], cwd=tmp_path, env=environment, capture_output=True
    )
    assert session.returncode == 0, session.stderr.decode()
    seen = json.loads(session.stdout)

    assert seen["schema"]["kind"]["anyOf"][0]["enum"][-1 - len(TUNED) :] == ["scaled", *TUNED]
    assert seen["schema"]["factor"]["default"] == 1.5
    assert seen["refusal"].startswith("controller.factor: must be greater than 0, got 0")

    assert "| `factor` | number | `1.5` | `scaled`: what multiplies F~. |" in seen["page"]
    assert re.search(r"\| `period` \| time \|  \| `periodic`, [^:]*`scaled`: ", seen["page"])
    assert "`max_dwell`, `scaled`: keep the condition in expectation" in seen["page"]
    assert "## `[controller.trim]`" in seen["page"]

    # For x' = u, F~ is -1.
    summary = seen["summary"]
    assert seen["gain"] == [[pytest.approx(-2.25)]]
    assert (summary["controller"], summary["period"], summary["warnings"]) == ("scaled", 0.05, [])
    assert seen["stored_cost"] == summary["cost"]

    assert seen["under_it"] == [
        "controller.gamma has no effect: `scaled` does not read it;"
        ' set controller.kind to "sparse", or remove it.',
        "controller.max_interval has no effect: this controller chooses no interval; remove it.",
    ]
    readers = [*(kind.name for kind in CONTROLLERS if PERIOD in kind.keys), "scaled"]
    choices = " or ".join(f'"{name}"' for name in readers)
    assert seen["under_another"] == [
        "controller.period has no effect: `max_dwell` does not read it;"
        f" set controller.kind to {choices}, or remove it.",
        "controller.factor has no effect: `max_dwell` does not read it;"
        ' set controller.kind to "scaled", or remove it.',
    ]


@pytest.mark.parametrize(
    ("name", "key", "words"),
    [
        ("new", Key("period", float, 1.0, "other."), "`periodic` and `new` both declare"),
        ("new", Key("alpha", float, 1.0, "other."), "controller.alpha, which is a common key"),
        ("lean", PERIOD, "two controllers are named `lean`"),
    ],
)
def test_conflicting_declarations_are_refused(name, key, words):
    with pytest.raises(ValueError, match=words):
        own_keys([*CONTROLLERS, Kind(name, MaxDwell, keys=(key,))], common_keys.GENERAL)


def scenario(**controller):
    plant = ([[1]], [[1]])
    return netsim.make_scenario(plant, controller=controller, run={"duration": 0.5})


def idle_keys(**controller):
    return [line for line in netsim.check(scenario(**controller))["warnings"] if "effect" in line]


@pytest.mark.parametrize("kind", CONTROLLERS, ids=lambda kind: kind.name)
def test_a_name_alone_builds_what_the_class_alone_does(kind):
    named = scenario(kind=kind.name)
    if kind.name in ("pid", "linear"):  # they have no design of their own
        with pytest.raises(netsim.ScenarioError, match=f"controller.{kind.name}: is needed"):
            kind.make(dict(named.settings.controller), named.plant)
        return

    built = kind.make(dict(named.settings.controller), named.plant)
    assert vars(built) == vars(kind.controller())


def test_the_keys_keep_their_defaults_and_their_order():
    stored = tomllib.loads((ROOT / "tests/fixtures/run_v1/scenario.toml").read_text("utf-8"))
    released = stored["controller"]
    now = plain(scenario(max_interval=released["max_interval"]).settings.controller)
    assert [item for item in now.items() if item[0] in released] == list(released.items())


@pytest.mark.parametrize(
    ("instance", "keys", "idle"),
    [
        (Sparse(), {"kind": "sparse"}, {"price"}),
        (Lean(), {"kind": "lean"}, set()),
        (MaxDwell(), {"kind": "max_dwell"}, {"price"}),
        (Periodic(), {"kind": "periodic"}, {"price"}),
        (Periodic(0.01), {"kind": "periodic", "period": 0.01}, {"price", "max_interval"}),
        (Periodic(gain="sparse"), {"kind": "periodic", "gain": "sparse"}, set()),
        (Event(), {"kind": "event"}, {"price", "max_interval"}),
        (Local(), {"kind": "local"}, {"max_interval"}),
    ],
)
def test_an_instance_gets_the_warnings_of_its_name(instance, keys, idle):
    common = {"price": "airtime", "max_interval": 0.1}
    warnings = idle_keys(kind=instance, **common)
    assert warnings == idle_keys(**keys, **common)
    assert {line.split()[0] for line in warnings} == {f"controller.{key}" for key in idle}


def test_an_instance_keeps_its_own_settings_and_a_subclass_may_heed_anything():
    class Mine(Event):
        pass

    (warning,) = idle_keys(kind=Event(), threshold=0.2)
    assert warning.startswith("controller.threshold") and 'to "event"' in warning
    assert idle_keys(kind=Event(), gamma=1) == idle_keys(kind="event", gamma=1) != []
    assert idle_keys(kind=Mine(), price="airtime", max_interval=0.1) == []


def test_a_gain_of_ones_own_leaves_no_links_to_choose():
    warnings = idle_keys(kind="periodic", gain="sparse", K=3, price="airtime")
    assert [line.split()[0] for line in warnings] == ["controller.gain", "controller.price"]
