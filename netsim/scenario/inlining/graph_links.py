"""One link for each pair of nodes, from edges that may be parallel or have a direction."""

import math
from collections.abc import Hashable

import networkx as nx

from netsim.errors import ScenarioError
from netsim.scenario.inlining.graph_attributes import AttributeReader
from netsim.scenario.inlining.graph_nodes import listed
from netsim.scenario.inlining.remarks import Remarks
from netsim.scenario.readers.link_labels import DIMENSIONS
from netsim.scenario.schema.network import BurstLoss, DelayTable, LinkTable

_SYMBOLS = {"delay": " s", "loss": "", "bandwidth": " bit/s", "queue": ""}


def graph_links(graph: nx.Graph, names: dict[Hashable, str], remarks: Remarks) -> list[LinkTable]:
    """Every link of a graph, with the settings that its edges give it.

    Of parallel edges the best is kept whole. Of two directions, each setting is the worse one's,
    so that no message fares better than in the file.

    Args:
        graph: Any kind of networkx graph.
        names: Each node's name.
        remarks: Gains what was assumed or left out.
    """
    reader = AttributeReader()
    defaults = graph.graph.get("edge_default", {})  # where networkx puts GraphML's defaults
    parallel: dict[tuple[str, str], list[LinkTable]] = {}
    for start, end, attributes in graph.edges(data=True):
        if start != end:
            link = reader.link(names[start], names[end], defaults | attributes)
            parallel.setdefault((names[start], names[end]), []).append(link)
    reader.report(graph, remarks)

    arcs = _best_of_each(parallel, remarks)
    links = list(arcs.values())
    if graph.is_directed():
        links = _join_directions(arcs, remarks)

    for setting in DIMENSIONS:
        lacking = [" to ".join(link.between) for link in links if getattr(link, setting) is None]
        if 0 < len(lacking) < len(links):
            remarks.notes.append(f"the graph gives no {setting} for {listed(lacking)}")
    if merged := graph.size() - len(arcs):
        remarks.notes.append(
            f"{merged} parallel links or loops were merged, which leaves {len(links)} links"
        )
    return links


def has_settings(link: LinkTable) -> bool:
    """Whether `link` says anything but its two ends."""
    return any(getattr(link, setting) is not None for setting in DIMENSIONS)


def _best_of_each(
    parallel: dict[tuple[str, str], list[LinkTable]], remarks: Remarks
) -> dict[tuple[str, str], LinkTable]:
    best = {ends: min(links, key=_rank) for ends, links in parallel.items()}
    dropped = [
        f"{a} to {b} with {_described(link)} (kept: {_described(best[a, b])})"
        for (a, b), links in parallel.items()
        for link in links
        if _differences(link, best[a, b])
    ]
    if dropped:
        remarks.warnings.append(
            f"Of parallel links only the best is kept, which drops {listed(dropped)}. To keep"
            " both, put a relay node on one."
        )
    return best


def _join_directions(arcs: dict[tuple[str, str], LinkTable], remarks: Remarks) -> list[LinkTable]:
    links: dict[tuple[str, str], LinkTable] = {}
    unequal = []
    for (a, b), forth in arcs.items():
        if (b, a) not in arcs:
            raise ScenarioError(
                f"links work both ways, but the graph has the one-way edge {(a, b)}; make it"
                " undirected"
            )
        if (b, a) in links:
            continue

        back = arcs[b, a]
        worse = {}
        for setting in _differences(forth, back):
            stated = [link for link in (forth, back) if getattr(link, setting) is not None]
            badness = [_badness(link, setting) for link in stated]
            worse[setting] = getattr(stated[badness.index(max(badness))], setting)
        links[a, b] = forth.model_copy(update=worse)
        if worse:
            unequal.append(f"{a} to {b} has {_described(forth)} but back {_described(back)}")

    if unequal:
        remarks.warnings.append(
            f"A link is the same in both directions, so each takes the worse of its two settings:"
            f" {listed(unequal)}. To choose otherwise, list the link once, undirected."
        )
    return list(links.values())


def _differences(one: LinkTable, other: LinkTable) -> list[str]:
    # By their text, since a table of delays may hold an array.
    return [key for key in DIMENSIONS if repr(getattr(one, key)) != repr(getattr(other, key))]


def _rank(link: LinkTable) -> list[float]:
    """Least for the best link: one that delivers at all, then by each setting in turn."""
    return [link.loss == 1, *(_badness(link, setting) for setting in DIMENSIONS)]


def _badness(link: LinkTable, setting: str) -> float:
    """Grows as the setting gets worse. One that is not stated ranks last."""
    value = getattr(link, setting)
    if value is None:
        return math.inf
    if isinstance(value, DelayTable):
        return _mean_delay(value)
    if isinstance(value, BurstLoss):
        # The link is bad for the share p / (p + r) of its frames.
        bad_share = value.p / ((value.p + value.r) or 1)
        return bad_share * value.bad + (1 - bad_share) * value.good
    if setting in ("bandwidth", "queue"):
        return -float(value)
    return float(value)


def _mean_delay(table: DelayTable) -> float:
    if table.trace is not None:
        return float(table.trace.mean() * table.scale)
    if table.low is not None and table.high is not None:
        return (table.low + table.high) / 2
    return table.mean or math.inf


def _described(link: LinkTable) -> str:
    parts = []
    for setting, symbol in _SYMBOLS.items():
        value = getattr(link, setting)
        if isinstance(value, int | float):
            parts.append(f"{setting} {value:g}{symbol}")
        elif value is not None:
            parts.append(f"a random {setting}")
    return " and ".join(parts) or "no settings"
