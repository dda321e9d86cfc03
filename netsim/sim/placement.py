"""Checks a controller's programs, and finds the nodes that they are for."""

from collections.abc import Mapping, Sequence
from typing import get_args

import numpy as np

from netsim.errors import ScenarioError
from netsim.network.bounds import Transfer
from netsim.node.addresses import Addresses
from netsim.node.programs import Program, Programs, TriggerSource
from netsim.node.tasks import Task
from netsim.node.timeouts import Traffic
from netsim.node.triggers import Promise
from netsim.sim.setup import Setup

Placement = dict[int, list[Program]]
"""The programs of each endpoint that has any, in the order in which they were given."""


def place(programs: Programs, setup: Setup) -> Placement:
    """Raises a ScenarioError for programs that could not run on this plant and network."""
    _check_settings(programs, setup)
    if not isinstance(programs.nodes, Mapping) or not programs.nodes:
        raise _refusal("needs a dict with a program for at least one node, as in {0: sense}")

    addresses = Addresses(setup.network.topology)
    placement: Placement = {}
    for name, given in programs.nodes.items():
        try:
            number = addresses.one(name)
        except ValueError as error:
            raise _refusal(str(error)) from None
        for program in given if isinstance(given, Sequence) else [given]:
            if not (callable(program) or isinstance(program, Task)):
                raise _refusal(
                    f"node {name!r} needs a function of the node, not yet called, or a Task; got"
                    f" {program!r:.60}"
                )
            placement.setdefault(number, []).append(program)
    return placement


def _check_settings(programs: Programs, setup: Setup) -> None:
    plant = setup.problem.plant
    if programs.promise is not None and programs.promise not in get_args(Promise):
        raise _refusal(f"promise must be one of {', '.join(get_args(Promise))}")
    if programs.triggers not in get_args(TriggerSource):
        raise _refusal(f"triggers must be one of {', '.join(get_args(TriggerSource))}")
    if programs.triggers == "periods" and (programs.period is None or programs.gain is None):
        raise _refusal('triggers = "periods" needs a period and a gain')
    if programs.gain is not None and np.shape(programs.gain) != (plant.m, plant.n):
        raise _refusal(f"the gain must be {plant.m} x {plant.n}")
    if programs.storage is not None and np.shape(programs.storage) != (plant.n, plant.n):
        raise _refusal(f"the storage must be {plant.n} x {plant.n}")


def _refusal(cause: str) -> ScenarioError:
    return ScenarioError(f"controller.kind: its programs cannot run: {cause}")


def guessed_traffic(placement: Placement, setup: Setup) -> Traffic:
    """For programs that do not say: the whole state from each of their nodes to each other."""
    size = setup.network.message_size(setup.problem.plant.n)
    others = {src: [dst for dst in placement if dst != src] for src in placement}
    return Traffic(states=[Transfer(src, dsts, size) for src, dsts in others.items() if dsts])
