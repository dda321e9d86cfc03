"""The arguments of `make_scenario`, as an editor sees them, follow the schema."""

import ast
import inspect
from pathlib import Path

import pytest

import netsim
from netsim.scenario import tables, typed
from netsim.scenario.schema.keys import sections

PLANT = {"A": [[1]], "B": [[1]], "x0": [3]}
PARAMETERS = inspect.signature(netsim.make_scenario).parameters


def test_the_typed_tables_are_current():
    written = Path(tables.__file__).read_text(encoding="utf-8")
    is_current = ast.dump(ast.parse(written)) == ast.dump(ast.parse(typed.source()))
    assert is_current, typed.__doc__


def test_every_top_level_key_is_a_parameter():
    assert set(PARAMETERS) - {"x0", "allow_plugins", "unknown"} == set(sections()[""].model_fields)


@pytest.mark.parametrize("name", [key for key in sections() if key and "." not in key])
def test_each_table_is_annotated_with_its_own_keys(name):
    (table,) = [one for one in PARAMETERS[name].annotation.__args__ if hasattr(one, "__total__")]
    assert list(table.__annotations__) == list(sections()[name].model_fields)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"netwrok": {}}, "netwrok: unknown key; did you mean 'network'"),
        ({"alpha": 1.2}, "did you mean 'controller.alpha'"),
        ({"network": {"dealy": 1}}, "network.dealy: unknown key; did you mean 'delay'"),
    ],
)
def test_an_unknown_key_is_named(settings, words):
    with pytest.raises(netsim.ScenarioError, match=words):
        netsim.make_scenario(PLANT, **settings)


def test_x0_replaces_the_plants_own_only_if_it_is_given():
    assert netsim.make_scenario(PLANT).plant.x0 == [3]
    assert netsim.make_scenario(PLANT, x0=[2]).plant.x0 == [2]
    assert netsim.make_scenario(PLANT, x0=None).settings.plant.x0 is None
