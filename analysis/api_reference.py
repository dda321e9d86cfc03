"""Print docs/api.md, from the signatures and docstrings of netsim's public names.

Signatures are read from the source text. What `inspect.signature` shows of a type depends on the
versions of Python, NumPy and pandas, and the page must be the same on all of them.
"""

import ast
import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from typing import Any

import netsim

GROUPS = {
    "Scenarios": ["make_scenario", "load_scenario", "Scenario"],
    "Studies": ["check", "run", "compare", "sweep", "expect", "margin"],
    "Results": [
        "Run", "Comparison", "read_run", "read_comparison", "read_sweep", "sweep_means", "report",
        "export",
    ],
    "Plots": ["plots"],
    "Controllers and media of your own": [
        "Controller", "Problem", "Programs", "Node", "Task", "Coordinated", "Decision",
        "Distributed", "Medium",
    ],
    "Errors": ["ScenarioError", "SimulationError"],
}  # fmt: skip
"""The page's sections, in the order in which a user needs them."""

INTRODUCTION = """\
# API reference

These are the public names of `netsim` and `netsim.plots`. The [tutorial](tutorial.md) shows them in
use, and the [scenario reference](scenario.md) has the keys of a scenario. This page is the output
of `python analysis/api_reference.py`."""

SECTION = re.compile(r"^(Args|Attributes|Returns|Yields|Raises):\n((?:    .*\n?)+)", re.MULTILINE)
UNTITLED_LIST = re.compile(r"(?<=\n\n)    \w+: .*\n?(?:    .*\n?)*")
SECTION_TITLES = {"Args": "Arguments"}
PROSE_SECTIONS = ("Returns", "Yields")
PROPERTY_DECORATORS = {"property", "cached_property"}

WIDTH = 100
"""A longer signature gets a line for each parameter."""


def markdown(docstring: str) -> str:
    """A `docstring`, with its indented sections as lists and paragraphs."""
    text = SECTION.sub(_section, docstring)
    return UNTITLED_LIST.sub(lambda match: _bullets(match[0]), text).strip()


def _section(match: re.Match[str]) -> str:
    name = match[1]
    title = SECTION_TITLES.get(name, name)
    if name in PROSE_SECTIONS:
        return f"*{title}:* {' '.join(match[2].split())}\n"
    return f"*{title}:*\n\n{_bullets(match[2])}"


def _bullets(entries: str) -> str:
    """A list, from indented `entries` of the form "name: meaning"."""
    lines = []
    for entry in re.split(r"\n(?=\S)", textwrap.dedent(entries).strip()):
        term, _, meaning = " ".join(entry.split()).partition(": ")
        lines.append(f"- `{term}`: {meaning}\n")
    return "".join(lines)


def parameters(function: ast.FunctionDef) -> list[str]:
    """Each parameter of a `function` as it is written, without `self`."""
    arguments = function.args
    positional = arguments.posonlyargs + arguments.args
    defaults = [None] * (len(positional) - len(arguments.defaults)) + arguments.defaults

    shown = [_parameter(*pair) for pair in zip(positional, defaults)]
    if arguments.vararg:
        shown.append(f"*{ast.unparse(arguments.vararg)}")
    elif arguments.kwonlyargs:
        shown.append("*")
    shown += [_parameter(*pair) for pair in zip(arguments.kwonlyargs, arguments.kw_defaults)]
    if arguments.kwarg:
        shown.append(f"**{ast.unparse(arguments.kwarg)}")
    return [text for text in shown if text != "self"]


def _parameter(argument: ast.AST, default: ast.expr | None) -> str:
    if default is None:
        return ast.unparse(argument)
    return f"{ast.unparse(argument)} = {ast.unparse(default)}"


