"""The report as its reader uses it, in Chromium."""

import shutil

import numpy as np
import pytest
from helpers import cli, spatial

import netsim

HOSTILE = ["</script><img src=x onerror=alert(1)>", "<b>%{y}</b> &amp;", "$\\frac{$", "débit"]
OUTAGE = {"link": [1, "coordinator"], "start": 2.95, "end": 3.05}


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


def visit(browser, path, **device):
    """The page, and a list that gathers its errors and anything that it fetches."""
    page = browser.new_context(offline=True, **device).new_page()
    faults = []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda fault: faults.append(fault))
    page.on(
        "request",
        lambda request: request.url.startswith((path.as_uri(), "data:")) or faults.append(request),
    )
    page.goto(path.as_uri())
    page.wait_for_selector("body.ready")
    return page, faults


@pytest.fixture(scope="module")
def lossy(tmp_path_factory):
    """A pendulum is pushed just as its one report is lost, under names that are not harmless."""
    plant = {"A": [[0, 1], [9, 0]], "B": [0, 1], "x0": [0.01, 0], "state_names": HOSTILE[:2]}
    plant |= {"state_owner": [0, 0], "input_owner": [1], "subsystem_names": HOSTILE[:2]}
    scenario = netsim.make_scenario(
        plant,
        name=HOSTILE[0],
        controller={"kind": "periodic", "hub": True, "gain": "optimal", "period": 0.2},
        disturbances={"shape": "pulse", "input": 0, "value": 1, "start": 2.8, "end": 2.9},
        network={"delay": 0.01, "reroute": False, "outages": [OUTAGE]},
        run={"duration": 6},
    )
    return netsim.run(scenario, tmp_path_factory.mktemp("lossy"))


@pytest.fixture(scope="module")
def lossy_page(lossy):
    assert cli("report", lossy.path).exit_code == 0
    return lossy.path / "report.html"


def ranges(page):
    return page.eval_on_selector_all(
        ".panel .plot", "all => all.map(one => one.layout.xaxis.range)"
    )


def spot(plot, x, y):
    """Where a point of a plot is on the screen."""
    plot.scroll_into_view_if_needed()
    return plot.evaluate(
        """(plot, [x, y]) => {
            const box = plot.querySelector(".nsewdrag").getBoundingClientRect();
            const share = (value, [low, high]) => (value - low) / (high - low);
            return [box.left + box.width * share(x, plot.layout.xaxis.range),
                    box.bottom - box.height * share(y, plot.layout.yaxis.range)];
        }""",
        [x, y],
    )


def hovered(page, plot, x, y):
    page.mouse.move(*spot(plot, x, y), steps=3)
    label = plot.locator(".hovertext")
    label.wait_for()
    return label.text_content()


def test_a_drag_zooms_every_panel_and_a_double_click_goes_back(browser, lossy_page):
    page, faults = visit(browser, lossy_page)
    first = page.locator(".panel .plot").first
    before = first.evaluate("plot => plot.layout.yaxis.range")

    page.mouse.move(*spot(first, 0.5, 0))
    page.mouse.down()
    page.mouse.move(*spot(first, 2, 0), steps=4)
    page.mouse.up()
    page.wait_for_function("() => document.querySelector('.end').value < 3")
    assert np.array(ranges(page)) == pytest.approx(
        np.tile([0.5, 2], (len(ranges(page)), 1)), abs=0.02
    )
    assert np.ptp(first.evaluate("plot => plot.layout.yaxis.range")) < np.ptp(before) / 5

    page.mouse.dblclick(*spot(first, 1, 0), delay=30)
    page.wait_for_function("() => document.querySelector('.end').value == 6")
    assert all(span == [0, 6] for span in ranges(page))

    page.locator(".start").fill("4")
    page.locator(".start").press("Enter")
    page.get_by_label("Earlier").click()
    assert all(span == [3, 5] for span in ranges(page))
    assert faults == []


def test_the_lost_message_behind_an_excursion_can_be_found(browser, lossy, lossy_page):
    lost = lossy.messages.query("status == 'dropped'").squeeze()
    route = f"input from coordinator to {HOSTILE[1]}"
    page, faults = visit(browser, lossy_page)
    story = page.locator(".verdict").inner_text()
    assert f"From 2.95 s to 3.05 s, the link between {HOSTILE[1]} and coordinator was down" in story
    assert f"One message was lost then or just before: the {route}, sent at 3.01 s." in story

    page.locator(".focus").last.click()
    (start, end), *_ = ranges(page)
    assert 2 < start < lost["sent"] < end < 4
    assert page.locator(".lost button").all_inner_texts() == [f"3.01 s: {route}"]

    # The lanes are the two subsystems and the coordinator.
    messages = page.locator(".messages .plot")
    label = hovered(page, messages, lost["sent"], 1)
    assert route in label and "a link that was down" in label and f"message {lost['id']}," in label
    assert "was down" in page.locator("output").inner_text()
    assert page.locator(".cut").get_attribute("d") and page.locator(".drops").get_attribute("d")

    page.locator(".network input").fill("1000")
    assert not page.locator(".cut").get_attribute("d")
    assert faults == []


