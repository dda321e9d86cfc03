"""When something was down in a run, and when a disturbance acted."""

import numpy as np

from netsim.results.report.parts import Shade, Span
from netsim.results.run import Run
from netsim.results.spans import outage_spans

_MOST_SPANS = 100
"""More stretches of a disturbance than this are shaded as one."""


def outages(run: Run) -> list[Shade]:
    """Those of nodes and links, in the order of their starts. Overlapping ones are one."""
    names = run.nodes["name"]

    def shade(span: Span, nodes: tuple[int, ...]) -> Shade:
        name = names[nodes[0]]
        if len(nodes) == 2:
            label = f"the link between {name} and {names[nodes[1]]} was down"
            return Shade("outage", label, span, nodes)
        if run.nodes["empty_at"][nodes[0]] == span.start:
            return Shade("outage", f"the battery of {name} was empty", span, nodes, is_own=True)
        return Shade("outage", f"the node {name} was down", span, nodes)

    return [
        shade(Span(row.start, row.end), (row.node,) if row.peer < 0 else (row.node, row.peer))
        for row in outage_spans(run).itertuples()
    ]


def disturbances(run: Run) -> list[Shade]:
    """The stretches in which any acted, to the logged points."""
    table = run.disturbances
    time = table["time"].to_numpy()
    is_on = table.to_numpy()[:, 1:].any(axis=1)

    # The changes come in pairs: a point at which one is on, and the next at which none is.
    changes = np.flatnonzero(np.diff(is_on, prepend=False, append=False))
    spans = [Span(*ends) for ends in time[changes.clip(max=len(time) - 1)].reshape(-1, 2).tolist()]
    if len(spans) > _MOST_SPANS:
        whole = Span(spans[0].start, spans[-1].end)
        return [Shade("disturbance", "a disturbance came and went", whole)]
    return [Shade("disturbance", "a disturbance acted", span) for span in spans]
