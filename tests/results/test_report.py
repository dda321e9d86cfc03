"""What a report holds, against the logs that it was made from."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, cli, spatial
from matplotlib.figure import Figure

import netsim
from netsim.errors import ScenarioError
from netsim.results import sweep_wording
from netsim.results.comparison import front_of
from netsim.results.report import thinning
from netsim.results.report.parts import Span
from netsim.results.report.run_pages import run_page
from netsim.results.report.story import largest_rise
from netsim.results.report.sweep_page import sweep_page


def panels_of(page):
    return {panel.title: panel for panel in page.sections[0].timeline.panels}


def story_of(run):
    return " ".join(sentence.text for sentence in run_page(run).remarks)


@pytest.fixture(scope="module")
def busy():
    controller = {"kind": "periodic", "period": 0.01}
    return netsim.run(spatial(controller=controller, network={"loss": 0.02}, run={"duration": 2}))


@pytest.mark.parametrize("seed", range(5))
def test_thinning_keeps_every_peak_and_trough(seed):
    rng = np.random.default_rng(seed)
    time = np.sort(rng.uniform(0, 1, 5000) ** 3)
    values = rng.standard_normal(5000)
    rows = thinning.extremes(time, values, 100)
    assert len(rows) <= 102 and {0, 4999} <= set(rows)

    stretch = ((time - time[0]) / np.ptp(time) * 50).astype(int).clip(max=49)
    by_stretch = pd.Series(values).groupby(stretch)
    assert set(by_stretch.idxmax()) | set(by_stretch.idxmin()) <= set(rows)


def test_thinned_messages_keep_the_drops_and_a_window_has_all(busy, monkeypatch):
    monkeypatch.setattr(thinning, "_MESSAGES", 300)
    logged = busy.messages
    dropped = set(logged.query("status == 'dropped'")["id"])

    panel = panels_of(run_page(busy))["Messages"]
    assert set(panel.columns["id"][panel.columns["fate"] >= 0]) == dropped
    assert f"a random 300 of the {len(logged):,} messages" in panel.caption
    assert f"all {len(dropped)} dropped" in panel.caption

    panel = panels_of(run_page(busy, Span(1.005, 1.105)))["Messages"]
    assert panel.columns["id"].tolist() == logged.query("1.005 < sent < 1.105")["id"].tolist()
    assert "Thinned" not in panel.caption


def test_a_page_stops_growing_with_the_run(busy, tmp_path, monkeypatch):
    monkeypatch.setattr(thinning, "_MESSAGES", 2000)
    monkeypatch.setattr(thinning, "_PANEL_POINTS", 2000)
    longer = spatial(controller={"kind": "periodic", "period": 0.01}, run={"duration": 20})
    runs = (busy, netsim.run(longer))
    sizes = [netsim.report(run, tmp_path).stat().st_size for run in runs]
    assert sizes[1] - sizes[0] < 60_000 and sizes[1] < 2.5e6
    assert "Thinned to the lowest and the highest" in panels_of(run_page(runs[1]))["Inputs"].caption


def test_the_rate_counts_every_message():
    run = netsim.run(spatial(run={"triggers": 12}))
    (sent,) = panels_of(run_page(run))["Messages a second"].series
    assert np.diff(sent.time) @ sent.values[:-1] == pytest.approx(len(run.messages), rel=1e-6)


def test_the_story_has_the_main_cause_the_busiest_link_and_the_outages():
    outages = [{"node": 1, "start": 0.2, "end": 0.5}, {"node": 1, "start": 0.4, "end": 0.9}]
    background = [{"src": 2, "dst": 0, "size": 100, "period": 0.01}]
    network = {"outages": outages, "loss": 0.02, "bandwidth": 1e6, "background": background}
    controller = {"kind": "periodic", "period": 0.05}
    run = netsim.run(spatial(3, controller=controller, network=network, run={"duration": 1}))
    reasons = run.messages["reason"].value_counts()
    assert len(reasons) > 1

    story = story_of(run)
    assert "From 0.2 s to 0.9 s, the node s1 was down." in story
    assert f"The main cause, for {reasons['no_route']} of them, was the lack of a route." in story
    # 100 frames of 800 bits, and 20 of 160.
    assert "The busiest link was from s2 to s0, with 120 frames, which took 8.3% of" in story


def test_the_story_blames_no_drop_on_an_outage_or_a_start_that_it_has_nothing_to_do_with():
    network = {"outages": [{"link": [0, 1], "start": 0.5, "end": 1.5}], "loss": 0.1}
    controller = {"kind": "periodic", "period": 0.1}
    scenario = spatial(3, controller=controller, network=network, run={"duration": 8})
    run = netsim.run(scenario)
    assert run.messages.query("0.5 < sent < 1.5")["reason"].eq("loss").any()
    assert "was down. No message was dropped because of that." in story_of(run)
    assert "arose from 0 s" not in story_of(run)

    drained = netsim.run(scenario.with_settings({"energy": {"idle": 1, "battery": 7}}))
    assert "3 batteries ran out, the first at 7 s." in story_of(drained)
    assert not any(one.focus for one in run_page(run, Span(6, 7)).remarks)


def test_the_largest_rise_against_all_pairs():
    values = np.random.default_rng(0).standard_normal(60).cumsum()
    trough, peak = largest_rise(values)
    largest = np.triu(values - values[:, None]).max()
    assert 0.98 * largest <= values[peak] - values[trough] <= largest
    assert largest_rise(np.array([0, 5, 0.01, 0.01, 6, 0])) == (3, 4)


def test_the_example_of_a_lost_message_names_it():
    story = story_of(netsim.run(ROOT / "scenarios" / "lost_message.toml"))
    assert "the input from coordinator to cart, sent at 3.101 s." in story


def test_empty_panels_are_left_out_and_the_settings_shown():
    run = netsim.run(
        netsim.make_scenario((0, 1), controller={"kind": "periodic", "period": "50 ms"})
    )
    page = run_page(run)
    assert list(panels_of(page)) == ["States", "Inputs", "Cost"]
    assert page.sections[0].charts == []
    settings = page.sections[0].settings
    assert settings["controller"]["period"] == "0.05" and "hub" not in settings["controller"]
    assert settings["plant"]["B"] == "[[1]]"


def test_the_front_against_all_pairs():
    rates, costs = map(pd.Series, np.random.default_rng(0).uniform(size=(2, 40)))
    unbeaten = [i for i in range(40) if not ((rates < rates[i]) & (costs < costs[i])).any()]
    assert front_of(rates, costs) == sorted(unbeaten, key=rates.get)


def test_a_sweep_has_one_unit_a_numeric_axis_the_bound_and_each_outcome():
    scenario = spatial(2, controller={"kind": "periodic", "period": 0.1}, run={"duration": 3})
    table = netsim.sweep(scenario, grid={"network.delay": ["90 ms", 0, 0.005, "1 ms"]}, jobs=1)
    header, *rows = sweep_wording.means_rows(table)
    assert header[:4] == ["delay (ms)", "runs", "outcome", "excess cost"]
    assert [row[0] for row in rows] == ["90", "0", "5", "1"]
    assert [row[2] for row in rows] == ["over the bound"] + ["within the bound"] * 3

    ax = netsim.plots.sweep(table, "network.delay", "loss", Figure().subplots())
    assert (ax.get_xlabel(), ax.lines[0].get_xdata().tolist()) == ("delay (ms)", [0, 1, 5, 90])

    page = sweep_page(table)
    (chart,) = page.charts
    means, bound = chart.traces
    assert means["x"] == [0, 1, 5, 90]
    assert means["y"] == pytest.approx(100 * table["loss"].to_numpy()[[1, 3, 2, 0]])
    assert bound["y"] == pytest.approx([15] * 4)
    assert "have no chart: messages" in page.remarks[-1].text


def test_results_in_memory_go_to_the_working_directory(busy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert netsim.report(busy).samefile(tmp_path / "report.html")


@pytest.mark.parametrize("window", [(2, 1), (-1, 1), (5, 6), 3, (0, "soon"), (0, float("nan"))])
def test_a_bad_window_is_refused(busy, tmp_path, window):
    with pytest.raises(ScenarioError, match="--window"):
        netsim.report(busy, tmp_path, window=window)
    assert not list(tmp_path.iterdir())


def test_a_users_page_is_not_overwritten(write, tmp_path):
    netsim.run(spatial(2), tmp_path / "run")
    mine = write("<p>mine</p>", "report.html")
    assert cli("report", tmp_path / "run", "--out", mine).exit_code == 2
    assert mine.read_text() == "<p>mine</p>"
