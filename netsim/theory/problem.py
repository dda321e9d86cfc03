"""Everything that a controller may know before the run starts."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from netsim.arrays import Array, read_only
from netsim.nanoseconds import SECOND, ticks
from netsim.plant.model import Plant
from netsim.plant.signals import Setpoints
from netsim.theory.ball import Ball
from netsim.theory.condition import Condition
from netsim.theory.noise import NoiseModel, NoiseTerm
from netsim.theory.reference import Reference
from netsim.theory.widening import DefiniteDesign, make_definite, state_costs

NOISE_SHARE = 2 / 3
"""The part of alpha - 1 that a1 - 1 gets by default. The rest pays for the noise."""

NOISE_RESERVE = 0.15
"""The part of alpha - a1 that is kept back. The designs spend all that the condition allows, so
with no reserve the mean cost would be the bound itself, and no finite study could confirm it."""

SMALLEST_STATE = 1e-280
"""A state below this size is taken for zero, before it reaches the subnormal floats."""

SMALLEST_STATE_UNDER_NOISE = 1e-100
"""Beside noise a tiny state is as good as none, and its squared size must stay a float."""

SLOW_TIME_CONSTANTS = 5
"""The default cap on an interval, in the reference's slowest time constants."""

ALERT_TIME_CONSTANTS = 0.5
"""The same where there are upsets."""

RINGING_RADIANS = 1000
"""A pole that hardly decays counts for only this much of its oscillation, as the proof of an
interval has to follow every swing."""

GROWTH_TIME_CONSTANTS = 8
"""The cap in time constants of the fastest unstable mode, which amplifies round-off."""

LONGEST_INTERVAL = 1e6
"""The cap in seconds, so that thousands of intervals fit the nanosecond clock."""


class Routes(Protocol):
    """What is known of the network before a run."""

    @property
    def is_exact(self) -> bool:
        """Whether a message's fate is just that of its links, with no waiting for others."""

    def passage(self, src: int, dst: int, values: int) -> Any:
        """The `network.passage.Passage` of a message of so many numbers between two endpoints."""


