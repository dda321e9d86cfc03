"""A rough forecast of a run's time and memory, so that a very long one is no surprise."""

import math
from dataclasses import dataclass

from netsim.protocols.two_rate import TwoRate
from netsim.scenario.builders import resources
from netsim.sim.prepare import Prepared

SECONDS_PER_MESSAGE = 4e-5
SECONDS_PER_SAMPLE = 4e-5
SECONDS_PER_STEP = 2e-5
"""For a step of the noise or a point of the log. All three are of one ordinary core."""

SECONDS_PER_DESIGN = 4e-3
"""On a small plant. On a large one the part in n^3 outweighs it."""

EVENTS_PER_MESSAGE = 3
EVENTS_PER_SAMPLE = 3
"""Of the simulation, as `run.max_events` counts them."""

BYTES_PER_MESSAGE = 400
BYTES_PER_SAMPLE = 200
BYTES_PER_NUMBER = 8
"""Of the logs in memory."""

VERY_LONG = 600.0
"""Seconds of wall time above which a run gets a warning."""


@dataclass(frozen=True)
class Effort:
    """About how many wall seconds, simulation events and bytes of logs a run takes."""

    seconds: float
    events: float
    memory: float


def forecast(prepared: Prepared, built_in: bool) -> Effort:
    """Good to a factor of a few.

    Args:
        prepared: The run.
        built_in: Whether the controller is netsim's own, whose intervals can be guessed.
    """
    setup = prepared.setup
    plant = setup.problem.plant
    horizon = setup.horizon
    period = prepared.scheme.period

    interval = period or _usual_interval(prepared, built_in)
    by_triggers = (horizon.triggers or math.inf) * interval
    duration = min(horizon.duration or math.inf, by_triggers)
    rounds = duration / interval

    messages = _messages(prepared, rounds, duration)
    samples = rounds * plant.partition.size
    noise_steps = 0.0 if setup.disturbance.process is None else duration / setup.disturbance.step
    log_points = 0.0 if horizon.widening else duration / horizon.log_step

    seconds = SECONDS_PER_MESSAGE * messages + SECONDS_PER_SAMPLE * samples
    seconds += SECONDS_PER_STEP * (noise_steps + log_points)
    designs_each_round = period is None and prepared.traffic.states and built_in
    if designs_each_round:
        seconds += rounds * (SECONDS_PER_DESIGN + resources.DESIGN_SECONDS_PER_CUBE * plant.n**3)

    memory = BYTES_PER_MESSAGE * messages + BYTES_PER_SAMPLE * samples
    memory += BYTES_PER_NUMBER * plant.n * (log_points + rounds)
    events = EVENTS_PER_MESSAGE * messages + EVENTS_PER_SAMPLE * samples + noise_steps
    return Effort(seconds, events, memory)


def _messages(prepared: Prepared, rounds: float, duration: float) -> float:
    """Those that are sure to be sent in so many rounds and seconds."""
    scheme = prepared.scheme
    traffic = prepared.traffic
    network = prepared.setup.network

    sent = traffic.reports + traffic.commands
    if scheme.period is not None and getattr(scheme, "rule", None) is None:
        sent = traffic.all  # the others choose their links, or their moments

    messages = rounds * sum(len(transfer.dsts) for transfer in sent)
    if isinstance(scheme, TwoRate):
        messages = rounds * sum(1 / share.every for share in scheme.shares)
    if network.retries:
        messages *= 2  # each has its acknowledgement
    return messages + duration * sum(flow.mean_rate for flow in network.background)


def _usual_interval(prepared: Prepared, built_in: bool) -> float:
    problem = prepared.setup.problem
    if not built_in:
        return problem.max_interval
    x0 = problem.start
    first = problem.safe_interval(x0, problem.start_gain @ x0)
    return min(max(first, 1 / problem.reference.speed), problem.max_interval)


def effort_warnings(effort: Effort, max_events: int, in_memory: bool) -> list[str]:
    """Each is a sentence with its remedy.

    Args:
        effort: The forecast.
        max_events: The run's limit.
        in_memory: Whether its logs stay in memory.
    """
    found = []

    # A run that reaches its limit takes only this share of its time and memory.
    share = min(max_events / max(effort.events, 1.0), 1.0)
    if share < 1:
        found.append(
            f"The run needs roughly {effort.events:.0e} events, so run.max_events will probably cut"
            " it short; raise that, shorten the run, or lengthen the period or noise.step."
        )
    if share * effort.seconds > VERY_LONG:
        found.append(
            f"The run will be very long, roughly {resources.wall_time(share * effort.seconds)};"
            " shorten it, or lengthen the period, noise.step or run.log_step."
        )
    if in_memory and share * effort.memory > resources.memory_limit():
        found.append(
            f"The logs, roughly {resources.gigabytes(share * effort.memory)}, will not fit in"
            " memory; give `out`, so that they go to a directory."
        )
    return found
