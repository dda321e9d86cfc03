"""Warnings that only the finished run can give."""

import math
from collections import Counter

from netsim.nanoseconds import SECOND
from netsim.node.deadlines import least_latency
from netsim.results.steady import CostRatio
from netsim.results.verdict import FULL_LENGTH, Result
from netsim.sim.prepare import Prepared
from netsim.sim.simulate import Outcome

MOST = 0.5
"""A warning says "most" of a share above this."""

BACKLOG = 0.05
"""A medium is overloaded if more than this share of the messages is overdue."""

RARE = 0.02
"""Random media and delays may overrun their bounds in up to about this share of the messages."""

BLURRED = 0.01
"""A cost is blurred if the allowance for its round-off is more than this share of it."""

DROP_REMEDIES = {
    "loss": "lower network.loss, or set network.retries",
    "collision": "raise nodes.send_jitter, or set network.multicast = false",
    "queue_full": "raise network.queue, or send less often",
    "link_down": "shorten the outage, or let the routes follow it with network.reroute",
    "node_down": "shorten the outage, or raise energy.battery",
    "no_route": "add links, or shorten the outages",
    "channel_busy": "send less often, or choose a controller whose nodes do not send together",
    "retry_limit": "lower network.loss, or send less often",
    "bus_off": "lower network.loss",
    "no_slot": "give every sender a slot, a cell or an open gate that its frames fit",
    "weak_signal": "raise network.radio.power, or add relays",
    "jammed": "take the jammed ones out of network.tsch.channels",
    "out_of_sync": "shorten network.tsch.keep_alive, or lengthen network.tsch.guard",
}


def warnings_after(
    prepared: Prepared, outcome: Outcome, result: Result, ratio: CostRatio | None
) -> list[str]:
    """Each is a sentence with its remedy.

    Args:
        prepared: What was run.
        outcome: How it ended.
        result: Its `outcome` in the summary.
        ratio: Its cost ratio, under process noise.
    """
    found = [
        _too_short(prepared, outcome, result, ratio),
        _lost_in_round_off(prepared, outcome),
        _most_lost(outcome),
        _unread(prepared, outcome),
        _never_acted(prepared, outcome),
        _idle_scheduling(prepared, outcome),
        _driven_from_rest(prepared, outcome),
        _slept_through(prepared, outcome),
        _ended_early(prepared, outcome),
        _step_cut_short(outcome),
        _spoilt_frames(outcome) or _overloaded(prepared, outcome) or _impatient(prepared, outcome),
    ]
    return [warning for warning in found if warning]


def _too_short(
    prepared: Prepared, outcome: Outcome, result: Result, ratio: CostRatio | None
) -> str | None:
    if result == "cut_short":
        return f"The run was cut short at {outcome.duration:.4g} s: {outcome.stop_detail}."
    if result == "unstable":
        return None
    if outcome.duration == 0:
        return "The run ended at 0 s, as each node's broadcast is a trigger; set run.duration."

    intensity = prepared.setup.disturbance.process
    if intensity is None:
        return None
    if not (prepared.setup.problem.reference.P * intensity).sum() > 0:
        return "The noise costs the reference nothing, so there is no cost ratio; check cost.Q."
    if ratio is None:
        return "The run is too short for a cost ratio; lengthen run.duration."
    if not ratio.settled:
        remedy = ", or set plant.x0 = 0" if prepared.setup.problem.start.any() else ""
        return (
            "The initial transient outlasts half of the run, and is part of the cost ratio;"
            f" lengthen run.duration{remedy}."
        )
    if ratio.hides_fault:
        remedy = ", and move any outage to later in the run" * bool(prepared.setup.network.outages)
        return (
            f"The cost ratio leaves out the first {ratio.warm_up:.3g} s, which cost far more than"
            f" x0 costs the reference; see `mean_cost`{remedy}."
        )
    return None


def _lost_in_round_off(prepared: Prepared, outcome: Outcome) -> str | None:
    problem = prepared.setup.problem
    x0 = problem.start
    round_off = problem.reference.round_off(x0)
    # From a start that is truly free, the cost stays far below the allowance for round-off.
    if problem.reference.cost(x0) * BLURRED >= round_off or outcome.cost <= BLURRED * round_off:
        return None
    return (
        "x0 is so large in directions that cost nothing that round-off blurs x0'Px0, and with it"
        " the excess cost and the verdict; take that part out of plant.x0."
    )


def _most_lost(outcome: Outcome) -> str | None:
    """Of all messages or, failing that, of the states between subsystems, or of the others."""
    counts = outcome.counts
    groups = {
        "messages": ("state", "coordination"),
        "state messages": ("state",),
        "coordination messages": ("coordination",),
    }
    for name, purposes in groups.items():
        sent = sum(counts[purpose] for purpose in purposes)
        reasons: Counter[str] = Counter()
        for (purpose, reason), count in outcome.drops.items():
            if reason != "outbid":  # try-once-discard is meant to do that
                reasons[reason] += count * (purpose in purposes)
        if reasons.total() > MOST * sent:
            cause = reasons.most_common(1)[0][0]
            if cause == "retry_limit":  # what matters is why the frames were lost
                cause = max(DROP_REMEDIES, key=lambda reason: counts[f"frames {reason}"])
            remedy = DROP_REMEDIES.get(cause, "see the `reason` column of the messages")
            return (
                f"Most {name} were lost: {reasons.total():,} of {sent:,}, mainly to `{cause}`;"
                f" {remedy}."
            )
    return None


