"""The manual's examples run, and what it says of the code is so."""

import re
import shlex

import matplotlib.pyplot as plt
import pytest
from helpers import ROOT, cli, spatial

import netsim
from netsim.results.run import SIGNALS, TABLES

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {}
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            (tmp_path / "page.toml").write_text(code)
            assert netsim.run("page.toml").summary["triggers"] > 0
        elif language == "sh":
            for line in re.findall(r"^netsim (.*)", code, re.MULTILINE):
                command, _, target = line.partition(" > ")
                result = cli(*shlex.split(command, comments=True))
                assert result.exit_code == 0, result.stderr
                if target:
                    (tmp_path / target.split()[0]).write_text(result.stdout)
    plt.close("all")
    for link in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / link).exists()


def test_every_column_of_the_logs_is_documented():
    run, lines = (
        netsim.run(spatial(2)),
        (ROOT / "docs/results.md").read_text(encoding="utf-8").splitlines(),
    )
    for name in set(TABLES) - set(SIGNALS):
        row = next(line for line in lines if line.startswith(f"| `{name}` |"))
        assert all(f"`{column.removesuffix('_name')}`" in row for column in getattr(run, name))


def test_the_public_api_resolves():
    assert all(getattr(netsim, name) is not None for name in netsim.__all__)
