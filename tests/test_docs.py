"""The manual's examples run, and what it says of the code is so."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from helpers import ROOT, cli, spatial

import netsim
from netsim.results.run import SIGNALS, TABLES

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"


def blocks(page):
    """The language and the text of each block of code."""
    text = page.read_text(encoding="utf-8")
    return re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def run_block(language, code, names):
    """Do with a block what a reader would, in the working directory."""
    if language == "python":
        exec(code, names)
    elif language == "toml":
        named = re.match(r"# (\w+\.toml)\n", code)
        path = Path(named[1] if named else "page.toml")
        path.write_text(code)
        assert netsim.run(path).summary["triggers"] > 0
    elif language == "sh":
        for line in re.findall(r"^netsim (.*)", code, re.MULTILINE):
            command, _, target = line.partition(" > ")
            result = cli(*shlex.split(command, comments=True))
            assert result.exit_code == 0, result.stderr
            print(result.stdout)
            if target:
                Path(target.split()[0]).write_text(result.stdout)
    plt.close("all")


def anchors(page):
    """What a link may name in a page: its headings, spelt as GitHub does."""
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", sorted(set(PAGES) - {TUTORIAL}), ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in blocks(page):
        run_block(language, code, names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    for path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_tutorial_prints_and_shows_what_it_says(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in blocks(TUTORIAL):
        if language == "text":
            printed = " ".join(capsys.readouterr().out.split())
            for line in code.splitlines():
                assert " ".join(line.split()) in printed
        else:
            run_block(language, code, names)

    # The figures that it quotes only in its prose.
    clean = names["clean"]
    lossy = names["lossy"]
    assert round(clean.summary["loss"], 3) == 0.037
    assert round(clean.states["rate1"].min(), 1) == -1.5
    assert round(lossy.states["rate1"].min(), 1) == -2.9
    changes = lossy.inputs.query("input_name == 'drive1'")["time"].round(2)
    assert changes.head(3).tolist() == [0.01, 2.01, 3.01]
    assert names["replay"].messages.query("status == 'dropped'")["id"].tolist() == [12]

    report = Path("lossy/report.html").read_text(encoding="utf-8")
    assert "strayed most from 1.58 s to 2.01 s" in report

    remedy = {"network.loss": 0.03, "seed": 20, "network.retries": 2}
    repaired = netsim.run(names["platoon"].with_settings(remedy)).summary
    assert repaired["outcome"] == "within_bound"
    assert repaired["messages"]["total"] == pytest.approx(2 * len(lossy.messages), rel=0.1)


def test_the_api_reference_is_current():
    script = ROOT / "analysis/api_reference.py"
    made = subprocess.run([sys.executable, script], capture_output=True, check=True, cwd=ROOT)
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert made.stdout.decode() == page, "run python analysis/api_reference.py > docs/api.md"


def test_every_example_is_listed():
    page = (ROOT / "docs/examples.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE)
    assert sorted(listed) == sorted(path.stem for path in (ROOT / "scenarios").glob("*.toml"))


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
