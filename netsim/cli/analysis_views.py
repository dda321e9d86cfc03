"""What `expect` and `margin` print for a person."""

from collections.abc import Sequence
from typing import Any

from netsim.cli.terminal import show_facts, tell
from netsim.cli.views import show_warnings
from netsim.results import verdict, wording
from netsim.study.margin_search import Limit

_EXACT_DIGITS = 7
_SIMULATED_DIGITS = 3


def show_expectation(found: dict[str, Any], said: Sequence[str]) -> None:
    """Print what `expect` has `found`, but not the notes that were `said` on loading."""
    how = "exact" if found["exact"] else "approximate"
    period = wording.figure(found["period"], " s")
    tell(f"{found['name']}: {found['controller']}, every {period}; {how}")

    facts = {"stable": "yes, in the mean square" if found["stable"] else "no"}
    if found["mean_cost"]:
        facts["mean cost"] = f"{found['mean_cost']:.{_EXACT_DIGITS}g} a second"
    if found["reference_mean_cost"]:
        facts["reference"] = f"{found['reference_mean_cost']:.{_EXACT_DIGITS}g} a second"

    alpha = found["alpha"]
    if (ratio := found["cost_ratio"]) is not None:
        facts["cost ratio"] = f"{ratio:.{_EXACT_DIGITS}g}, {_side(ratio - 1, alpha)}"
    if (loss := found["loss"]) is not None:
        excess = wording.percent(loss, alpha - 1)
        facts["mean excess cost"] = f"{excess} from x0, {_side(loss, alpha)}"
    show_facts(facts)
    _show_remarks(found, said)


def _side(loss: float, alpha: float) -> str:
    side = "within" if verdict.by_loss(loss, alpha) == "within_bound" else "over"
    return f"{side} alpha = {alpha:g}"


def show_margin(found: dict[str, Any], said: Sequence[str]) -> None:
    """Print what `margin` has `found`, but not the notes that were `said` on loading."""
    unit = f" {found['unit']}" if found["unit"] else ""
    start = f"{found['start']:.{_EXACT_DIGITS}g}{unit}"
    design = "as designed" if found["design"] == "frozen" else "designed anew for each value"
    tell(f"{found['name']}: {found['controller']}, {design}")

    facts = {found["key"]: f"from {start}, going {found['direction']}"}
    for criterion, label in (("stable", "stable"), ("alpha", f"within alpha = {found['alpha']:g}")):
        limit = {name: found[f"{criterion}_{name}"] for name in Limit._fields}
        limit["direction"] = found["direction"]
        facts[label] = _limit_in_words(limit, unit)
        if ranges := _other_ranges(limit, unit):
            facts[f"{label}, in ranges"] = ranges
    show_facts(facts)
    _show_remarks(found, said)


def _number(value: float, limit: dict[str, Any], unit: str) -> str:
    digits = _EXACT_DIGITS if limit["method"] == "exact" else _SIMULATED_DIGITS
    return f"{value}{unit}" if isinstance(value, int) else f"{value:.{digits}g}{unit}"


def _limit_in_words(limit: dict[str, Any], unit: str) -> str:
    if limit["status"] == "not_judged":
        return "not judged"

    text = "no, not even at the start"
    if limit["up_to"] is not None:
        text = f"{limit['direction']} to {_number(limit['up_to'], limit, unit)}"
    if limit["status"] == "never_lost":
        text += ", where the search ended"
    if limit["method"] == "exact":
        return f"{text} (exact)"

    doubts = ["simulated"]
    if (sure := limit["kept_to"]) is not None:
        doubts.append(f"clearly kept to {_number(sure, limit, unit)}")
    if (lost := limit["lost_at"]) is not None:
        doubts.append(f"clearly broken at {_number(lost, limit, unit)}")
    return f"{text} ({', '.join(doubts)})"


def _other_ranges(limit: dict[str, Any], unit: str) -> str:
    """All but the one that goes from the limit back to where the search ended."""
    behind = limit["searched"] and limit["searched"][limit["direction"] == "down"]
    told = {limit["up_to"], behind}
    others = [ends for ends in limit["ranges"] if set(ends) != told]
    spans = [" to ".join(_number(end, limit, unit) for end in ends) for ends in others]
    return "; ".join(f"from {span}" for span in spans)


def _show_remarks(found: dict[str, Any], said: Sequence[str]) -> None:
    if notes := [note for note in found["notes"] if note not in said]:
        tell("", *(f"note: {note}" for note in notes))
    show_warnings(found["warnings"])