def _spoilt_frames(outcome: Outcome) -> str | None:
    """Their repeats look like an overload, but have another cure."""
    counts = outcome.counts
    for cause, tolerable in (("out_of_sync", 0.0), ("jammed", MOST), ("weak_signal", MOST)):
        spoilt = counts[f"frames {cause}"]
        if spoilt > tolerable * counts["frames"]:
            return (
                f"{spoilt:,} of {counts['frames']:,} frames had the outcome `{cause}`;"
                f" {DROP_REMEDIES[cause]}."
            )
    return None


def _unread(prepared: Prepared, outcome: Outcome) -> str | None:
    if not prepared.own_programs or not outcome.unread.total():
        return None
    node, count = outcome.unread.most_common(1)[0]
    name = prepared.setup.network.topology.names[node]
    return (
        f"{count:,} messages reached {name!r} and were never read; give it a program that keeps up"
        " with them, or send them elsewhere."
    )


def _never_acted(prepared: Prepared, outcome: Outcome) -> str | None:
    by_actuations = prepared.programs.triggers == "actuations"
    if not by_actuations or outcome.counts["trigger"] or not outcome.duration:
        return None
    return "No program ever actuated, so the plant ran open; call node.actuate."


def _idle_scheduling(prepared: Prepared, outcome: Outcome) -> str | None:
    behaviour = prepared.setup.behaviour
    counts = outcome.counts
    if behaviour.scheduler == "edf" and counts["jobs_with_priority"]:
        return 'The jobs\' priorities have no effect under nodes.scheduler = "edf"; give deadlines.'
    if counts["jobs_with_deadline"] or not prepared.own_programs:
        return None
    remedy = "use a Task, or give compute a deadline"
    if behaviour.scheduler == "edf":
        return f"nodes.scheduler has no effect: no job has a deadline; {remedy}."
    if behaviour.overrun != "queue":
        return f"nodes.overrun has no effect: no job has a deadline; {remedy}."
    return None


def _driven_from_rest(prepared: Prepared, outcome: Outcome) -> str | None:
    setup = prepared.setup
    is_driven = setup.noisy or setup.forcing or setup.problem.start.any()
    if not prepared.own_programs or is_driven or not outcome.cost:
        return None
    return (
        "The excess cost and the outcome are about bringing x0 to rest, and x0 is 0, so they say"
        " nothing of this run; judge it by its states."
    )


def _slept_through(prepared: Prepared, outcome: Outcome) -> str | None:
    unseen = outcome.unseen
    is_self_triggered = prepared.programs.period is None and prepared.traffic.reports
    if not is_self_triggered or unseen <= prepared.setup.problem.reference.slowest:
        return None
    return (
        f"A disturbance went unseen for {unseen:.3g} s, as a self-triggered controller does not"
        " look between its triggers; lower controller.max_interval."
    )


def _ended_early(prepared: Prepared, outcome: Outcome) -> str | None:
    """A set-point or a disturbance that the run never got to."""
    forcing = prepared.setup.forcing
    if outcome.stop_reason not in FULL_LENGTH:
        return None
    for name, signal in (
        ("set-point", forcing.setpoints.signal),
        ("disturbance", forcing.disturbance),
    ):
        for shape in signal.shapes:
            start = shape.next_break(-1) / SECOND
            if outcome.duration <= start < math.inf:
                return (
                    f"A {name} that starts at {start:.4g} s has no effect: the run ends at"
                    f" {outcome.duration:.4g} s; set a longer run.duration."
                )
    return None


def _step_cut_short(outcome: Outcome) -> str | None:
    step = outcome.responses and outcome.responses.cut_short
    if not step:
        return None
    return (
        f"The step of {step.output!r} at {step.start / SECOND:.4g} s has no overshoot or settling"
        f" time, as another upset came {(step.end - step.start) / SECOND:.3g} s later, before the"
        " output had risen; move that later."
    )


def _overloaded(prepared: Prepared, outcome: Outcome) -> str | None:
    overdue = outcome.counts["overdue"]
    if not (prepared.timeouts.queueing and overdue > BACKLOG * _sent(outcome)):
        return None
    return (
        f"The medium was overloaded: {overdue:,} of {_sent(outcome):,} messages were held up by"
        f" earlier rounds or other traffic; {prepared.setup.network.lighten}."
    )


def _impatient(prepared: Prepared, outcome: Outcome) -> str | None:
    """Deadlines that were missed, or messages repeated, though nothing was lost."""
    counts = outcome.counts
    setup = prepared.setup
    timeouts = prepared.timeouts
    if counts["dropped"] or counts["outage"] or counts["battery_empty"]:
        return None
    allowed = RARE * _sent(outcome) if setup.network.has_random_times else 0

    if counts["deadline"] > allowed:
        remedy = f"rounds come faster than the network carries them: {setup.network.lighten}"
        if setup.problem.latency and not setup.coordination.automatic_latency:
            needed = least_latency(timeouts, setup.behaviour)
            remedy = f'set controller.latency = "auto", which is {needed:.3g} s here'
        elif setup.behaviour.deadline is not None:
            needed = max(timeouts.report, timeouts.values) / SECOND
            remedy = f"leave nodes.deadline at its default, which is up to {needed:.3g} s here"
        return f"{counts['deadline']:,} deadlines were missed though nothing was lost; {remedy}."

    if counts["repeats"] > allowed:
        remedy = setup.network.lighten
        if setup.network.ack_timeout is not None:
            remedy = "leave network.ack_timeout at its default"
        return f"{counts['repeats']:,} messages were repeated though nothing was lost; {remedy}."
    return None


def _sent(outcome: Outcome) -> int:
    return outcome.counts["state"] + outcome.counts["coordination"]
