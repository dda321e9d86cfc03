"""How outputs, set-points, disturbances and estimates are plotted, worded and compared."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from helpers import cli
from matplotlib.figure import Figure

import netsim
from netsim import plots
from netsim.results import comparison_wording, sweep_wording, wording
from netsim.results.report.run_pages import comparison_page, run_page
from netsim.results.report.sweep_page import sweep_page

STEP = {"output": "level", "value": 2, "start": 1}
PULSE = {"input": "pump", "value": 0.5, "start": 8, "end": 9}
SIGNAL_PANELS = {"Outputs", "States", "Inputs", "Disturbances"}


def tank(**settings):
    """x' = u, y = x. Its P and its LQR gain are 1, so a step of size r costs the reference r^2."""
    plant = {"A": 0, "B": 1, "C": 1, "x0": 0, "output_names": ["level"], "input_names": ["pump"]}
    usual = {
        "controller": {"kind": "lqg", "period": 0.1},
        "setpoints": [STEP],
        "run": {"duration": 16, "log_step": 0.1},
    }
    return netsim.make_scenario(plant, **(usual | settings))


def proportional(gain, period=0.1):
    return {"kind": "pid", "pid": {"K": gain}, "period": period}


def drawn(plot, *arguments, **options):
    figure = Figure(layout="constrained")
    ax = plot(*arguments, ax=figure.subplots(), **options)
    figure.draw_without_rendering()
    return ax


