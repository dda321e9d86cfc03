"""The keys from which more than one controller is built."""

from typing import Annotated, Literal

from netsim.arrays import Array
from netsim.controllers.declaration import Key, Values
from netsim.errors import ScenarioError
from netsim.plant.model import Plant, gain_matrix
from netsim.settings.fields import Interval, Lenient, NonNegative
from netsim.settings.matrix import Matrix


def given_gain(values: Values, plant: Plant, prefix: str = "") -> Array | None:
    """The m x n gain for u = Fx that the user gave as F or as K, if any.

    Args:
        values: Those of `[controller]`.
        plant: Gives the gain's shape.
        prefix: What stands before F and K in the names of the two keys.
    """
    F = values[f"{prefix}F"]
    K = values[f"{prefix}K"]
    if F is not None and K is not None:
        raise ScenarioError(f"controller.{prefix}F: give either it (u = Fx) or {prefix}K (u = -Kx)")

    if F is not None:
        return gain_matrix(f"controller.{prefix}F", F, plant)
    if K is not None:
        return -gain_matrix(f"controller.{prefix}K", K, plant)
    return None


OWN_GAIN = (
    Key("F", Matrix | None, None, "a gain of your own, for u = Fx.", check=given_gain),
    Key("K", Matrix | None, None, "the same for u = -Kx."),
)
"""A controller that takes these two gets its gain from `given_gain`."""

SOLVER = Key(
    "solver",
    Annotated[Literal["auto", "admm", "cvxpy"], Lenient()],
    "auto",
    "the solver of the gain problem. `auto` is `admm`.",
)
PERIOD = Key(
    "period",
    Interval | None,
    None,
    "the time between samples. Default, where netsim designs: the longest that keeps alpha.",
)
HUB = Key(
    "hub", bool, False, "send states to the coordinator and inputs back, not states between peers."
)
CHECK_PERIOD = Key(
    "check_period",
    Interval | None,
    None,
    "how often a node checks its state. Default: from the plant's speed.",
)
SENSOR_PRICE = Key(
    "sensor_price", NonNegative, 0.0, "the price of using a sensor, in cheapest messages."
)
ACTUATOR_PRICE = Key(
    "actuator_price", NonNegative, 0.0, "the price of a nonzero input, in cheapest messages."
)
