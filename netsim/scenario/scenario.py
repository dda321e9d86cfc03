"""A scenario: checked settings with every file already read, so that it can go to any machine."""

import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from pydantic import ValidationError

from netsim.errors import ScenarioError
from netsim.notebook import card
from netsim.paths import printable, user_path
from netsim.plant.model import Plant
from netsim.protocols.schemes import Controller
from netsim.scenario import tables
from netsim.scenario.builders.plant import build_plant
from netsim.scenario.inlining.files import inline_files
from netsim.scenario.inlining.objects import portable, tables_of, without_objects
from netsim.scenario.outline import outline
from netsim.scenario.readers.files import read_text
from netsim.scenario.readers.shelf import Shelf
from netsim.scenario.schema.file_fields import Sources
from netsim.scenario.schema.keys import overridden, problems
from netsim.scenario.schema.plugins import name_of
from netsim.scenario.schema.sections import Settings
from netsim.settings import limits

_HINTS = {
    "\N{NO-BREAK SPACE}": "retype the no-break space",
    r"[\u201c\u201d\u2018\u2019]": "use straight quotes",
    r'".*\\': "write a path with / or in single quotes",
    r"=\s*\[[^\"']*(;|\d\s+[-\d])": "put MATLAB's syntax in quotes",
    r"=\s*[\d.]+\s*[^\W\d_eE]": "put a value with a unit in quotes",
    r"=\s*\d+,\d": "write a decimal point",
}
"""For a line that is not TOML: the patterns of the usual slips, with their remedies."""

_SEARCHED_CHARACTERS = 200
_QUOTED_CHARACTERS = 60
"""Of such a line, which may hold a whole matrix."""

_Keys = TypeVar("_Keys")
Table: TypeAlias = _Keys | Mapping[str, Any] | None
"""The TypedDict makes an editor offer the keys. Any other mapping serves as well."""

