"""What the commands print fits the terminal, and says what to type next."""

import re
import shlex
from dataclasses import replace

import pytest
import typer
from helpers import SMALL, cli, spatial

import netsim
from netsim.cli.app import app
from netsim.cli.usage import EXAMPLES
from netsim.cli.views import show_comparison, show_sweep
from netsim.results import sweep_wording
from netsim.results.comparison_wording import comparison_lines, comparison_rows
from netsim.results.typesetting import fact_lines, table_lines, wrapped
from netsim.scenario.scenario import parse_change

COMMANDS = typer.main.get_command(app).commands
TWO = ["periodic_lqr", "periodic_hub"]
NOISY = {"noise": {"process": 0.01}, "energy": {"frame": 1e-4}}


@pytest.fixture(autouse=True)
def eighty_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


def widest(lines):
    return max(map(len, lines))


def cells_of(lines):
    """A table read back from its blocks: each cell by its row's name and its heading."""
    found = {}
    for block in "\n".join(lines).split("\n\n"):
        header, *rows = (re.split(" {2,}", line.strip()) for line in block.split("\n"))
        for name, *cells in rows:
            found |= {(name, key): cell for key, cell in zip(header[1:], cells, strict=True)}
    return found


@pytest.mark.parametrize(
    ("settings", "seeds"),
    [
        ({"network": {"delay": {"distribution": "uniform", "low": 0, "high": 1e-3}}}, 2),
        (NOISY, 1),
        (NOISY | {"setpoints": {"output": 0, "value": 1, "start": 0.1}}, 1),
    ],
)
@pytest.mark.parametrize("name", ["mine", "a_rather_long_name_for_a_tuned_controller"])
def test_a_comparison_fits_and_keeps_every_figure(settings, seeds, name, capsys):
    scenario = spatial(2, run={"duration": 0.4}, **settings)
    controllers = [{"name": name, "kind": "periodic", "period": 0.05}, {"kind": "periodic"}]
    comparison = netsim.compare(scenario, controllers=controllers, seeds=seeds, jobs=1)
    for run in comparison.runs.values():
        run.summary["messages"] = {
            key: count * 1_000_003 for key, count in run.summary["messages"].items()
        }
    comparison = replace(comparison)  # with no figures cached

    header, *rows = comparison_rows(comparison)
    whole = {(row[0], key): cell.strip() for row in rows for key, cell in zip(header[1:], row[1:])}
    assert cells_of(comparison_lines(comparison, 80)) == whole

    show_comparison(comparison)
    *lines, _verdict = capsys.readouterr().out.splitlines()
    assert widest(lines) <= 80
    assert widest(repr(comparison).splitlines()) <= 80


def test_a_wide_terminal_gets_one_table(monkeypatch, capsys):
    comparison = netsim.compare(spatial(2), controllers=TWO, jobs=1)
    for columns, blocks in (("80", 2), ("200", 1)):
        monkeypatch.setenv("COLUMNS", columns)
        show_comparison(comparison)
        assert len(re.findall("^controller ", capsys.readouterr().out, re.MULTILINE)) == blocks


def test_a_sweep_fits_and_keeps_every_figure(capsys):
    grid = {"controller.period": [0.02, 0.04], "network.loss": [0.1], "seed": [0, 1]}
    table = netsim.sweep(spatial(2, controller={"kind": "periodic"}), grid=grid, jobs=1)
    show_sweep(table)
    printed = capsys.readouterr().out
    assert widest(printed.splitlines()) <= 80
    assert all(cell in printed for row in sweep_wording.means_rows(table) for cell in row)


def test_names_that_leave_no_room_are_numbered():
    rows = [["kind", "delay", "cost"], ["k" * 30, "d" * 30, "1,234,567.8 ± 1,234.5"]]
    assert table_lines(rows, 80, names=2) == [
        f"#1  kind = {'k' * 30}, delay =",
        f"    {'d' * 30}",
        "",
        "                     cost",
        "#1  1,234,567.8 ± 1,234.5",
    ]


@pytest.mark.parametrize(
    "whole",
    ["1,234.5 s", "3.2% ± 0.4%", "/my data/first try/plant.mat", r"C:\My Files\a.csv", "`a b c`"],
)
def test_prose_never_breaks_a_quantity_or_a_path(whole):
    text = f"some words before {whole} and some more words after it"
    for width in range(10, 70):
        lines = wrapped(text, width)
        assert any(whole in line for line in lines)
        assert " ".join(lines) == text
        assert widest(lines) <= max(width, len(whole))


def test_wide_characters_count_as_two_columns():
    assert fact_lines({"名前": "ab cd", "x": "e"}, 12) == ["  名前  ab", "        cd", "  x     e"]


@pytest.mark.parametrize(
    "command", [["run"], ["check"], ["expect"], ["margin", "--key", "network.delay", "--to", 1e-3]]
)
def test_the_facts_of_a_command_fit(write, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    idle = '[controller]\nkind = "periodic"\ngamma = 3\n[noise]\nprocess = 0.1\n'
    result = cli(*command, write(SMALL + idle))
    assert "warning: controller.gamma has no effect" in result.stdout
    assert widest(result.stdout.splitlines()) <= 80


def test_the_list_of_examples_fits():
    assert widest(cli("example").stdout.splitlines()) <= 80


@pytest.mark.parametrize("command", ["run", "compare", "sweep"])
def test_a_command_says_how_to_get_its_report(write, tmp_path, command):
    out = tmp_path / ("my results " * 8).strip()
    path = write(SMALL + '[compare]\ncontrollers = ["periodic"]\n[sweep]\nseed = [0]\n')
    lines = cli(command, path, "--out", out).stdout.splitlines()
    if command == "compare":
        assert "keeps the bound" in lines.pop()
    assert shlex.split(lines[-1]) == ["Report:", "netsim", "report", str(out)]


@pytest.mark.parametrize("name", ["netsim", *COMMANDS])
def test_help_ends_with_examples_that_parse(name):
    shown = cli(*([] if name == "netsim" else [name]), "-h")
    assert shown.exit_code == 0
    assert "...\n" not in shown.stdout.partition("Commands:")[2]
    assert widest(shown.stdout.splitlines()) <= 80
    examples = shown.stdout.partition("Examples:\n")[2]
    assert [line.strip() for line in examples.splitlines()] == list(EXAMPLES[name])

    for line in EXAMPLES[name]:
        _, command, *words = shlex.split(line.partition(" > ")[0])
        if "-h" not in words:
            given = COMMANDS[command].make_context(command, words).params
            changes = dict(map(parse_change, given.get("changes") or ()))
            spatial(2).with_settings(changes)


@pytest.mark.parametrize("command", ["run", "compare", "sweep", "expect", "check", "margin"])
def test_a_missing_file_points_to_the_example_of_its_name(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    options = ["--key", "network.loss"] if command == "margin" else []
    result = cli(command, "paper", *options)
    assert result.exit_code == 2
    save, again = (shlex.split(text) for text in re.findall("`netsim (.*?)`", result.stderr))
    assert again == [command, "paper.toml", *options]

    assert cli(*save).exit_code == 0
    assert netsim.load_scenario("paper.toml").name == "paper"
    assert "netsim example" not in cli(command, "paper", *options).stderr
    assert "example" not in cli(command, "other", *options).stderr.replace(str(tmp_path), "")