@dataclass(frozen=True, eq=False)
class Problem:
    """What a controller is asked to design for.

    Attributes:
        plant: The model, with n states, m inputs and N subsystems.
        reference: The controller whose cost the bound is measured against.
        alpha: The bound on the cost, as a multiple of the reference's.
        prices: N x N. Entry [i, j] is what a message from subsystem j to subsystem i costs: 0 for
            its own, and inf with no route.
        max_interval: The longest that an input may be held, in seconds.
        noise: The n x n intensity of the process noise that the design should allow for, if any.
        noise_alpha: The a1 of the condition under that noise.
        latency: The seconds by which the coordinator predicts.
        drift: A bound on the relative error of the nodes' clocks.
        setpoints: What the outputs should be. It is false if the plant is to come to rest.
        disturbed: Whether something will move the error unbidden: a disturbance, a change of a
            set-point, or the model's own error at one.
        noise_model: What is known of the noise, whether or not the design should allow for it.
        routes: Their delays and packet loss.
        computation: The seconds from a node's having its inputs to their changing.
        allowance: The share of its factor's excess over 1 that the condition keeps. It is less than
            1 for a design that has a debt to repay.
    """

    plant: Plant
    reference: Reference
    alpha: float
    prices: Array
    max_interval: float
    noise: Array | None = None
    noise_alpha: float | None = None
    latency: float = 0.0
    drift: float = 0.0
    setpoints: Setpoints = field(default_factory=lambda: Setpoints.none(0, 0))
    disturbed: bool = False
    noise_model: NoiseModel | None = None
    routes: Routes | None = None
    computation: float = 0.0
    allowance: float = 1.0

    @cached_property
    def start(self) -> Array:
        """The initial error: x0, less the steady state of the set-points that hold at time 0."""
        if not self.setpoints:
            return self.plant.x0
        return read_only(self.plant.x0 - self.setpoints.target(0).x)

    @property
    def foreseeable(self) -> bool:
        """Whether the model tells what became of an interval, so that savings can be counted."""
        return not (self.disturbed or self.plant.measures_outputs)

    @cached_property
    def plain_condition(self) -> Condition:
        """The condition without noise, which implies the bound.

        For a singular Q it has Q + eps D and a smaller alpha.
        """
        full = self._definite.condition
        if self.allowance == 1:
            return full
        return Condition(full.flow, full.P, 1 + self.allowance * (full.alpha - 1))

    @property
    def start_gain(self) -> Array:
        """An m x n gain well inside the ball: F~, or for a singular Q the LQR gain of Q + eps D."""
        return self._definite.gain

    @cached_property
    def _definite(self) -> DefiniteDesign:
        keep_gain = self.starts_free or not self.reference.optimal
        return make_definite(
            self.plant, self.reference, self.alpha, self.start, self.noise, keep_gain
        )

    @cached_property
    def starts_free(self) -> bool:
        """Whether x0 is not zero and yet costs nothing, so that the bound allows no input."""
        x0 = self.start
        if self.noise is not None or not x0.any():
            return False
        return self.reference.cost(self.direction(x0)[0]) == 0

    @cached_property
    def cost_units(self) -> Array:
        """For each of the n states, how much of it costs about 1."""
        return np.asarray(state_costs(self.plant, self.reference) ** -0.5)

    @cached_property
    def condition(self) -> Condition:
        """The condition that self-triggered designs keep: in expectation, under noise."""
        plain = self.plain_condition
        if self.noise is None:
            return plain

        share = NOISE_SHARE
        if self.noise_alpha is not None:
            share = (self.noise_alpha - 1) / (self.alpha - 1)
        a1 = 1 + share * (plain.alpha - 1)
        mean_bound = plain.alpha - NOISE_RESERVE * (plain.alpha - a1)
        term = NoiseTerm(plain.flow, plain.P, self.noise, a1, mean_bound, ticks(self.latency))
        return Condition(plain.flow, plain.P, a1, term)

    @cached_property
    def ball(self) -> Ball:
        """The gains under which the condition starts downhill from every state."""
        return Ball(self.condition)

    @property
    def limit(self) -> int:
        """`max_interval` in nanoseconds."""
        return max(ticks(self.max_interval), 1)

    def safe_interval(self, x: Array, u: Array) -> float:
        """The seconds, up to `max_interval`, for which holding u from x keeps the condition.

        Args:
            x: The state, of length n.
            u: The input, of length m.
        """
        unit, size = self.direction(x)
        return self.condition.longest(unit, u / size, self.limit, size) / SECOND

    def direction(self, x: Array) -> tuple[Array, float]:
        """The state x scaled to a norm of 1 in `plant.units`, and the size that multiplies it.

        Designs work on the former, as a run's states span many orders of magnitude.
        """
        balanced = x / self.plant.units
        peak = float(np.abs(balanced).max())
        if peak < (SMALLEST_STATE if self.noise is None else SMALLEST_STATE_UNDER_NOISE):
            return np.zeros_like(x), 1.0

        size = peak * float(np.linalg.norm(balanced / peak))
        return x / size, size


def default_max_interval(plant: Plant, reference: Reference, disturbed: bool = False) -> float:
    """The cap on an interval, in seconds, where the scenario gives none.

    Args:
        plant: Its fastest unstable mode may shorten the cap.
        reference: Its slowest pole sets the cap.
        disturbed: Whether upsets will come, which a long interval would sleep through.
    """
    poles = reference.poles
    horizons = np.minimum(SLOW_TIME_CONSTANTS / -poles.real, RINGING_RADIANS / np.abs(poles))
    caps = [LONGEST_INTERVAL, horizons.max()]
    if disturbed:
        caps.append(ALERT_TIME_CONSTANTS * reference.slowest)
    if plant.growth:
        caps.append(GROWTH_TIME_CONSTANTS / plant.growth)
    return float(min(caps))
