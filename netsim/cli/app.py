"""The commands. Each imports what it needs when it runs, so that `--help` is quick."""

import io
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import netsim
from netsim.cli.terminal import progress_bar, say, urgent_warnings, warn, width
from netsim.cli.usage import examples_of
from netsim.errors import ScenarioError, SimulationError
from netsim.paths import user_path
from netsim.results.typesetting import fact_lines

if TYPE_CHECKING:
    from netsim.scenario.scenario import Scenario

_EXIT_FAILURE = 1
_EXIT_BAD_INPUT = 2
_EXIT_INTERRUPTED = 130
"""As a shell reports Ctrl-C: 128 and the signal's number."""

# A command's docstring is its help, and its parameters are described in their annotations.
app = typer.Typer(
    help="Simulate a controller over a network, and count every message.",
    epilog=examples_of("netsim"),
    context_settings={"help_option_names": ["-h", "--help"]},
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

File = Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario's TOML file.")]
Directory = Annotated[
    Path, typer.Argument(metavar="DIR", help="The results of a run, a comparison or a sweep.")
]
Changes = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a key. Repeatable.")
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Where to write. Default: out/SCENARIO-COMMAND.")
]
Json = Annotated[bool, typer.Option("--json", help="Print only the summary, as JSON.")]
Jobs = Annotated[int | None, typer.Option(help="Local processes. Default: one for each core.")]
Plugins = Annotated[
    list[str] | None,
    typer.Option("--allow-plugin", metavar="FILE.py:CLASS", help="Let the scenario run this code."),
]


@app.command(epilog=examples_of("run"))
def run(
    scenario: File,
    changes: Changes = None,
    out: Out = None,
    as_json: Json = False,
    plugins: Plugins = None,
) -> None:
    """Run a scenario and write its logs."""
    with _errors():
        from netsim.cli.views import show_run

        loaded = _load(scenario, changes, plugins, "run")
        out = _results_directory(out, scenario, "run")
        with _working() as progress:
            result = netsim.run(loaded, out, progress=progress)

        _warn_of_leftovers(out)
        if as_json:
            _print_json(result.summary)
        else:
            show_run(result, out)


@app.command(epilog=examples_of("compare"))
def compare(
    scenario: File,
    changes: Changes = None,
    out: Out = None,
    as_json: Json = False,
    controllers: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="Kinds, baselines or plug-ins.")
    ] = None,
    plugins: Plugins = None,
    seeds: Annotated[
        int,
        typer.Option(metavar="N", help="Give means over N draws of noise, delay and packet loss."),
    ] = 1,
    jobs: Annotated[
        int | None, typer.Option(help="Processes for the runs. Default: one for each core.")
    ] = None,
) -> None:
    """Compare the scenario's controller with baselines.

    Those are periodic LQR in several forms, and using no network.
    """
    with _errors():
        from netsim.cli.views import show_comparison

        loaded = _load(scenario, changes, plugins, "compare")
        out = _results_directory(out, scenario, "compare")
        names = None if controllers is None else [name.strip() for name in controllers.split(",")]
        with _working() as progress:
            result = netsim.compare(
                loaded, out, controllers=names, seeds=seeds, jobs=jobs, progress=progress
            )

        _warn_of_leftovers(out)
        if as_json:
            _print_json(result.summary)
        else:
            show_comparison(result, out)


@app.command(epilog=examples_of("sweep"))
def sweep(
    scenario: File,
    changes: Changes = None,
    out: Out = None,
    as_json: Json = False,
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
    ] = None,
    plugins: Plugins = None,
) -> None:
    """Run every combination in the scenario's [sweep]."""
    with _errors():
        from netsim.cli.views import show_sweep

        loaded = _load(scenario, changes, plugins, "sweep")
        out = _results_directory(out, scenario, "sweep")
        with _working() as progress:
            table = netsim.sweep(loaded, out, jobs=jobs, scheduler=scheduler, progress=progress)

        _warn_of_leftovers(out)
        for note in table.attrs["notes"]:
            warn("note", note)
        if as_json:
            without_nan = table.astype(object).where(table.notna(), None)
            _print_json(without_nan.to_dict("records"))
        else:
            show_sweep(table, out)
        if table["error"].notna().all():
            raise SimulationError("every run failed")