def signature(name: str, shown: list[str], returns: ast.expr | None = None) -> str:
    """A block of code with the call of `name`, its parameters as `shown`, and what it `returns`."""
    result = "" if returns is None else f" -> {ast.unparse(returns)}"
    call = f"{name}({', '.join(shown)}){result}"
    if len(call) > WIDTH:
        call = f"{name}(\n" + "".join(f"    {text},\n" for text in shown) + f"){result}"
    return f"```text\n{call}\n```"


def describe_function(name: str, function: ast.FunctionDef) -> Iterator[str]:
    """The paragraphs on a `function` that is called as `name`."""
    yield signature(name, parameters(function), function.returns)
    yield markdown(ast.get_docstring(function) or "")


def describe_class(name: str, definition: ast.ClassDef) -> Iterator[str]:
    """The paragraphs on the class of that `name`: its fields, its properties and its methods."""
    if any(decorator.startswith("dataclass") for decorator in _decorators(definition)):
        fields = [item for item in definition.body if isinstance(item, ast.AnnAssign)]
        shown = [_field(field) for field in fields]
        yield signature(name, [text for text in shown if not text.startswith("_")])
    yield markdown(ast.get_docstring(definition) or "")

    functions = [item for item in definition.body if isinstance(item, ast.FunctionDef)]
    public = [function for function in functions if not function.name.startswith("_")]
    properties = [function for function in public if _decorators(function) & PROPERTY_DECORATORS]
    if properties:
        yield "*Properties:*"
        yield "\n".join(_property_line(function) for function in properties)

    for method in public:
        if method not in properties:
            yield f"#### `{name}.{method.name}`"
            yield from describe_function(method.name, method)


def _field(field: ast.AnnAssign) -> str:
    """A field of a dataclass as a parameter. Of a call of `field`, only the default matters."""
    declared = f"{ast.unparse(field.target)}: {ast.unparse(field.annotation)}"
    default = field.value
    if isinstance(default, ast.Call) and ast.unparse(default.func) == "field":
        options = {keyword.arg: keyword.value for keyword in default.keywords}
        if "default_factory" in options:
            return f"{declared} = {ast.unparse(options['default_factory'])}()"
        default = options.get("default")
    return declared if default is None else f"{declared} = {ast.unparse(default)}"


def _decorators(definition: ast.ClassDef | ast.FunctionDef) -> set[str]:
    return {ast.unparse(decorator) for decorator in definition.decorator_list}


def _property_line(function: ast.FunctionDef) -> str:
    meaning = " ".join((ast.get_docstring(function) or "").split())
    return f"- `{function.name}`: {meaning}"


def describe(name: str, member: Any) -> Iterator[str]:
    """The paragraphs on a public `member`, which is a function, a class or a module of them."""
    if inspect.ismodule(member):
        yield markdown(inspect.getdoc(member) or "")
        for inner in member.__all__:
            yield from describe(f"{name}.{inner}", getattr(member, inner))
        return

    yield f"### `{name}`"
    definition = _definition(member)
    if isinstance(definition, ast.ClassDef):
        yield from describe_class(name, definition)
    else:
        yield from describe_function(name, definition)


def _definition(member: Any) -> ast.ClassDef | ast.FunctionDef:
    definition = ast.parse(textwrap.dedent(inspect.getsource(member))).body[0]
    assert isinstance(definition, ast.ClassDef | ast.FunctionDef)
    return definition


def page() -> str:
    """The whole page."""
    grouped = {name for names in GROUPS.values() for name in names}
    if misplaced := grouped ^ set(netsim.__all__):
        raise SystemExit(f"GROUPS and netsim.__all__ differ in {sorted(misplaced)}")

    paragraphs = [INTRODUCTION]
    for title, names in GROUPS.items():
        paragraphs.append(f"## {title}")
        for name in names:
            paragraphs += describe(name, getattr(netsim, name))
    return "\n\n".join(filter(None, paragraphs)) + "\n"


if __name__ == "__main__":
    sys.stdout.buffer.write(page().encode())
