"""How busy the network was, and how old what each node knew. `Run` describes the results."""

import numpy as np
import pandas as pd

from netsim.errors import suggestion
from netsim.nanoseconds import SECOND

SEVERAL = "several"
SWITCH = "switch"

WITHOUT_NEWS = ("ack", "poll")
"""Kinds of message that tell their receiver nothing of the plant."""

_USERS = {"link": ["src_name", "dst_name"], "node": ["src_name"], "kind": ["kind"], "medium": []}
_KNOWERS = {"link": ["src_name", "dst_name"], "node": ["dst_name"]}


def utilisation(
    frames: pd.DataFrame, nodes: pd.DataFrame, by: str, window: float | None, duration: float
) -> pd.DataFrame:
    """The seconds in which a frame of each group was being sent, and their share of the time.

    Args:
        frames: The run's table of that name.
        nodes: Likewise.
        by: "link", "node", "kind" or "medium".
        window: Seconds. If given, the figures are also by the time.
        duration: The run's, in seconds.
    """
    keys = _keys(by, _USERS) or ["medium"]
    if window is not None and not (
        isinstance(window, float | int) and 1 / SECOND <= window < np.inf
    ):
        raise ValueError(f"window must be a positive time in seconds, got {window!r}")
    edges = np.array([0.0, duration])
    if window is not None:
        edges = np.append(np.arange(np.ceil(round(duration / window, 9))) * window, duration)

    parts = {}
    for group, own in _with_ends(frames, nodes).assign(medium="all").groupby(keys):
        busy = np.diff(_busy_so_far(own, edges))
        begun, _ = np.histogram(own["start"], edges)
        columns = {"frames": begun, "busy": busy, "utilisation": busy / np.diff(edges)}
        parts[group] = pd.DataFrame(columns, pd.Index(edges[:-1].round(9), name="window"))
    if not parts:
        return pd.DataFrame(columns=["frames", "busy", "utilisation"], dtype=float)

    table = pd.concat(parts, names=keys)
    if window is None:
        return table.droplevel("window")
    return table.reorder_levels(["window", *keys]).sort_index()


def _keys(by: str, choices: dict[str, list[str]]) -> list[str]:
    if by not in choices:
        hint = suggestion(by, choices) or f"; choose {', '.join(choices)}"
        raise ValueError(f"cannot group by {by!r}{hint}")
    return choices[by]


def _with_ends(frames: pd.DataFrame, nodes: pd.DataFrame) -> pd.DataFrame:
    """With the names of both ends. Behind one Ethernet switch, each frame has that for one end."""
    src = frames["src_name"].astype(str)
    dst = frames["dst"].map(nodes.set_index("node")["name"].astype(str)).fillna(SEVERAL)
    to_switch = frames["outcome"] == "switched"
    if to_switch.any():
        src = src.where(to_switch, SWITCH)
        dst = dst.mask(to_switch, SWITCH)
    return frames.assign(src_name=src, dst_name=dst, kind=frames["kind"].astype(str))


def _busy_so_far(frames: pd.DataFrame, times: np.ndarray) -> np.ndarray:
    """The seconds up to each of the `times` that are covered by at least one of the `frames`."""
    ordered = frames.sort_values("start")
    ends = np.maximum.accumulate(ordered["end"].to_numpy())
    starts = np.maximum(ordered["start"].to_numpy(), np.append(0.0, ends[:-1]))
    covered = np.cumsum(ends - starts)
    corners = np.column_stack((starts, ends)).ravel()
    totals = np.column_stack((covered - (ends - starts), covered)).ravel()
    return np.asarray(np.interp(times, corners, totals))


def updates(messages: pd.DataFrame, duration: float) -> pd.DataFrame:
    """A row for each delivery that brought its receiver newer word from its sender.

    Args:
        messages: The run's table.
        duration: The run's, in seconds.
    """
    link = _KNOWERS["link"]
    news = messages[~messages["kind"].isin(WITHOUT_NEWS)].astype(dict.fromkeys(link, str))

    # A repeat has what the first copy had. An older log tells that only by the round.
    born = news.get("first_sent")
    if born is None:
        same_send = [news[column] for column in (*link, "kind", "k")]
        born = news["sent"].where(news["attempt"] == 1).groupby(same_send, observed=True).ffill()

    rows = news[link].assign(time=news["delivered"], born=born).dropna()
    rows = rows.sort_values([*link, "time", "born"], kind="stable")
    newest = rows.groupby(link)["born"].cummax().groupby([rows[column] for column in link]).shift()
    rows = rows[~(rows["born"] <= newest)]

    until = rows.groupby(link)["time"].shift(-1, fill_value=duration)
    ages = {"until": until, "age": rows["time"] - rows["born"], "peak": until - rows["born"]}
    return rows.drop(columns="born").assign(**ages).reset_index(drop=True)


def age(messages: pd.DataFrame, by: str, duration: float) -> pd.DataFrame:
    """The mean over time and the peaks of the age of information, in seconds.

    Args:
        messages: The run's table.
        by: "link" or "node".
        duration: The run's, in seconds.
    """
    keys = _keys(by, _KNOWERS)
    rows = updates(messages, duration)
    lasts = rows["until"] - rows["time"]
    groups = rows.assign(lasts=lasts, area=lasts * (rows["age"] + rows["peak"]) / 2).groupby(keys)
    columns = {
        "updates": groups.size(),
        "mean": groups["area"].sum() / groups["lasts"].sum(),
        "mean_peak": groups["peak"].mean(),
        "max": groups["peak"].max(),
    }
    return pd.DataFrame(columns)