@app.command(epilog=examples_of("expect"))
def expect(
    scenario: File, changes: Changes = None, as_json: Json = False, plugins: Plugins = None
) -> None:
    """Compute a periodic loop's mean cost and stability exactly."""
    with _errors():
        from netsim.cli.analysis_views import show_expectation

        loaded = _load(scenario, changes, plugins, "expect")
        with _working() as progress:
            found = netsim.expect(loaded, progress=progress)

        if as_json:
            _print_json(found)
        else:
            show_expectation(found, loaded.notes)


@app.command(epilog=examples_of("margin"))
def margin(
    scenario: File,
    key: Annotated[
        str, typer.Option("--key", metavar="KEY", help="A numeric key, such as network.loss.")
    ],
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="VALUE", help="Where to begin. Default: its present value."),
    ] = None,
    to: Annotated[
        str | None,
        typer.Option(metavar="VALUE", help="Where to end. Default: far in its harmful direction."),
    ] = None,
    seeds: Annotated[
        int | None, typer.Option(help="Runs at each value, if it is simulated. Default: 8.")
    ] = None,
    jobs: Jobs = None,
    changes: Changes = None,
    as_json: Json = False,
    plugins: Plugins = None,
) -> None:
    """Find how far a key can go within alpha, and within stability.

    Where the answer has to be simulated, this can take minutes.
    """
    with _errors():
        from netsim.cli.analysis_views import show_margin

        loaded = _load(scenario, changes, plugins, "margin", "--key", key)
        with _working() as progress:
            found = netsim.margin(
                loaded, key, start=start, to=to, seeds=seeds, jobs=jobs, progress=progress
            )

        if as_json:
            _print_json(found)
        else:
            show_margin(found, loaded.notes)


@app.command(epilog=examples_of("check"))
def check(
    scenario: File,
    changes: Changes = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also check that a run may write there.")
    ] = None,
    as_json: Json = False,
    plugins: Plugins = None,
) -> None:
    """Validate and describe a scenario, without running it."""
    with _errors():
        from netsim.cli.views import show_check

        found = netsim.check(_load(scenario, changes, plugins, "check"), out)
        if as_json:
            _print_json(found)
        else:
            show_check(found)


@app.command(epilog=examples_of("report"))
def report(
    directory: Directory,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: DIR/report.html.")
    ] = None,
    window: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="FROM TO", help="Show only these seconds, in more detail."),
    ] = None,
) -> None:
    """Write one self-contained HTML page about some results."""
    with _errors():
        say(str(netsim.report(directory, out, window=window)))


@app.command(epilog=examples_of("export"))
def export(
    directory: Directory,
    format: Annotated[
        str,
        typer.Option(
            metavar="csv|mat|trace",
            help="A CSV file for each table, one .mat, or a trace for Perfetto.",
        ),
    ] = "csv",
    out: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="Default: DIR/csv, DIR/run.mat or DIR/trace.json."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
) -> None:
    """Write results as CSV, or a run as a .mat file or a trace."""
    with _errors():
        from netsim.results.derived import CSV_FOLDER, MAT_FILE, TRACE_FILE

        kind: Any = format.lower()
        default = directory / {"mat": MAT_FILE, "trace": TRACE_FILE}.get(kind, CSV_FOLDER)
        paths = netsim.export(directory, out or default, kind, force=force)
        say(*map(str, paths))


@app.command(epilog=examples_of("example"))
def example(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Leave it out to list them.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Save it to this .toml file or directory.")
    ] = None,
) -> None:
    """List the example scenarios, or print one."""
    with _errors():
        from netsim.scenario.examples import examples, find_example

        if name is None:
            titles = {key: _title(text) for key, text in examples().items()}
            say(*fact_lines(titles, width(), indent=""))
            say("", "Start from one:  netsim example paper --out paper.toml")
            return

        name, text = find_example(name)
        if out is None:
            print(text, end="")
        else:
            say(str(_save_example(name, text, out)))


