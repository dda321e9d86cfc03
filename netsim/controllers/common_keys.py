"""The keys of `[controller]` that shape the `Problem` or the coordinator, whatever the kind."""

from typing import Annotated, Any, Literal

from pydantic import PlainValidator

from netsim.controllers.declaration import Key
from netsim.settings import limits
from netsim.settings.fields import Count, Factor, Interval, Lenient, described
from netsim.settings.matrix import Matrix
from netsim.settings.units import quantity


def _latency(value: object) -> float | str:
    if isinstance(value, str) and value.strip().lower() == "auto":
        return "auto"
    seconds = quantity(value, "time")
    if not 0 <= seconds <= limits.SECONDS:
        raise ValueError(f'must be "auto" or a time from 0 to {limits.SECONDS:g} s, got {value!r}')
    return seconds


GENERAL = (
    Key("alpha", Factor, 1.15, "The bound: J <= alpha x0'Px0."),
    Key("reference_F", Matrix | None, None, "The reference gain F~, for u = Fx. Default: LQR."),
    Key("reference_K", Matrix | None, None, "The same for u = -Kx, as MATLAB's `lqr` returns it."),
    Key(
        "resync",
        Count | None,
        None,
        "With `predict`: ask for reports again every so many triggers.",
    ),
    Key(
        "latency",
        Annotated[Any, PlainValidator(_latency), described("time")],
        0.0,
        "With a coordinator: sample this long before each switch, and predict."
        ' `"auto"` takes it from the network, with time for its `retries`.',
    ),
    Key(
        "noise_alpha",
        Factor | None,
        None,
        "With `noise_aware`: a1, between 1 and alpha. Default: two thirds of the way.",
    ),
    Key(
        "filter_process",
        Matrix | None,
        None,
        "The intensity of process noise that a Kalman filter assumes; more makes it quicker."
        " Default: the scenario's.",
    ),
    Key(
        "filter_measurement",
        Matrix | None,
        None,
        "The standard deviation of a sample that it assumes. Default: the scenario's, with the"
        " rounding to `nodes.quantum`.",
    ),
)
"""The keys of which a controller need say nothing."""

MAX_INTERVAL = Key(
    "max_interval",
    Interval | None,
    None,
    "the cap on an interval. Default: 5 closed-loop time constants, or half of one if there are"
    " upsets; but at most 8 unstable ones or 1,000 radians.",
)
PREDICT = Key("predict", bool, False, "the coordinator predicts the state after the first reports.")
NOISE_AWARE = Key(
    "noise_aware", bool, False, "keep the condition in expectation under `noise.process`."
)
PRICE = Key(
    "price",
    Annotated[Literal["hops", "airtime", "energy"], Lenient()],
    "hops",
    "what a message costs along its route.",
)

OPTIONAL = (MAX_INTERVAL, PREDICT, NOISE_AWARE, PRICE)
"""The keys that a controller lists under `heeds`, if they make a difference to it."""

SELF_TRIGGERED = (MAX_INTERVAL, PREDICT, NOISE_AWARE)
"""What a coordinator heeds if it chooses each interval by `problem.condition`."""
