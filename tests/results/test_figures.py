"""What plots accept, the fonts that they save, and the schedule, the network and the front."""

import io
import pickle
import re

import matplotlib as mpl
import numpy as np
import pytest
from helpers import ROOT, spatial
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from programs import run_programs

import netsim
from netsim import plots
from netsim.results.layout import node_places
from netsim.results.plots.strongest import MOST_LINKS

MS = 1e-3
RUN = ROOT / "tests" / "fixtures" / "run_v3"
COMPARISON = ROOT / "tests" / "fixtures" / "comparison_v1"
SWEEP = ROOT / "tests" / "fixtures" / "sweep_v1"
RUN_PLOTS = sorted(set(plots.__all__) - {"tradeoff", "sweep", "sweep_tradeoff"})


def drawn(plot, *arguments, **options):
    return plot(*arguments, ax=Figure().subplots(), **options)


def contents(ax):
    lines = [np.nan_to_num(line.get_xydata()).tolist() for line in ax.lines]
    return lines, len(ax.collections), len(ax.patches), [text.get_text() for text in ax.texts]


def legend_of(ax):
    return " ".join(" ".join(text.get_text().split()) for text in ax.get_legend().get_texts())


def font_types():
    return mpl.rcParams["pdf.fonttype"], mpl.rcParams["ps.fonttype"]


def saved(figure, format):
    file = io.BytesIO()
    figure.savefig(file, format=format)
    return file.getvalue()


@pytest.mark.parametrize("name", RUN_PLOTS)
def test_a_directory_serves_as_its_run(name):
    plot = getattr(plots, name)
    assert contents(drawn(plot, str(RUN))) == contents(drawn(plot, netsim.read_run(RUN)))


@pytest.mark.parametrize("plot", [plots.tradeoff, plots.state_norm, plots.outputs])
def test_a_directory_serves_as_its_comparison(plot):
    comparison = netsim.read_comparison(COMPARISON)
    assert contents(drawn(plot, COMPARISON)) == contents(drawn(plot, comparison))


@pytest.mark.parametrize(
    ("plot", "source", "words"),
    [
        (
            plots.cost,
            COMPARISON,
            r"holds a comparison, but .* a run; .* such as .*comparison_v1.\w",
        ),
        (plots.tradeoff, RUN, "run_v3: holds a run, but .* a comparison; .* netsim.compare"),
        (plots.state_norm, SWEEP, "holds a sweep, but .* a run or a comparison; .* plots.sweep"),
        (plots.cost, RUN / "nowhere", "nowhere: is not a directory"),
        (plots.cost, {}, "needs a run, or its directory; got a dict"),
    ],
)
def test_the_wrong_kind_of_results_is_named(plot, source, words):
    with pytest.raises(netsim.ScenarioError, match=words):
        plot(source)


def test_saved_figures_have_no_type_3_fonts_and_others_are_left_alone():
    before = font_types()
    figure = Figure()
    plots.state_norm(RUN, figure.subfigures(1, 2)[0].subplots())  # its label is mathematics

    for ours in (figure, pickle.loads(pickle.dumps(figure))):
        pdf = saved(ours, "pdf")
        assert b"/Type3" not in pdf and b"/FontFile2" in pdf
    postscript = saved(figure, "ps")
    assert postscript.count(b"/FontType 42 def") == postscript.count(b"/FontName /") > 0

    other = Figure()
    other.text(0, 0, "text")
    assert b"/Type3" in saved(other, "pdf")
    assert font_types() == before


@pytest.mark.parametrize("ours_first", [True, False])
def test_a_pdf_of_several_pages_has_the_fonts_of_its_first(ours_first):
    other = Figure()
    other.text(0, 0, "text")
    figures = [drawn(plots.intervals, RUN).figure, other]

    file = io.BytesIO()
    with mpl.rc_context({"pdf.compression": 0}), PdfPages(file) as pages:
        for figure in figures if ours_first else figures[::-1]:
            pages.savefig(figure)
    pdf = file.getvalue()

    # Text has two bytes a glyph for TrueType, and one for Type 3. A mixture would be garbled.
    strings = re.findall(rb"\[ \((.)", pdf, flags=re.DOTALL)
    assert {first == b"\0" for first in strings} == {ours_first}
    assert (b"/Type3" in pdf) != ours_first


