"""Every plot takes and returns axes, and has the run's own numbers and names."""

import matplotlib.pyplot as plt
import pytest
from helpers import spatial

import netsim
from netsim import plots

HOSTILE = ["</script><img src=x onerror=alert(1)>", "$\\frac{$", "_hidden", "débit"]
NEED_OTHER_RESULTS = {"schedule", "sweep", "sweep_tradeoff", "estimates", "disturbances"}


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