@app.command(epilog=examples_of("schema"))
def schema() -> None:
    """Print the JSON Schema of a scenario, for editors."""
    from netsim.scenario.reference import json_schema

    _print_json(json_schema())


def _title(example: str) -> str:
    """The lines of its opening comment, up to the first that ends a sentence."""
    lines = []
    for line in takewhile(lambda line: line.startswith("#"), example.splitlines()):
        lines.append(line.strip("# "))
        if lines[-1].endswith((".", "?")):
            break
    return " ".join(lines)


def _save_example(name: str, text: str, out: Path) -> Path:
    from netsim.results.storage import require_directory

    path = user_path(out)
    if path.suffix != ".toml":
        path /= f"{name}.toml"
    require_directory(path.parent)
    if path.exists():
        raise ScenarioError(f"--out: {path} exists")

    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        say(f"netsim {version('netsim-control')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def _load(
    path: Path, changes: list[str] | None, plugins: list[str] | None, *command: str
) -> "Scenario":
    """The scenario at `path`. `command` has the command's name and the options that it needs."""
    from netsim.scenario.scenario import parse_change

    if not os.path.lexists(user_path(path)):
        _point_to_example(path, *command)
    overrides = dict(map(parse_change, changes or ()))
    scenario = netsim.load_scenario(path, overrides, allow_plugins=plugins or ())
    for note in scenario.notes:
        warn("note", note)
    return scenario


def _point_to_example(missing: Path, command: str, *options: str) -> None:
    """Refuse a `missing` scenario that has an example's name, saying what to type."""
    from netsim.cli.views import typed
    from netsim.scenario.examples import find_example

    try:
        name, _ = find_example(missing.name)
    except ScenarioError:
        return  # loading it will say that there is no such file

    file = f"{name}.toml"
    again = typed(command, file, *options)
    if Path(file).exists():
        raise ScenarioError(f"{missing}: there is no such file; for {file}, type `{again}`")
    raise ScenarioError(
        f"{missing}: there is no such file, but there is an example of that name;"
        f" save it with `{typed('example', name, '--out', file)}`, then type `{again}`"
    )


def _results_directory(out: Path | None, scenario: Path, command: str) -> Path:
    return user_path(out or Path("out") / f"{scenario.stem}-{command}")


def _warn_of_leftovers(directory: Path) -> None:
    """Name the reports and exports that were not netsim's to remove with the earlier results."""
    from netsim.results.derived import present

    names = [path.relative_to(directory).as_posix() for path in present(directory)]
    if names:
        warn(
            "warning",
            f"{directory} still has {', '.join(names)} from before these results. netsim removes "
            "only what it knows to be its own, unedited; move them, or report and export again.",
        )


def _print_json(content: Any) -> None:
    print(json.dumps(content, indent=2, allow_nan=False))


@contextmanager
def _working() -> Iterator[Any]:
    """A progress bar, and whatever a plug-in prints kept out of the standard output."""
    with redirect_stdout(sys.stderr), progress_bar() as progress:
        yield progress


@contextmanager
def _errors() -> Iterator[None]:
    """Turn what a user can cause into a message and an exit status. A bug keeps its traceback."""
    try:
        with urgent_warnings():
            yield
    except ScenarioError as error:
        warn("error", str(error))
        raise typer.Exit(_EXIT_BAD_INPUT) from None
    except BrokenPipeError:  # as after `| head`, which Typer ends quietly
        raise
    except (SimulationError, OSError, MemoryError) as error:
        warn("error", str(error) or "out of memory")
        raise typer.Exit(_EXIT_FAILURE) from None
    except KeyboardInterrupt as interrupt:
        warn("interrupted", str(interrupt) or "earlier results are as they were")
        raise typer.Exit(_EXIT_INTERRUPTED) from None


def main() -> None:
    """The entry point of the `netsim` command."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a legacy console cannot show every name
    app(prog_name="netsim")
