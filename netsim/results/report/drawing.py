"""The data behind the report's network drawing and its slider."""

from typing import Any

import numpy as np

from netsim.results.layout import node_places
from netsim.results.run import Run

_MOST_STEPS, _MOST_ARROWS, _MOST_LINKS = 200, 60_000, 5_000


def drawing(run: Run) -> dict[str, Any]:
    """Each step has a trigger's number, time and link count, and an index into `sets`, the distinct sets of links.

    A link from a to b is the number a * (number of nodes) + b. Long runs and large gains are thinned.
    """
    places, triggers, size = node_places(run), run.triggers, len(run.nodes)
    places = (places - places.min(axis=0)) / (np.ptp(places, axis=0).max() or 1.0)
    changes = run.events[run.events["kind"].isin(["link_opened", "link_closed"])]
    codes, rounds = (changes["node"] * size + changes["peer"]).to_numpy(), changes["k"].to_numpy()
    typical = min(float(triggers["links"].mean()), _MOST_LINKS) if len(triggers) else 0.0
    count = min(len(triggers), _MOST_STEPS, max(int(_MOST_ARROWS / (typical + 1)), 2))
    sets: dict[tuple[int, ...], int] = {}
    steps, active, done = [], set[int](), 0
    for k in np.unique(np.linspace(0, len(triggers) - 1, count).round().astype(int)).tolist():
        end = int(np.searchsorted(rounds, k, "right"))
        for code in codes[done:end].tolist():
            active ^= {code}
        shown, done = tuple(sorted(active)[:: len(active) // _MOST_LINKS + 1]), end
        steps.append(
            [
                k,
                round(float(triggers["time"][k]), 9),
                len(active),
                sets.setdefault(shown, len(sets)),
            ]
        )
    return {
        "names": run.nodes["name"].tolist(),
        "roles": run.nodes["role"].tolist(),
        "places": places.round(4).tolist(),
        "wires": [] if run.is_complete_graph else run.links.to_numpy()[:_MOST_LINKS].tolist(),
        "steps": steps,
        "sets": list(sets),
    }
