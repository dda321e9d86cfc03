"""A pandas study of one run's traffic: who sends it, when, and how much of it the paper's count leaves out."""

import matplotlib.pyplot as plt
import networkx as nx
from common import example, options, show

import netsim
from netsim import plots


def main() -> None:
    out = options(__doc__).out
    run = netsim.run(
        example("paper", {"network.topology": "geometric", "network.bandwidth": "10 Mbit/s"}),
        out / "traffic",
    )
    messages = run.messages

    kinds = run.traffic("kind")
    show("By kind", kinds.assign(share_of_bytes=kinds["bytes"] / kinds["bytes"].sum()))
    show("The busiest pairs", run.traffic("link").nlargest(5, "bytes"))
    show("Latency in milliseconds, by hops", 1e3 * run.latency("hops").drop(columns="count"))
    show("Duty", run.duty())

    # Frames show what messages hide: a node that only passes them on works too.
    own = messages.groupby("src_name").size().rename("messages sent")
    show(
        "Own and forwarded traffic",
        own.to_frame().assign(frames_sent=run.frames.groupby("src_name").size()),
    )

    # A link that the gain uses at every trigger is worth a wire.
    state = messages.query("kind == 'state'")
    share = state.groupby(["src_name", "dst_name"])["k"].nunique() / len(run.triggers)
    print(
        f"\n{(share == 1).sum()} of the {len(share)} links that the gain ever used were in use at every trigger."
    )
    last = run.graph(len(run.triggers) - 1)
    print(
        f"The last gain's graph has {nx.number_strongly_connected_components(last)} strongly connected components."
    )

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
    figure.savefig(out / "traffic.png", dpi=110)


if __name__ == "__main__":
    main()
