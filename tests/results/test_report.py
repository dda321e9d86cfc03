import shutil

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import cli, spatial

import netsim
from netsim import plots
from netsim.results.report.drawing import drawing

HOSTILE = ["</script><img src=x onerror=alert(1)>", "$\\frac{$", "_hidden", "débit"]
NEED_OTHER_RESULTS = {"sweep", "sweep_tradeoff", "estimates", "disturbances"}


@pytest.fixture(scope="module")
def comparison(tmp_path_factory):
    settings = {
        "network": {"topology": "ring", "delay": 0.001, "loss": 0.02},
        "energy": {"frame": 1e-3, "idle": 1e-3},
    }
    scenario = spatial(name=HOSTILE[0], **settings).with_settings(
        {"plant.subsystem_names": HOSTILE, "plant.side": 7}
    )
    out = tmp_path_factory.mktemp("comparison")
    return netsim.compare(scenario, out, controllers=["sparse", "periodic_hub"]), out


@pytest.fixture(scope="module")
def browser():
    paths = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    path = next(filter(None, paths), None)
    if path is None:
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-background-networking"]
        )


def visit(browser, path):
    """The page, and a list that gathers its errors and anything that it fetches."""
    page = browser.new_context(offline=True).new_page()
    faults = []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda fault: faults.append(fault))
    page.on(
        "request",
        lambda request: request.url.startswith((path.as_uri(), "data:")) or faults.append(request),
    )
    page.goto(path.as_uri())
    return page, faults


@pytest.mark.parametrize("name", sorted(set(plots.__all__) - NEED_OTHER_RESULTS))
def test_plots_take_and_return_axes(comparison, name):
    figure, ax = plt.subplots()
    subject = comparison[0] if name == "tradeoff" else comparison[0].runs["sparse"]
    assert getattr(plots, name)(subject, ax) is ax
    assert ax.has_data()
    figure.canvas.draw()
    plt.close(figure)


def test_plots_show_the_runs_numbers_and_names(comparison):
    run = comparison[0].runs["sparse"]
    matrix = plots.traffic_matrix(run)
    cost = plots.cost(run)
    assert matrix.images[0].get_array().sum() == run.summary["messages"]["total"]
    assert "débit" in [label.get_text() for label in matrix.get_yticklabels()]
    curves = {line.get_label(): line.get_ydata()[-1] for line in cost.lines}
    assert (curves["J"], curves["bound"]) == pytest.approx(
        (run.summary["cost"], 1.15 * run.summary["reference_cost"])
    )
    plt.close("all")


def test_the_drawing_has_the_gains_links(comparison):
    run = comparison[0].runs["sparse"]
    data = drawing(run)
    for k, _, count, index in data["steps"]:
        assert {divmod(code, 5) for code in data["sets"][index]} == set(run.graph(k).edges)
        assert count == run.graph(k).size()
    assert np.isfinite(data["places"]).all()


def test_the_slider_changes_the_drawing_and_names_stay_text(browser, comparison):
    assert cli("report", comparison[1]).exit_code == 0
    page, faults = visit(browser, comparison[1] / "report.html")
    assert page.locator("h1").inner_text().startswith(HOSTILE[0])
    assert page.locator("details[open] svg text").all_text_contents()[:4] == HOSTILE
    slider = page.locator("details[open] input")
    arrows = page.locator("details[open] .arrows")
    seen = set()
    for step in range(int(slider.get_attribute("max")) + 1):
        slider.fill(str(step))
        seen.add(arrows.get_attribute("d"))
        assert f"trigger {step}:" in page.locator("details[open] output").inner_text()
    assert len(seen) > 1
    assert faults == []
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")


def test_the_pages_of_a_sweep_and_of_a_run_with_no_trigger(browser, tmp_path):
    table = netsim.sweep(
        spatial(2),
        grid={"controller.kind": ["sparse", "max_dwell"], "controller.alpha": [1.1, 1.2]},
        jobs=1,
    )
    silent = netsim.run(spatial(2, network={"loss": 1}))
    for results, verdict in ((table, "held in 4 of 4 runs"), (silent, "was violated")):
        page, faults = visit(browser, netsim.report(results, tmp_path / "page.html"))
        assert verdict in page.locator(".verdict").inner_text()
        assert faults == []


def test_a_report_does_not_grow_with_the_messages(tmp_path):
    sizes = []
    for duration in (1, 10):
        run = netsim.run(
            spatial(5, controller={"kind": "periodic", "period": 0.01}, run={"duration": duration})
        )
        sizes.append(netsim.report(run, tmp_path / "report.html").stat().st_size)
    assert sizes[1] < 1.3 * sizes[0] < 1e6


def test_a_users_page_is_not_overwritten(comparison, write):
    mine = write("<p>mine</p>", "report.html")
    assert cli("report", comparison[1], "--out", mine).exit_code == 2
    assert mine.read_text() == "<p>mine</p>"
