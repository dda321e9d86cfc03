"""Builds a node, and starts its programs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from netsim.node.addresses import Addresses
from netsim.node.kernel import Thread, steps_of
from netsim.node.node import Node, name_of_program
from netsim.node.programs import Program
from netsim.node.tasks import Releaser, Task
from netsim.node.waits import Waits
from netsim.node.wiring import Hardware, Knowledge, Wiring


def boot(
    number: int,
    programs: Sequence[Program],
    addresses: Addresses,
    wiring: Wiring,
    knowledge: Knowledge,
) -> Hardware:
    """Make the node with this number. Its programs begin, in order, when the simulation does.

    Args:
        number: The node's.
        programs: What runs on it.
        addresses: The other nodes.
        wiring: What it is connected to.
        knowledge: What its programs may read.
    """
    hardware = Hardware(number, wiring, knowledge)
    kernel = hardware.kernel
    waits = Waits(hardware, knowledge.behaviour.overrun)
    node = Node(number, hardware, waits, addresses, wiring, knowledge)

    for program, name in zip(programs, _distinct_names(programs)):
        if isinstance(program, Task):
            task = replace(program, name=name, overrun=program.overrun or node.behaviour.overrun)
            make_steps = partial(steps_of, task.job, node)
            Releaser(task, kernel, hardware.clock, hardware.power, make_steps, waits.forget)
        else:
            kernel.post(Thread(kernel, steps_of(program, node), name).resume)
    return hardware


def _distinct_names(programs: Sequence[Program]) -> list[str]:
    """Programs of one name get their places in the list after it, so that their jobs stay apart."""
    names = [
        program.name or name_of_program(program.job)
        if isinstance(program, Task)
        else name_of_program(program)
        for program in programs
    ]
    uses = Counter(names)
    return [name if uses[name] == 1 else f"{name}[{place}]" for place, name in enumerate(names)]