def lines_of(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


@pytest.fixture(scope="module")
def run():
    return netsim.run(tank(disturbances=[PULSE]))


@pytest.fixture(scope="module")
def comparison():
    controllers = [
        {"name": "slow"} | proportional(0.1),
        {"name": "good"} | proportional(1),
        {"name": "wild"} | proportional(200),
    ]
    return netsim.compare(tank(disturbances=[PULSE]), controllers=controllers)


def test_outputs_show_the_set_point_the_disturbance_and_the_step():
    # A gain of 15 held for 0.1 s turns the error into -0.5 times itself: an overshoot of 50%.
    ax = drawn(plots.outputs, netsim.run(tank(controller=proportional(15), disturbances=[PULSE])))
    lines = lines_of(ax)

    assert lines["level"][:, 1].max() == pytest.approx(3)
    time, setpoint = lines["set-point"].T
    assert np.array_equal(setpoint, 2 * (time >= 1))
    (shade,) = ax.collections[0].get_paths()
    assert set(shade.vertices[:, 0]) == {8, 9}
    assert "level at 1 s: overshoot 50.0%, settled in 0.5" in ax.texts[0].get_text()
    assert abs(lines["settled"][0, 1] - 2) == pytest.approx(0.02 * 2)


def test_the_inputs_drawn_add_up_to_the_state(run):
    ax = drawn(plots.inputs, run)
    assert {line.get_drawstyle() for line in ax.lines} == {"steps-post"}
    areas = {name: np.diff(xy[:, 0]) @ xy[:-1, 1] for name, xy in lines_of(ax).items()}
    assert areas["added to pump"] == pytest.approx(0.5)
    assert sum(areas.values()) == pytest.approx(run.states["x0"].iloc[-1])
    assert lines_of(drawn(plots.disturbances, run))["pump"][:, 1].max() == 0.5


def test_estimates_lie_beside_the_true_states(run):
    truth, estimate, _ = drawn(plots.estimates, run).lines
    assert np.array_equal(truth.get_xydata(), run.states)
    assert np.array_equal(estimate.get_xydata(), run.estimates)
    with pytest.raises(ValueError, match="no output 'levle'; did you mean 'level'"):
        drawn(plots.outputs, run, outputs=["levle"])


def test_many_signals_keep_their_legends_short():
    scenario = netsim.make_scenario(
        {"model": "mass_spring", "subsystems": 8},
        controller={"kind": "lqg", "period": 0.25},
        setpoints=[{"output": 0}],
        disturbances=[{"value": np.ones(16), "start": 1}],
        run={"duration": 2, "log_step": 0.25},
    )
    run = netsim.run(scenario)
    legends = {
        plots.outputs: ["15 more", "x0", "set-point", "disturbance"],
        plots.inputs: ["all 8"],
        plots.disturbances: ["all 16"],
        plots.estimates: ["all 16", "disturbance"],
    }
    for plot, labels in legends.items():
        ax = drawn(plot, run)
        assert ax.get_legend_handles_labels()[1] == labels
    # The states are measured exactly, so the errors in the last plot are round-off.
    assert max(np.abs(line.get_ydata()).max() for line in ax.lines) < 1e-6


def test_under_upsets_the_reference_is_a_total_and_no_line():
    run = netsim.run(tank())
    lines = lines_of(drawn(plots.cost, run))
    assert lines["reference in all"] == pytest.approx(np.array([[16, 4]]))
    assert lines["bound in all"] == pytest.approx(np.array([[16, 1.15 * 4]]))
    assert "bound" not in lines

    facts = wording.run_facts(run.summary)
    assert facts["cost"].endswith("the reference's is 4, under the same upsets")
    assert facts["steps"].startswith("at worst: overshoot 0.0%, settled in 3.")
    from_the_start = netsim.run(tank(setpoints=[STEP | {"start": 0}]))
    assert wording.run_facts(from_the_start.summary)["cost"].endswith("the reference's is 4")


def test_a_plant_left_alone_at_its_operating_point_has_no_norm_and_no_empty_plots():
    scenario = netsim.make_scenario(
        {},
        truth={"model": "quadruple_tank"},
        controller={"kind": "open_loop"},
        run={"duration": 1, "log_step": 0.5},
    )
    run = netsim.run(scenario.with_settings({"plant.x0": scenario.plant.operating.x}))
    assert run.states.iloc[0, 1] > 10
    assert drawn(plots.state_norm, run).lines[0].get_ydata().max() < 1e-6
    assert lines_of(drawn(plots.inputs, run))["pump1"].tolist() == [[0, 3], [1, 3]]
    for plot in (plots.intervals, plots.sparsity, plots.latency, plots.estimates):
        assert drawn(plot, run).texts[0].get_text().startswith(("there was no", "no "))


def test_a_page_has_only_the_panels_and_the_steps_that_the_run_has(run, tmp_path):
    (section,) = run_page(run).sections
    panels = {panel.title: panel for panel in section.timeline.panels}
    assert set(panels) >= SIGNAL_PANELS
    assert [one.style for one in panels["Outputs"].series] == ["line", "held guide"]
    assert "dots" in [one.style for one in panels["States"].series]
    page = netsim.report(run, tmp_path / "run.html").read_text(encoding="utf-8")
    assert "<td>level</td><td>1</td><td>8</td><td>2</td>" in page

    (plain,) = run_page(netsim.run(netsim.make_scenario((0, 1), run={"triggers": 2}))).sections
    assert {panel.title for panel in plain.timeline.panels} & SIGNAL_PANELS == {"States", "Inputs"}
    assert plain.steps == []


def test_under_upsets_the_cost_picks_the_winner_though_one_run_ends_early(comparison):
    assert comparison.summary["wild"]["duration"] < PULSE["start"]
    assert set(comparison.table["guarantee"]) == {"not_applicable"}
    assert comparison.contenders == ["good"]
    assert not any("references differ" in warning for warning in comparison.warnings)

    verdict, grounds, *_ = comparison_wording.comparison_remarks(comparison)
    assert verdict.startswith("good keeps the bound")
    assert "only the calm" in grounds


def test_a_comparison_tabulates_and_overlays_the_steps(comparison):
    # The error shrinks by 0.9 a period, so it is within 2% after log(0.02) / log(0.9) of them.
    settling = 0.1 * math.log(0.02) / math.log(0.9)
    assert comparison.table.loc["good", "settling_time"] == pytest.approx(settling, rel=1e-3)

    header, *rows = comparison_wording.comparison_rows(comparison)
    shown = pd.DataFrame(rows, columns=header).set_index("controller")
    assert shown["settling"].tolist() == ["never", "3.714", "-"]
    assert not {"dropped", "state", "coord."} & set(header)

    ax = drawn(plots.outputs, comparison)
    assert set(lines_of(ax)) == {"slow", "good", "wild (unstable)", "set-point"}
    assert ax.get_ylim()[1] < 4


def test_missing_a_bound_that_nobody_promised_is_no_failure():
    controllers = [{"name": f"K={gain}"} | proportional(gain) for gain in (0.1, 0.3)]
    page = comparison_page(netsim.compare(tank(), controllers=controllers))
    assert "K=0.3 came closest" in page.verdict
    assert page.tone == "not_applicable"
    assert page.timeline.panels[0].title == "Response of level"


def test_under_noise_the_reference_is_named():
    noise = {"process": 0.01, "measurement": 0.01, "step": 0.02}
    scenario = tank(noise=noise, cost={"reference_period": 0.05}, run={"duration": 2})
    facts = wording.run_facts(netsim.run(scenario).summary)
    assert facts["reference"].startswith("LQG at a period of 0.05 s")
    assert netsim.check(scenario)["reference_period"] == 0.05


def test_a_sweeps_mean_says_which_runs_never_settled():
    # The step takes 3.7 s to settle, so the earlier pulse cuts it off.
    scenario = tank(controller=proportional(1), disturbances=[PULSE])
    grid = {"setpoints.0.value": [1, 2], "disturbances.0.start": [4, 8]}
    table = netsim.sweep(scenario, grid=grid, jobs=1)
    assert table["overshoot"].tolist() == [0] * 4

    means = netsim.sweep_means(table, by=["setpoints.0.value"]).set_index("metric")
    assert means.loc["settling_time", ["n", "unsettled"]].to_numpy().tolist() == [[1, 1]] * 2
    assert means.loc["iae", ["n", "unsettled"]].to_numpy().tolist() == [[2, 0]] * 2
    ax = drawn(plots.sweep, table, "disturbances.0.start", "settling_time")
    assert lines_of(ax)["unsettled runs left out"][:, 0].tolist() == [4]

    header, *rows = sweep_wording.means_rows(table)
    assert [row[header.index("settling time (s)")] for row in rows] == ["never", "3.714"] * 2
    table.attrs["keys"] = ["setpoints.0.value"]
    assert "3.714 (1 never)" in sweep_wording.means_rows(table)[1]

    page = sweep_page(table)
    assert page.verdict.startswith("The cost is within the bound in")
    assert "2 never settled, and left out of the mean settling times." in [
        one.text for one in page.remarks
    ]
    assert {"Settling time", "IAE"} <= {one.title for one in page.charts}
    assert "Overshoot" not in {one.title for one in page.charts}, "it is zero throughout"


def test_the_truth_and_integral_action_can_be_swept():
    scenario = netsim.make_scenario(
        {}, truth={"model": "cart_pole"}, controller={"kind": "lqg"}, run={"duration": 0.5}
    )
    table = netsim.sweep(scenario, grid={"truth.parameters.pole_mass": [0.1, 0.3]}, jobs=1)
    assert table["cost"].nunique() == 2
    assert "iae" not in set(netsim.sweep_means(table)["metric"])

    # A load of 1 leaves an error of about 1 under a gain of about 1, and none with an integral.
    loaded = tank(disturbances=[{"input": 0, "start": 0}], setpoints=[STEP | {"start": 0}])
    loaded = loaded.with_settings({"plant.measure": "states"})
    without, integrating = netsim.sweep(loaded, grid={"cost.integral": [0, 1]}, jobs=1)["iae"]
    assert integrating < 5 < 14 < without


def test_check_describes_the_loop(write):
    path = write("""
        plant.measure = "outputs"
        truth.model = "quadruple_tank"
        controller.kind = "lqg"
        setpoints = [{output = 1, value = 2, start = 10}]
        disturbances = [
            {input = 0, shape = "sine", frequency = 0.1},
            {state = "level3", shape = "pulse", value = -1, start = 5, end = 6},
        ]
    """)
    unwrapped = re.sub(r"\n {3,}", " ", cli("check", path).stdout)
    lines = re.sub(" +", " ", unwrapped).splitlines()
    assert set(lines) >= {
        " outputs level1, level2; these are measured, and not the states",
        " truth quadruple_tank, of 4 states, by lsoda with rtol 1e-09",
        " set-points level2: step of 2 from 10 s",
        " disturbances pump1: sine of 1 from 0 s with a period of 10 s;"
        " level3': pulse of -1 from 5 s to 6 s",
        " s1 states level2, level4; inputs pump2; outputs level2",
    }
    assert cli("check", path, "--json").exit_code == 0