def task(name, period, execution, **options):
    def job(node):
        yield node.compute(execution * MS)

    return netsim.Task(job, period * MS, name=name, **options)


@pytest.fixture(scope="module")
def busy():
    programs = {
        0: [task("fast", 4, 2), task("slow", 6, 3, overrun="kill")],
        1: [task("long", 5, 7, overrun="skip")],
    }
    return run_programs(programs, duration=11.5 * MS)


def schedule_of(ax):
    """By label, the task and the times in milliseconds of each bar and mark."""
    lanes = {tick: text.get_text() for tick, text in zip(ax.get_yticks(), ax.get_yticklabels())}

    def entry(height, *times):
        return lanes[round(height)], *(round(time / MS, 6) for time in times)

    shown = {line.get_label(): {entry(y, x) for x, y in line.get_xydata()} for line in ax.lines}
    for bars in ax.collections:
        boxes = [path.get_extents() for path in bars.get_paths()]
        shown[bars.get_label()] = {entry(box.y0, box.x0, box.x1) for box in boxes}
    return shown


def test_the_schedule_is_the_one_worked_out_by_hand(busy):
    ax = drawn(plots.schedule, busy)
    shown = schedule_of(ax)
    fast, slow, long = "s0: fast", "s0: slow", "s1: long"

    assert shown["under way"] == {
        (fast, 0, 2), (fast, 4, 6), (fast, 8, 10), (slow, 6, 11), (long, 10, 11.5),
    }  # fmt: skip
    assert shown["overran"] == {(slow, 2, 6), (long, 0, 7)}
    assert shown["waiting"] == {(slow, 0, 2)}
    assert shown["killed"] == {(slow, 6)}
    assert shown["skipped"] == shown["deadline missed"] == {(long, 5)}
    assert {time for name, time in shown["release"] if name == fast} == {0, 4, 8}
    assert {time for name, time in shown["deadline"] if name == fast} == {4, 8, 12}
    assert "preempted" in ax.texts[0].get_text()


def test_the_schedule_takes_nodes_and_a_window(busy):
    for nodes in (["s1"], [1], "s1"):
        shown = schedule_of(drawn(plots.schedule, busy, nodes=nodes, window=(0, 4 * MS)))
        assert shown["overran"] == {("s1: long", 0, 7)} and "under way" not in shown
    assert "no job" in drawn(plots.schedule, busy, nodes=["coordinator"]).texts[0].get_text()
    with pytest.raises(netsim.ScenarioError, match="did you mean 'coordinator'"):
        plots.schedule(busy, nodes=["cordinator"])
    for window in (0.1, (1, 0), (0, np.nan), ("0", "1")):
        with pytest.raises(netsim.ScenarioError, match="window: must be two rising times"):
            plots.schedule(busy, window=window)


def test_a_long_schedule_says_that_it_leaves_marks_out():
    ax = drawn(plots.schedule, run_programs({0: task("t", 1, 0.5)}, duration=0.2))
    assert len(schedule_of(ax)["under way"]) == 200 and not ax.lines
    assert "shorter window" in ax.texts[0].get_text()


@pytest.fixture(scope="module")
def dense():
    """Each of 24 subsystems sends to all others, once."""
    controller = {"kind": "periodic", "period": 0.05}
    return netsim.run(spatial(24, controller=controller, run={"triggers": 1}))


def pairs_of(run, segments):
    numbers = {tuple(place): node for node, place in enumerate(node_places(run))}
    return [tuple(numbers[tuple(end)] for end in segment) for segment in segments]


def strengths(run):
    """By (source, user). Each subsystem of this plant has two states and one input."""
    F = run.gain(0)
    pairs = [(j, i) for i in range(len(F)) for j in range(len(F)) if i != j]
    return {(j, i): np.hypot(*F[i, 2 * j : 2 * j + 2]) for j, i in pairs}


