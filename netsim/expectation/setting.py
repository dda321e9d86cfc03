"""What the model of a protocol is told of its run. Times are nanoseconds."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from netsim.arrays import Array
from netsim.expectation.cycle import Assign, Cycle, Register
from netsim.nanoseconds import ticks
from netsim.network.passage import Passage
from netsim.node.behaviour import Behaviour
from netsim.plant.model import Plant
from netsim.theory.problem import Problem


@dataclass(frozen=True, eq=False)
class Setting:
    """The plant, the nodes and the network around a protocol.

    Attributes:
        problem: What the controller was designed for.
        truth: The linear plant that it runs on, whose first states are the model's.
        process: The intensity of the noise on that plant's states, or None.
        behaviour: The scenario's `[nodes]`.
        passage: Gives the route from one endpoint to another.
        resolution: How many instants stand for a random time within one period.
    """

    problem: Problem
    truth: Plant
    process: Array | None
    behaviour: Behaviour
    passage: Callable[[int, int], Passage]
    resolution: int = 1

    @property
    def computation(self) -> int:
        """From a node's having its inputs to their changing."""
        return ticks(self.behaviour.computation)

    def cycle(self, length: int) -> Cycle:
        """A cycle of this length, with no events yet."""
        return cycle_for(self.problem, self.truth, self.process, length)


def cycle_for(problem: Problem, truth: Plant, process: Array | None, length: int) -> Cycle:
    """A cycle of some `length` on the `truth` and its noise, in units in which all cost alike."""
    process = np.zeros_like(truth.A) if process is None else process
    known = problem.plant.n
    scale = truth.state_scale * np.median(problem.cost_units / truth.state_scale[:known])
    inputs = np.sqrt(problem.reference.speed / np.diag(truth.R))
    return Cycle(
        truth, process, np.concatenate((problem.cost_units, scale[known:], inputs)), length
    )


def measuring(problem: Problem, cycle: Cycle, channels: Array) -> tuple[Register, Assign]:
    """A register for a sample of some `channels`, and the assignment that takes it."""
    model = problem.plant
    truth = cycle.plant
    rows = np.eye(model.n, truth.n)
    if model.measures_outputs:
        rows = np.vstack((truth.output_matrix, rows[model.integrals]))
    rows = rows[channels]

    units = np.abs(rows) @ cycle.units[cycle.x]
    sample = cycle.register(np.where(units > 0, units, 1.0))
    assert problem.noise_model is not None
    return sample, Assign(sample, rows, cycle.x, problem.noise_model.variance[channels])
