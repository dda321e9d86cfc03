"""A pandas study of one run's traffic: who sends it, when, and what the paper's count omits."""

from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx
from common import example, options, show

import netsim
from netsim import plots

NETWORK = {"network.topology": "geometric", "network.bandwidth": "10 Mbit/s"}
BUSIEST_PAIRS = 5
MILLISECONDS_PER_SECOND = 1e3


def show_tables(run: netsim.Run) -> None:
    """Print the traffic of `run` by kind, by pair, by hops and by node."""
    kinds = run.traffic("kind")
    show("By kind", kinds.assign(share_of_bytes=kinds["bytes"] / kinds["bytes"].sum()))
    show("The busiest pairs", run.traffic("link").nlargest(BUSIEST_PAIRS, "bytes"))

    seconds = run.latency("hops").drop(columns="count")
    show("Latency in milliseconds, by hops", MILLISECONDS_PER_SECOND * seconds)
    show("Duty", run.duty())

    # Frames show what messages hide: a node that only passes them on works too.
    sent = run.messages.groupby("src_name").size().to_frame("messages sent")
    sent["frames_sent"] = run.frames.groupby("src_name").size()
    show("Own and forwarded traffic", sent)


def show_links(run: netsim.Run) -> None:
    """Print how steady and how connected the links of the gains in `run` were."""
    # A link that the gain uses at every trigger is worth a wire.
    states = run.messages.query("kind == 'state'")
    triggers_by_link = states.groupby(["src_name", "dst_name"])["k"].nunique()
    always = (triggers_by_link == len(run.triggers)).sum()
    print(
        f"\n{always} of the {len(triggers_by_link)} links that the gain ever used were in use at"
        " every trigger."
    )

    components = nx.number_strongly_connected_components(run.graph(len(run.triggers) - 1))
    print(f"The last gain's graph has {components} strongly connected components.")


def draw(run: netsim.Run, path: Path) -> None:
    """Save at `path` the rates of `run` over time, its traffic matrix, and its last gain."""
    figure, (left, middle, right) = plt.subplots(1, 3, figsize=(14, 4), layout="constrained")
    rates = run.traffic("kind", window=1.0)["rate"].unstack(fill_value=0)
    rates.plot(
        ax=left,
        style=["-", "--", ":"],
        color=plots.COLOURS,
        xlabel="time (s)",
        ylabel="messages a second",
        ylim=0,
    )
    plots.traffic_matrix(run, middle)
    plots.network(run, right, k=len(run.triggers) - 1)
    figure.savefig(path, dpi=110)


def main() -> None:
    """Run the paper's example over a routed network, and study its logs."""
    out = options(__doc__).out
    run = netsim.run(example("paper", NETWORK), out / "traffic")
    show_tables(run)
    show_links(run)
    draw(run, out / "traffic.png")


if __name__ == "__main__":
    main()