def test_each_message_is_an_arrow_from_its_sending_to_its_delivery(browser, lossy, lossy_page):
    page, _ = visit(browser, lossy_page)
    traces = page.locator(".messages .plot").evaluate(
        "plot => plot.data.map(one => [one.x, one.y])"
    )
    arrows = [
        (x[row], x[row + 1], y[row], y[row + 1])
        for x, y in traces[:-1]
        for row in range(0, len(x), 3)
    ]
    logged = lossy.messages.query("status == 'delivered'").sort_values("sent")
    expected = logged[["sent", "delivered", "src", "dst"]].to_numpy()
    assert np.array(sorted(arrows)) == pytest.approx(expected, abs=1e-8)


def test_hovering_gives_the_logged_value_and_names_stay_text(browser, lossy, lossy_page):
    page, faults = visit(browser, lossy_page)
    assert page.locator("h1").inner_text().startswith(HOSTILE[0])
    assert page.locator(".network text").all_text_contents()[:2] == HOSTILE[:2]
    assert page.locator(".legend button").all_inner_texts()[:2] == HOSTILE[:2]

    speed = HOSTILE[1]
    peak = lossy.states.loc[lossy.states[speed].idxmax()]
    label = hovered(page, page.locator(".panel .plot").first, peak["time"], peak[speed])
    value, time = label.removeprefix(f"{speed}: ").removesuffix(" s").split("at ")
    assert float(time) == pytest.approx(peak["time"], abs=0.01)
    logged = lossy.states.set_index("time")[speed][float(time)]
    assert float(value) == pytest.approx(logged, rel=1e-4)

    page.locator("select").select_option("1")
    assert "This node has none." in page.locator(".panel").first.inner_text()
    assert faults == [] and not page.locator("img").count()


def test_it_fits_a_phone(browser, lossy_page):
    phone = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}
    page, faults = visit(browser, lossy_page, **phone)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.get_by_label("Zoom in").tap()
    assert ranges(page)[0] == pytest.approx([1.8, 4.2])
    assert faults == []


def test_a_comparison_overlays_its_runs_and_the_drawing_follows_the_gain(browser, tmp_path):
    scenario = spatial(network={"topology": "ring", "delay": 0.001}, energy={"frame": 1e-3})
    scenario = scenario.with_settings({"plant.subsystem_names": HOSTILE, "plant.side": 7})
    names = ["sparse", "periodic_hub"]
    comparison = netsim.compare(scenario, controllers=names)
    page, faults = visit(browser, netsim.report(comparison, tmp_path))
    assert page.locator(".panel .legend").first.locator("button").all_inner_texts() == names
    assert page.locator(".chart").first.locator(".legendtext").all_text_contents() == [
        "front", *names, "bound",
    ]  # fmt: skip

    page.locator("summary").first.click()
    section = page.locator("details[open]")
    section.locator(".timeline.drawn").wait_for()
    assert section.locator(".chart").first.locator(".xtick text").all_text_contents()[:4] == HOSTILE

    run = comparison.runs["sparse"]
    for trigger in run.triggers.itertuples():
        middle = (trigger.time + trigger.interval / 2) / run.summary["duration"]
        section.locator(".network input").fill(str(min(round(1000 * middle), 1000)))
        assert f"of the gain at trigger {trigger.k}." in section.locator("output").inner_text()
        assert (
            section.locator(".arrows").get_attribute("d").count("Q") == run.graph(trigger.k).size()
        )
    assert faults == []


def test_the_pages_of_a_sweep_of_jobs_and_of_a_run_with_no_trigger(browser, tmp_path):
    grid = {"controller.kind": ["sparse", "max_dwell"], "controller.alpha": [1.1, 1.2]}
    table = netsim.sweep(spatial(2), grid=grid, jobs=1)
    silent = netsim.run(spatial(2, network={"loss": 1}))
    overloaded = {"kind": "pid", "pid": {"K": 1}, "period": 0.1, "execution": 0.15}
    jobs = netsim.make_scenario(
        {"num": [1], "den": [1, 1]}, controller=overloaded, run={"duration": 1}
    )
    for results, verdict in (
        (table, "held in 4 of 4 runs"),
        (silent, "was violated"),
        (netsim.run(jobs), "missed their deadlines"),
    ):
        page, faults = visit(browser, netsim.report(results, tmp_path / "page.html"))
        assert verdict in page.locator(".verdict").inner_text()
        assert page.locator(".js-plotly-plot").count() == page.locator(".plot").count() > 0
        assert faults == []