Several: TypeAlias = Table[_Keys] | Sequence[_Keys | Mapping[str, Any]]


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """What to simulate.

    Attributes:
        settings: The checked keys, with the content of each file in place of its name.
        notes: What was assumed on the user's behalf.
        source: The keys as they were given.
        path: The scenario's file, if it has one.
        base: The directory that relative paths start from.
        plugins: The plug-ins that the scenario may run.
        warnings: What was left out or may be wrong, each with its remedy.
        shelf: What was read from its files, for `with_settings`.
    """

    settings: Settings
    notes: tuple[str, ...]
    source: Mapping[str, Any]
    path: Path | None = None
    base: Path = field(default_factory=Path)
    plugins: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    shelf: Shelf = field(default_factory=Shelf)

    def __repr__(self) -> str:
        warnings = "".join(f"\nwarning: {warning}" for warning in self.warnings)
        return f"<Scenario {self.name!r}: {self._in_brief()}>{warnings}"

    def _repr_html_(self) -> str:
        facts = outline(self.settings)
        if self.path is not None:
            facts["file"] = str(self.path)
        title = f"Scenario {self.name}: {self._in_brief()}"
        return card(title, facts=facts, remarks=self.notes, warnings=self.warnings)

    def _in_brief(self) -> str:
        try:
            counts = {"state": self.plant.n, "input": self.plant.m}
            counts["subsystem"] = self.plant.partition.size
            sizes = ", ".join(f"{n} {what}{'s' * (n != 1)}" for what, n in counts.items())
        except ScenarioError:  # `with_settings` does not build it, and a repr must not raise
            sizes = "a plant that is not valid"
        controller = self.settings.controller
        return f"{sizes}; {name_of(controller.kind)}, alpha = {controller.alpha:g}"

    @property
    def name(self) -> str:
        """The key `name`, which defaults to that of the file."""
        return self.settings.name

    @cached_property
    def plant(self) -> Plant:
        """The checked plant, with its cost and its partition."""
        with self.blame():
            return build_plant(self.settings)

    def with_settings(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with some keys changed.

        Args:
            changes: By dotted key, as in `{"controller.alpha": 1.2}`. None restores the default.
        """
        source = _changed(self.source, changes)
        return _validate(source, self.path, self.base, self.plugins, self.shelf)

    def blame(self) -> AbstractContextManager[None]:
        """A context in which errors of input gain the name of the scenario's file."""
        return _blame(self.path)


def load_scenario(
    path: str | Path,
    overrides: Mapping[str, Any] | None = None,
    *,
    allow_plugins: Sequence[str] = (),
) -> Scenario:
    """Read a scenario from a TOML file.

    Args:
        path: The file.
        overrides: Values by dotted key, which win over the file's.
        allow_plugins: The plug-ins that the file may name. No other code is run.
    """
    path = user_path(path)
    notes: list[str] = []
    text = read_text(path, notes=notes)
    with _blame(path):
        written = {"name": printable(path.stem)} | parse_toml(text)
        source = _changed(written, overrides or {})

    scenario = _validate(source, path, path.absolute().parent, tuple(allow_plugins), Shelf())
    return _checked(replace(scenario, notes=(*notes, *scenario.notes)))


def make_scenario(
    plant: tables.PlantTable | Any = None,
    *,
    name: str | None = None,
    seed: int | None = None,
    x0: Any = ...,
    truth: tables.TruthTable | Any = None,
    setpoints: Several[tables.SetpointTable] = None,
    disturbances: Several[tables.DisturbanceTable] = None,
    controller: Table[tables.ControllerTable] | Controller | type[Controller] = None,
    cost: Table[tables.CostTable] = None,
    network: Table[tables.NetworkTable] = None,
    nodes: Table[tables.NodesTable] = None,
    noise: Table[tables.NoiseTable] = None,
    energy: Table[tables.EnergyTable] = None,
    run: Table[tables.RunTable] = None,
    compare: Table[tables.CompareTable] = None,
    sweep: Mapping[str, Any] | None = None,
    allow_plugins: Sequence[str] = (),
    **unknown: Any,
) -> Scenario:
    """A scenario with no file.

    Args:
        plant: (A, B), (A, B, C, D), a continuous-time `StateSpace` or transfer function, or a dict
            of `[plant]` keys. A nonlinear system of python-control stands for `truth.system`.
            None leaves the design model to be derived from `truth`.
        name: What the results are called.
        seed: Of every random source.
        x0: The initial state, in place of `plant.x0`.
        truth: The keys of `[truth]`, a function f(t, x, u), or a system.
        setpoints: The keys of a `[[setpoints]]` table, or a list of such.
        disturbances: Likewise for `[[disturbances]]`.
        controller: The keys of `[controller]`, or an object of your own with `prepare`.
        cost: The keys of `[cost]`, as in `{"Q": Q}`.
        network: The keys of `[network]`: the graph, the medium, delay and packet loss.
        nodes: The keys of `[nodes]`: deadlines, clocks and what to do without a message.
        noise: The keys of `[noise]`.
        energy: The keys of `[energy]`.
        run: The keys of `[run]`, such as its `duration`.
        compare: The keys of `[compare]`.
        sweep: Lists of values by dotted key.
        allow_plugins: The plug-ins, such as an FMU, that the settings may name.
        **unknown: Any other keyword is refused, with the name of the nearest key.
    """
    source = tables_of(plant, truth)
    if x0 is not ...:  # None has a meaning: the default, in place of the plant's own x0
        source["plant"]["x0"] = x0
    if hasattr(controller, "prepare"):
        controller = {"kind": controller}

    given = {
        "name": name, "seed": seed, "setpoints": setpoints, "disturbances": disturbances,
        "cost": cost, "controller": controller, "network": network, "nodes": nodes, "noise": noise,
        "energy": energy, "run": run, "compare": compare, "sweep": sweep,
    }  # fmt: skip
    source |= {key: value for key, value in given.items() if value is not None}
    return _checked(_validate(source | unknown, None, Path.cwd(), tuple(allow_plugins), Shelf()))


def as_scenario(scenario: Scenario | str | Path) -> Scenario:
    """`scenario` itself, or the one in the file that it names."""
    if not isinstance(scenario, Scenario | str | Path):
        raise ScenarioError(
            f"expected a Scenario or a path, got {type(scenario).__name__}; see make_scenario"
        )
    return scenario if isinstance(scenario, Scenario) else load_scenario(scenario)


def parse_toml(text: str) -> dict[str, Any]:
    """The tables in `text`. An error quotes the line, with a hint at the usual slips."""
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise ScenarioError(f"nested deeper than the limit of {limits.NESTING}") from None
    except ValueError as error:
        raise ScenarioError(f"not valid TOML: {error}{_faulty_line(text, error)}") from None

    if _is_too_deep(table):
        raise ScenarioError(f"nested deeper than the limit of {limits.NESTING}")
    return table


def parse_change(text: str) -> tuple[str, Any]:
    """The key and the value in `text`, a `key=value` from the command line.

    A value that is not TOML is a string, so `5 ms` needs no inner quotes.
    """
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not key:
        raise ScenarioError(
            f"--set: expected KEY=VALUE, as in controller.alpha=1.2, got {text!r:.60}"
        )
    try:
        return key.replace('"', ""), parse_toml(f"value = {value}")["value"]
    except ScenarioError:
        return key, value


def _faulty_line(text: str, error: ValueError) -> str:
    """The tail of a message: the line that the parser's error names, and perhaps a hint."""
    place = re.search(r"line (\d+)", str(error))
    if place is None:
        return ""
    line = text.split("\n")[int(place[1]) - 1].strip()
    if not line:
        return ""

    quoted = f": {line[:_QUOTED_CHARACTERS]!r}"
    for pattern, hint in _HINTS.items():
        if re.search(pattern, line[:_SEARCHED_CHARACTERS]):
            return f"{quoted}; {hint}"
    return quoted


def _is_too_deep(table: dict[str, Any]) -> bool:
    """Goes down level by level, as recursion is what the limit guards against."""
    level: list[Any] = [table]
    for _ in range(limits.NESTING):
        inner = (item.values() if isinstance(item, dict) else item for item in level)
        level = [value for values in inner for value in values if isinstance(value, dict | list)]
    return bool(level)


def _changed(source: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """As `overridden`. One table that stands for a list is also that list's entry 0."""
    result = dict(source)
    for key, value in changes.items():
        first = re.fullmatch(r"(setpoints|disturbances)\.0(\..+)?", key)
        is_lone = first is not None and isinstance(result.get(first[1]), dict)
        result = overridden(result, {key.replace(".0", "", 1) if is_lone else key: value})
    return result


def _checked(scenario: Scenario) -> Scenario:
    """Build the plant now, so that its faults show where the scenario is made."""
    _ = scenario.plant
    return scenario


def _validate(
    source: Mapping[str, Any], path: Path | None, base: Path, plugins: tuple[str, ...], shelf: Shelf
) -> Scenario:
    sources = Sources()
    context = {"base": base, "plugins": plugins, "sources": sources}
    with _blame(path), shelf.in_use():
        source = portable(source)
        keys, objects = without_objects(source)
        try:
            settings = Settings.model_validate(keys, context=context)
        except ValidationError as error:
            raise ScenarioError("\n".join(problems(error))) from None
        settings, remarks = inline_files(settings, sources, objects)

    return Scenario(
        settings=settings,
        notes=tuple(remarks.notes),
        source=source,
        path=path,
        base=base,
        plugins=plugins,
        warnings=tuple(remarks.warnings),
        shelf=shelf,
    )


@contextmanager
def _blame(path: Path | None) -> Iterator[None]:
    try:
        yield
    except ScenarioError as error:
        if path is None or str(error).startswith(f"{path}: "):
            raise
        lines = [f"{path}: {line}" for line in str(error).split("\n")]
        raise ScenarioError("\n".join(lines)) from None
