"""From `[[setpoints]]` and `[[disturbances]]` to signals in time."""

from collections.abc import Sequence

import numpy as np

from netsim.arrays import Array, read_only
from netsim.errors import ScenarioError
from netsim.nanoseconds import SECOND, ticks
from netsim.plant import shapes
from netsim.plant.model import Plant, index_of, shape_of, vector
from netsim.plant.shapes import Shape
from netsim.plant.signals import Forcing, Setpoints, Signal
from netsim.plant.steady import setpoints_for
from netsim.scenario.schema.sections import Settings
from netsim.scenario.schema.signals import DisturbanceSection, SetpointSection, SignalSection
from netsim.settings import limits

SHORTEST_PERIOD = 1e-6
"""Of a wave, in seconds, so that the nanosecond clock resolves it."""

_KEYS_OF_SHAPES = {
    "step": {"end"},
    "pulse": {"end"},
    "ramp": {"end"},
    "sine": {"end", "period", "frequency", "phase"},
    "square": {"end", "period", "frequency"},
    "points": {"points", "interpolation"},
}
"""The keys that each shape has, beside `value` and `start`."""

_Terms = list[tuple[Shape, Array]]
"""Shapes, each with its weight in every entry of a signal."""


def build_forcing(settings: Settings, plant: Plant) -> Forcing:
    """The disturbances and the set-points of a scenario, for its design model."""
    terms: _Terms = []
    for number, section in enumerate(settings.disturbances):
        key = f"disturbances[{number}]"
        terms += _terms(key, section, _disturbed(key, section, plant), plant.n + plant.m)
    disturbance = _signal(terms, plant.n + plant.m)

    signal = setpoint_signal(settings.setpoints, plant)
    setpoints = setpoints_for(plant, signal) if signal else Setpoints.none(plant.n, plant.m)
    return Forcing(disturbance, setpoints)


def setpoint_signal(sections: Sequence[SetpointSection], plant: Plant) -> Signal:
    """The sum of some set-points, with an entry for each output of the `plant`."""
    terms: _Terms = []
    for number, section in enumerate(sections):
        key = f"setpoints[{number}]"
        outputs = list(range(plant.p))
        if section.output is not None:
            outputs = [index_of(f"{key}.output", section.output, plant.output_names)]
        terms += _terms(key, section, outputs, plant.p)
    return _signal(terms, plant.p)


def _disturbed(key: str, section: DisturbanceSection, plant: Plant) -> list[int]:
    """Which entries of [x'; u] a disturbance is added to."""
    if section.input is not None and section.state is not None:
        raise ScenarioError(f"{key}: give either input or state")
    if section.input is not None:
        return [plant.n + index_of(f"{key}.input", section.input, plant.input_names)]
    if section.state is not None:
        return [index_of(f"{key}.state", section.state, plant.state_names[: plant.order])]
    return list(range(plant.order))


def _signal(terms: _Terms, size: int) -> Signal:
    terms = [(shape, weights) for shape, weights in terms if weights.any()]
    if not terms:
        return Signal.zero(size)
    weights = np.column_stack([weights for _, weights in terms])
    return Signal(tuple(shape for shape, _ in terms), read_only(weights))


def _terms(key: str, section: SignalSection, entries: list[int], size: int) -> _Terms:
    """One table's shapes, which act on some `entries` of a signal of this `size`."""
    found = _shapes(key, section)
    value = np.array(1.0) if section.value is None else section.value
    is_one_for_each = len(found) == len(entries)
    if value.size == 1 and not is_one_for_each and len(found) == 1:
        choice = "output" if isinstance(section, SetpointSection) else "state or input"
        raise ScenarioError(f"{key}: say which {choice} it is for, or give {len(entries)} values")
    if len(found) > 1 and not is_one_for_each:
        raise ScenarioError(
            f"{key}: its points need {len(entries)} values after the time, got {len(found)}"
        )

    weights = np.zeros((size, len(found)))
    heights = vector(f"{key}.value", value, len(entries), repeat=True)
    weights[entries] = np.diag(heights) if is_one_for_each else heights[:, None]
    return list(zip(found, weights.T))


def _shapes(key: str, section: SignalSection) -> list[Shape]:
    name = section.shape or ("step" if section.points is None else "points")
    for other in sorted(set().union(*_KEYS_OF_SHAPES.values()) - _KEYS_OF_SHAPES[name]):
        if getattr(section, other) is not None:
            what = "a signal of points" if name == "points" else f"a {name}"
            raise ScenarioError(f"{key}.{other}: {what} has none; remove it, or set another shape")

    start = ticks(section.start)
    end = None if section.end is None else ticks(section.end)
    if end is not None and end <= start:
        raise ScenarioError(f"{key}.end: must be after start, got {section.end:g} s")
    if name == "pulse" and end is None:
        raise ScenarioError(f"{key}.end: a pulse needs one")

    if name == "points":
        return _through_points(key, section)
    if name == "sine":
        return [shapes.Sine(start, end, _period(key, section), section.phase or 0.0)]
    if name == "square":
        return [shapes.Square(start, end, _period(key, section))]
    return [shapes.ramp(start, end) if name == "ramp" else shapes.step(start, end)]


def _period(key: str, section: SignalSection) -> float:
    if (section.period is None) == (section.frequency is None):
        raise ScenarioError(f"{key}: a {section.shape} needs either a period or a frequency")
    period = section.period or 1 / (section.frequency or 1.0)
    if period < SHORTEST_PERIOD:
        raise ScenarioError(f"{key}: its period must be at least {SHORTEST_PERIOD:g} s")
    return period


def _through_points(key: str, section: SignalSection) -> list[Shape]:
    points = section.points
    assert points is not None
    if points.ndim != 2 or points.shape[1] < 2:
        raise ScenarioError(
            f"{key}.points: needs rows of a time and its values, got {shape_of(points)}"
        )

    seconds = points[:, 0]
    if (falling := np.flatnonzero(np.diff(seconds) < 0)).size:
        row = int(falling[0])
        raise ScenarioError(
            f"{key}: its times must not fall, but {seconds[row + 1]:g} follows {seconds[row]:g}"
        )
    if seconds[0] < 0 or seconds[-1] > limits.SECONDS:
        raise ScenarioError(
            f"{key}: its times must be seconds from the start of the run, got {seconds[0]:g} to"
            f" {seconds[-1]:g}"
        )

    times = (np.rint(seconds * SECOND).astype(np.int64) + ticks(section.start)).tolist()
    hold = section.interpolation == "hold"
    return [shapes.through(times, values, hold) for values in points[:, 1:].T]
