"""What `pid` and `linear` share: where a loop runs, how often, and for how long."""

from collections.abc import Callable, Sequence
from typing import Any

from netsim.arrays import Array
from netsim.controllers.declaration import Key, Values
from netsim.controllers.shared_keys import PERIOD
from netsim.errors import ScenarioError
from netsim.plant.model import Plant
from netsim.protocols.loop import Law, Loop
from netsim.settings.fields import Interval, Name, Number, Seconds, Section

NODE = Key("node", Name, "coordinator", "the node that runs the controller, by its number or name.")
EXECUTION = Key("execution", Seconds, 0.0, "the CPU time of one step of the controller.")
SENSOR_EXECUTION = Key(
    "sensor_execution", Seconds, 0.0, "the CPU time from taking a sample to passing it on."
)
LOOP_KEYS = (PERIOD, NODE, EXECUTION, SENSOR_EXECUTION)


class LoopTable(Section):
    """The keys that every loop has."""

    name: Name | None = None
    """Of its jobs in the logs. Default: that of its first output."""
    period: Interval | None = None
    """Default: `controller.period`."""
    node: Name | None = None
    """Default: `controller.node`."""
    execution: Seconds | None = None
    """Default: `controller.execution`."""
    priority: Number | None = None
    """Of its jobs; a lower number goes first. Default: the shorter period does."""


def tables_of(kind: str, given: Any, example: str) -> dict[str, Any]:
    """Each table that the key `controller.<kind>` has been `given`, by its dotted key."""
    if isinstance(given, Section):
        return {f"controller.{kind}": given}
    if not given:
        raise ScenarioError(f"controller.{kind}: is needed, as in {kind} = {example}")
    return {f"controller.{kind}[{number}]": table for number, table in enumerate(given)}


def period_of(table: LoopTable, values: Values) -> float:
    """A loop's period in seconds, from its own `table` or the `values` of `[controller]`."""
    period: float | None = table.period or values["period"]
    if period is None:
        raise ScenarioError("controller.period: is needed, as your controller has no default one")
    return period


def make_loop(
    table: LoopTable,
    values: Values,
    plant: Plant,
    signals: tuple[Sequence[int], Sequence[int]],
    period: float,
    make_law: Callable[[Array], Law],
) -> Loop:
    """The loop of one `table`, from the indices of its outputs to those of its inputs."""
    outputs, inputs = signals
    return Loop(
        name=table.name or plant.output_names[outputs[0]],
        make_law=make_law,
        outputs=tuple(outputs),
        inputs=tuple(inputs),
        node=table.node or values["node"],
        period=period,
        execution=values["execution"] if table.execution is None else table.execution,
        sensor_execution=values["sensor_execution"],
        priority=table.priority,
    )


def check_loops(kind: str, loops: Sequence[Loop], plant: Plant) -> None:
    """Refuse `loops` that read what is not measured, or that fight over an input."""
    if plant.C is not None and not plant.measures_outputs:
        raise ScenarioError(
            f"controller.kind: `{kind}` feeds back outputs, but the states are what is measured;"
            ' set plant.measure = "outputs"'
        )
    driven = [index for loop in loops for index in loop.inputs]
    for index in driven:
        if driven.count(index) > 1:
            raise ScenarioError(
                f"controller.{kind}: the input {plant.input_names[index]!r} is set twice; for a"
                ' cascade or a sum, write one controller of kind "linear"'
            )


def idle_loop_keys(kind: str, values: Values) -> dict[str, str]:
    """The keys of `[controller]` that every loop of this `kind` has its own value for."""
    given = values[kind]
    tables = [given] if isinstance(given, Section) else given
    return {
        key: "every loop has its own; remove it"
        for key in ("period", "node", "execution")
        if all(getattr(table, key) is not None for table in tables)
    }
