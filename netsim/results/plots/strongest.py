"""Which links a drawing of the network shows, and the words for those that it leaves out."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from netsim.arrays import Array
from netsim.plant.partition import Partition
from netsim.results.run import Run

MOST_LINKS = 200
"""More would merge into one blot."""


class Selection(NamedTuple):
    """The links to draw.

    Attributes:
        drawn: Their `src`, `dst` and `weight`, with the heaviest first.
        degrees: By node, how many others it is linked to, by these links or by those left out.
        label: What a link and its weight stand for.
        notes: Sentences on what is left out.
    """

    drawn: pd.DataFrame
    degrees: Array
    label: str
    notes: list[str]


def gain_links(run: Run, k: int) -> Selection:
    """The links of a gain, each weighed by the Frobenius norm of its block.

    Args:
        run: The run.
        k: A trigger that has a gain.
    """
    norms = _block_norms(run, k)
    dst, src = np.nonzero(norms)
    links = pd.DataFrame({"src": src, "dst": dst, "weight": norms[dst, src]})
    links = links.sort_values("weight", ascending=False, kind="stable")

    notes = []
    if links.empty:
        notes.append(f"The gain at trigger {k} needs no link.")
    elif len(links) > MOST_LINKS:
        left_out = links["weight"].iloc[MOST_LINKS:]
        share = left_out.sum() / links["weight"].sum()
        notes.append(
            f"Left out: the {len(left_out):,} weakest of {len(links):,} links, with"
            f" {_percent(share)} of the summed strength."
        )
    label = f"link of the gain at trigger {k}, wider if stronger"
    return Selection(links.head(MOST_LINKS), _degrees(run, links), label, notes)


def traffic_links(run: Run, places: Array) -> Selection:
    """The pairs of nodes that exchanged messages, each weighed by their number in both directions.

    Args:
        run: The run.
        places: Of its nodes, as nodes x 2.
    """
    ends = np.sort(run.messages[["src", "dst"]].to_numpy(), axis=1)
    ends = ends[ends[:, 0] != ends[:, 1]]
    pairs = pd.DataFrame(ends, columns=["src", "dst"]).value_counts().reset_index(name="weight")
    if pairs.empty:
        return Selection(pairs, _degrees(run, pairs), "", ["No message went between nodes."])

    drawn, notes = (pairs, []) if len(pairs) <= MOST_LINKS else _busiest(run, pairs, places)
    fewest = drawn["weight"].min()
    most = drawn["weight"].max()
    label = f"{fewest:,} to {most:,} messages, wider if more"
    if fewest == most:
        label = f"{most:,} message{'s' if most > 1 else ''} a pair"
    return Selection(drawn, _degrees(run, pairs), label, notes)


def _busiest(run: Run, pairs: pd.DataFrame, places: Array) -> tuple[pd.DataFrame, list[str]]:
    # A coordinator talks to all in every round, so its star would hide who else talks to whom.
    coordinator = run.nodes.loc[run.nodes["role"] == "coordinator", "node"]
    in_star = pairs["src"].isin(coordinator) | pairs["dst"].isin(coordinator)
    hides_star = in_star.any() and not in_star.all()
    ranked = pairs[~in_star] if hides_star else pairs

    # Under a periodic controller all pairs are equally busy, so something else must rank them.
    src, dst = ranked[["src", "dst"]].to_numpy().T
    if len(run.triggers) and run.has_gain(0):
        norms = _block_norms(run, 0)
        merit = norms[src, dst] + norms[dst, src]
        preferred = "those with the strongest links in the first gain"
    else:
        merit = -np.linalg.norm(places[src] - places[dst], axis=1)
        preferred = "the nearest"
    ranked = ranked.assign(merit=merit).sort_values(["weight", "merit"], ascending=False)

    drawn = ranked.head(MOST_LINKS)
    share = 1 - drawn["weight"].sum() / pairs["weight"].sum()
    notes = [
        f"Left out: {len(pairs) - len(drawn):,} of {len(pairs):,} pairs, with {_percent(share)} of"
        " the messages."
    ]
    if hides_star:
        notes.append(f"The coordinator's {in_star.sum():,} are among them.")
    if drawn["weight"].min() in ranked["weight"].to_numpy()[MOST_LINKS:]:
        notes.append(f"Of equally busy pairs, {preferred} are drawn.")
    return drawn, notes


def _block_norms(run: Run, k: int) -> Array:
    """Nodes x nodes: in row i and column j, the norm of the gain from j's states to i's inputs."""
    partition = Partition(run.model["state_owner"], run.model["input_owner"])
    norms = np.zeros((len(run.nodes), len(run.nodes)))
    norms[: partition.size, : partition.size] = np.sqrt(partition.block_sums(run.gain(k) ** 2))
    np.fill_diagonal(norms, 0)
    return norms


def _degrees(run: Run, links: pd.DataFrame) -> Array:
    pairs = np.unique(np.sort(links[["src", "dst"]].to_numpy(int), axis=1), axis=0)
    return np.bincount(pairs.ravel(), minlength=len(run.nodes))


def _percent(share: float) -> str:
    """Of a share that is neither none nor all, and must not be rounded to either."""
    return {"0%": "under 1%", "100%": "over 99%"}.get(f"{share:.0%}", f"{share:.0%}")
