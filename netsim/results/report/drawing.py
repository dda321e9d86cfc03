"""The data behind the report's network drawing, as assets/network.js reads it."""

from typing import Any, NamedTuple

import numpy as np

from netsim.results.layout import node_places
from netsim.results.report.thinning import View
from netsim.results.run import Run

_MOST_STEPS = 2_000
_MOST_LINKS = 10_000
_MOST_LINKS_OF_ALL_STEPS = 200_000
"""Limits on the triggers, and on the links drawn, that keep a page small and quick."""

_FEWEST_STEPS = 2
"""However large the gain, the first and the last trigger are shown."""

_PLACE_DECIMALS = 4
_TIME_DECIMALS = 9


class Step(NamedTuple):
    """A trigger whose gain can be drawn.

    Attributes:
        k: The trigger's number.
        time: Its time, in seconds.
        links: How many links its gain has. Not all of them may be drawn.
        link_set: The index in `sets` of those that are.
    """

    k: int
    time: float
    links: int
    link_set: int


def drawing(run: Run, view: View) -> dict[str, Any]:
    """What the page needs to draw a network. Long runs and large gains are thinned.

    Args:
        run: The run.
        view: What the page shows of it.

    Returns:
        The nodes' `names`, `roles`, and `places` in the unit square; the physical links as
        `wires`; each node's graph node as `hosts`; the `steps`, and whether they are `thinned`; and
        `sets`, the distinct sets of the gain's links. In a set, the link
        from a to b is the number a * (number of nodes) + b.
    """
    places = node_places(run)
    width = np.ptp(places, axis=0).max() or 1.0
    places = (places - places.min(axis=0)) / width

    wires = []
    if not run.is_complete_graph:
        wires = run.links[["a", "b"]].to_numpy()[:_MOST_LINKS].tolist()

    # The trigger before the view is still in force as that begins.
    times = run.triggers["time"].to_numpy()
    first, last = np.searchsorted(times, view.span, "right").tolist()
    triggers = range(max(first - 1, 0), last)

    steps, sets = _steps_and_sets(run, _shown(run, triggers, view.runs))
    return {
        "names": run.nodes["name"].tolist(),
        "roles": run.nodes["role"].tolist(),
        "places": places.round(_PLACE_DECIMALS).tolist(),
        "wires": wires,
        "hosts": run.nodes["host"].tolist(),
        "steps": steps,
        "thinned": len(steps) < len(triggers) and len(sets) > 1,
        "sets": sets,
    }


def _steps_and_sets(run: Run, shown: list[int]) -> tuple[list[Step], list[tuple[int, ...]]]:
    """Replay the opening and closing of links, and note those that are open at each step."""
    changes = run.events[run.events["kind"].isin(["link_opened", "link_closed"])]
    changed_links = (changes["node"] * len(run.nodes) + changes["peer"]).tolist()

    steps = []
    set_indices: dict[tuple[int, ...], int] = {}
    open_links: set[int] = set()
    replayed = 0
    for k in shown:
        due = int(np.searchsorted(changes["k"], k, "right"))
        for link in changed_links[replayed:due]:
            open_links ^= {link}  # a link opens and closes in turn
        replayed = due

        stride = len(open_links) // _MOST_LINKS + 1
        drawn = tuple(sorted(open_links)[::stride])
        link_set = set_indices.setdefault(drawn, len(set_indices))
        time = round(float(run.triggers["time"][k]), _TIME_DECIMALS)
        steps.append(Step(k, time, len(open_links), link_set))
    return steps, list(set_indices)


def _shown(run: Run, triggers: range, runs: int) -> list[int]:
    """As many of the `triggers` as the limits allow to each of so many `runs`, evenly spread."""
    if not triggers:
        return []

    links_per_step = min(float(run.triggers["links"].mean()), _MOST_LINKS)
    affordable = max(int(_MOST_LINKS_OF_ALL_STEPS / runs / (links_per_step + 1)), _FEWEST_STEPS)
    count = min(len(triggers), _MOST_STEPS, affordable)
    spread = np.linspace(triggers[0], triggers[-1], count).round()
    return [int(k) for k in np.unique(spread)]