def test_a_dense_gain_shows_its_strongest_links_and_counts_the_rest(dense):
    ax = drawn(plots.network, dense, k=0)
    strength = strengths(dense)
    ranked = sorted(strength, key=strength.get, reverse=True)
    share = sum(map(strength.get, ranked[MOST_LINKS:])) / sum(strength.values())

    arrows = pairs_of(dense, [patch._posA_posB for patch in ax.patches])
    assert set(arrows) == set(ranked[:MOST_LINKS])
    widths = [patch.get_linewidth() for patch in ax.patches]
    assert arrows[np.argmax(widths)] == ranked[0]
    words = "under 1%" if share < 0.005 else f"{share:.0%}"
    assert f"the 352 weakest of 552 links, with {words} of" in legend_of(ax)


def test_equally_busy_pairs_are_ranked_by_the_gain_and_the_legend_says_so(dense):
    ax = drawn(plots.network, dense)
    strength = strengths(dense)
    both = {(a, b): strength[a, b] + strength[b, a] for a, b in strength if a < b}

    lines = pairs_of(dense, ax.collections[0].get_segments())
    assert set(lines) == set(sorted(both, key=both.get)[-MOST_LINKS:])
    assert "76 of 276 pairs, with 28% of the messages" in legend_of(ax)
    assert "Of equally busy pairs" in legend_of(ax)


def test_a_small_network_shows_all_traffic_and_sizes_nodes_by_their_partners():
    def talk(node):
        for dst in (1, 1, 1, "coordinator"):
            node.send(dst, [0.0])
        yield node.sleep(1.0)

    run = run_programs({0: talk})
    ax = drawn(plots.network, run)
    lines, subsystems, _ = ax.collections
    widths = dict(zip(pairs_of(run, lines.get_segments()), lines.get_linewidths()))
    assert set(widths) == {(0, 1), (0, 2)}
    assert widths[0, 1] > widths[0, 2]
    assert subsystems.get_sizes()[0] > subsystems.get_sizes()[1]
    assert "1 to 3 messages" in legend_of(ax) and "Left out" not in legend_of(ax)


def test_the_front_passes_through_the_unbeaten_controllers():
    def periodic(period, **settings):
        controller = {"kind": "periodic", "period": period}
        return netsim.run(spatial(controller=controller, run={"duration": 1.0}, **settings))

    runs = {"often": periodic(0.05), "seldom": periodic(0.2)}
    runs["beaten"] = periodic(0.1, network={"delay": 0.09}, nodes={"computation": 0.1})
    points = {
        name: (run.summary["messages"]["total"], 100 * run.summary["loss"])
        for name, run in runs.items()
    }
    assert np.greater(points["beaten"], points["seldom"]).all()

    ax = drawn(plots.tradeoff, netsim.Comparison("three", runs, {}))
    (front,) = (line for line in ax.lines if line.get_label() == "front")
    assert np.unique(front.get_xydata(), axis=0) == pytest.approx(
        np.array([points["seldom"], points["often"]])
    )
    assert ax.get_ylabel() == "excess cost (%)"


def test_a_crowded_network_leaves_out_the_coordinators_star_and_prefers_near_pairs():
    def talk(node):
        for dst in ("coordinator", "coordinator", *range(node.number)):
            node.send(dst, [0.0])
        yield node.sleep(1.0)

    plant = {"model": "spatial", "subsystems": 22}
    run = run_programs(dict.fromkeys(range(22), talk), plant, duration=0.01)
    ax = drawn(plots.network, run)

    places = node_places(run)
    pairs = [(a, b) for b in range(22) for a in range(b)]
    pairs.sort(key=lambda pair: np.linalg.norm(places[pair[0]] - places[pair[1]]))
    assert set(pairs_of(run, ax.collections[0].get_segments())) == set(pairs[:MOST_LINKS])
    assert "53 of 253 pairs, with 27% of the messages. The coordinator's 22" in legend_of(ax)
    assert "the nearest are drawn" in legend_of(ax)
