"""The one thing that a program touches."""

import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral
from operator import index
from types import GeneratorType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from netsim.arrays import Array, read_only
from netsim.nanoseconds import SECOND, ticks
from netsim.network.timing import Phase
from netsim.node.actuator import checked_inputs
from netsim.node.addresses import Addresses, Name
from netsim.node.behaviour import Overrun
from netsim.node.kernel import Request, Steps, Thread, steps_of
from netsim.node.mailbox import Message
from netsim.node.payload import packed, payload_bytes
from netsim.node.tasks import require_overrun, require_priority, require_time
from netsim.node.waits import CLOCK_ROUNDING, Terms, Waits
from netsim.node.wiring import Hardware, Knowledge, Wiring
from netsim.streams import stream

RESERVED_KINDS = frozenset(("ack", "background", "mac_ack"))
"""Of messages. The network itself sends these."""

RESERVED_EVENTS = frozenset((
    "trigger", "sample", "send", "delivery", "drop", "link_opened", "link_closed", "actuation",
    "fallback", "violation", "saturation", "outage", "recovery", "battery_empty", "stop",
))  # fmt: skip
"""The simulator logs these, and the summary counts them."""

LARGEST_MESSAGE = 1 << 30


class Node:
    """A subsystem, the coordinator or a relay, as its programs see it.

    A program is a function of its node. It yields what it waits for: `sample`, `receive`,
    `compute`, `sleep`, `sleep_until`. All else that it does takes no time. Times are seconds of the
    node's own clock; those whose names end in `_ns` are the simulation's, in nanoseconds.

    Attributes:
        number: The node's number in the logs.
        name: Its name.
        states: The indices in the plant of the states that it owns.
        channels: The indices of what `sample` gives: those states, or else its outputs.
        inputs: The indices in the plant of the inputs that `actuate` takes.
        clock: Converts between its own time and the simulation's.
        problem: The design model, as `prepare` got it.
        behaviour: The scenario's `[nodes]`.
        coordination: The scenario's settings for a coordinator.
        deadlines: How long messages may take on the present routes.
        triggers: The run's record of triggers, for programs that declare their own.
    """

    def __init__(
        self,
        number: int,
        hardware: Hardware,
        waits: Waits,
        addresses: Addresses,
        wiring: Wiring,
        knowledge: Knowledge,
    ) -> None:
        self.number = number
        self.name = hardware.name
        self.states = read_only(hardware.states)
        self.channels = read_only(hardware.channels)
        self.inputs = read_only(np.array(list(hardware.drives), dtype=np.int64))
        self.clock = hardware.clock
        self.problem = knowledge.problem
        self.behaviour = knowledge.behaviour
        self.coordination = knowledge.coordination
        self.deadlines = knowledge.deadlines
        self.triggers = knowledge.triggers

        self._hardware = hardware
        self._kernel = hardware.kernel
        self._waits = waits
        self._addresses = addresses
        self._wiring = wiring
        self._knowledge = knowledge
        self._network = wiring.network.spec
        self._step = wiring.guard.step
        self._computation_ns = ticks(knowledge.behaviour.computation)
        self._has_sensor = len(hardware.channels) > 0
        self._last_trigger = -1
        self._any_message = Request(waits.message, (None, None, None))
        self._streams: dict[str, np.random.Generator] = {}

    def __repr__(self) -> str:
        return f"Node({self.number}, {self.name!r})"

    @property
    def time(self) -> float:
        """What the node's clock shows, in seconds."""
        self._step()
        return self.clock.reading_ns / SECOND

    @property
    def up(self) -> bool:
        """False during an outage, and once the battery is empty.

        A sample or a computation then waits, what is sent is dropped, and the inputs are zero.
        """
        return self._hardware.power.up

    @property
    def setpoints(self) -> Array:
        """What each of the plant's outputs should be now, by this node's clock."""
        setpoints = self.problem.setpoints
        if not setpoints:
            return np.zeros(self.problem.plant.p)
        return setpoints.signal.at(self.clock.reading_ns)

    @property
    def prices(self) -> Array:
        """N x N: [i, j] is the price of a message from subsystem j to i now, inf with no route."""
        return self._knowledge.prices()

    # What a program yields.

    def sample(self) -> Request:
        """Yield this for an array with this node's measurements, in the order of `channels`."""
        if not self._has_sensor:
            kind = "output" if self.problem.plant.measures_outputs else "state"
            raise ValueError(f"sample: this node has no {kind}s; see plant.{kind}_owner")
        return self._request("sample", self._waits.sample)

    def receive(
        self,
        timeout: float | None = None,
        *,
        kind: str | None = None,
        src: Name | None = None,
        until_ns: int | None = None,
    ) -> Request:
        """Yield this for the oldest unread message, with its `payload`, `src`, `kind` and `time`.

        Args:
            timeout: Give None after so many seconds. A message that comes just then is in time.
            kind: Take only messages of this kind, and leave the others to other programs.
            src: Take only messages from this node.
            until_ns: Give None at this time, in place of a timeout.
        """
        if timeout is not None:
            until_ns = self._after("receive: timeout", timeout)
        if src is not None:
            src = self._addresses.one(src)
        elif kind is None and until_ns is None and self._kernel.unyielded is None:
            # The commonest of all requests is made only once.
            self._kernel.unyielded = "receive"
            return self._any_message
        return self._request("receive", self._waits.message, kind, src, until_ns)

    def compute(
        self,
        seconds: float,
        priority: float | None = None,
        deadline: float | None = None,
        *,
        release: float | None = None,
        overrun: Overrun | None = None,
    ) -> Request:
        """Yield this to hold the CPU. It gives True, or False if the job was killed or skipped.

        Args:
            seconds: Of the CPU's time, which does not drift. Other jobs may lengthen the wait.
            priority: Under `fixed_priority`, a lower number goes first. Jobs with none come last,
                and among them the shorter deadline goes first.
            deadline: Seconds after the release by which the job should end. `edf` goes by it.
            release: What the clock showed when the job became due. Default: now.
            overrun: `queue`: a late job runs to its end. `kill`: it ends at its deadline. `skip`:
                a job is dropped if this program's last one ran past its release. Default:
                `nodes.overrun`.
        """
        require_time("compute: the time", seconds, least=0.0)
        require_priority("compute", priority)
        require_overrun("compute", overrun)

        release_ns = None
        if release is not None:
            require_time("compute: release", release)
            release_ns = self.clock.when(ticks(release))
            if release_ns > self.clock.now_ns + CLOCK_ROUNDING:
                raise ValueError(f"compute: the release at {release:g} s is still to come")
        deadline_ns = math.inf
        if deadline is not None:
            require_time("compute: deadline", deadline)
            start = self.clock.now_ns if release_ns is None else release_ns
            deadline_ns = start + self.clock.lasts(ticks(deadline))

        terms = Terms(release_ns, deadline_ns, priority, overrun)
        return self._request("compute", self._waits.computation, ticks(seconds), terms)

    def sleep(self, seconds: float) -> Request:
        """Yield this to wait for so many seconds. Less than none is none."""
        wake = self._after("sleep: the time", seconds)
        return self._request("sleep", self._waits.alarm, wake, Phase.NORMAL)

    def sleep_until(self, time: float) -> Request:
        """Yield this to wait until the clock shows `time` seconds, if it does not already."""
        wake = None
        if time != math.inf:
            require_time("sleep_until: the time", time)
            wake = self.clock.when(ticks(time))
        return self._request("sleep_until", self._waits.alarm, wake, Phase.NORMAL)

    def alarm(self, time_ns: int, last: bool = False) -> Request:
        """Yield this to wait until an exact instant, such as `clock.when` gives.

        Args:
            time_ns: The simulation's time.
            last: Wake only after all that is sampled or delivered at that instant.
        """
        phase = Phase.DEADLINE if last else Phase.NORMAL
        return self._request("alarm", self._waits.alarm, int(time_ns), phase)

    def recovery(self) -> Request:
        """Yield this to wait until the node is up."""
        return self._request("recovery", self._waits.recovery)

    # What a program does at once.

    def send(
        self,
        to: Name | Iterable[Name],
        payload: Any = None,
        size: int | None = None,
        kind: str = "state",
        *,
        round: int = -1,
        priority: int | None = None,
    ) -> None:
        """Send a copy of `payload`, as it is now.

        Args:
            to: A node's number or name, or a list of them. A broadcast medium then needs one frame.
            payload: Any object.
            size: The whole message in bytes. Default: `network.header_bytes`, and
                `network.value_bytes` for each number in the payload.
            kind: Its label in the log, and for `receive`.
            round: Its `k` in the log.
            priority: Its CAN identifier, or its class on Ethernet with priorities.
        """
        self._step()
        if size is None:
            size = self._network.header_bytes + payload_bytes(payload, self._network.value_bytes)
        elif (
            not (type(size) is int or isinstance(size, Integral))
            or not 0 <= size <= LARGEST_MESSAGE
        ):
            raise ValueError(f"send: size must be a whole number of bytes, got {size!r:.60}")
        if not isinstance(kind, str) or kind in RESERVED_KINDS:
            raise ValueError(f"send: {kind!r:.60} cannot be a kind; choose another word")
        if priority is not None:
            self._require_frame_priority(priority)

        receivers = self._addresses.several(to)
        reading = self._hardware.sensor.latest
        self._wiring.transport.send(
            kind,
            self.number,
            receivers,
            int(size),
            packed(payload),
            index(round),
            priority,
            reading,
        )

    def _require_frame_priority(self, priority: object) -> None:
        most = getattr(self._network.medium, "highest_priority", None)
        if not isinstance(priority, Integral) or int(priority) < 0:
            raise ValueError(f"send: priority must be a whole number, got {priority!r:.60}")
        if most is not None and int(priority) > most:
            raise ValueError(f"send: on this medium a priority is at most {most}, got {priority}")

    def message_size(self, values: int, indices: int = 0) -> int:
        """The bytes of a message with so many numbers, and indices of two bytes."""
        return self._network.message_size(values, indices)

    def poll(self, *, kind: str | None = None, src: Name | None = None) -> Message | None:
        """The oldest unread message, or None. `kind` and `src` are as for `receive`."""
        self._step()
        sender = None if src is None else self._addresses.one(src)
        return self._hardware.mailbox.take(kind, sender)

    def actuate(self, u: ArrayLike | Mapping[Any, float], *, round: int = -1) -> None:
        """Hold new inputs, from `nodes.computation` seconds on, within `nodes.saturation`.

        Args:
            u: A value for each of `inputs`, or a dict of some by their indices or names.
            round: Its `k` in the log.
        """
        self._step()
        order = (checked_inputs(u, self._hardware.drives), index(round))
        if not self._hardware.power.up:
            return
        if self._wiring.actuations_trigger and not self._trigger():
            return

        actuator = self._hardware.actuator
        if self._computation_ns:
            due = self.clock.now_ns + self._computation_ns
            self._kernel.post_at(due, Phase.NORMAL, actuator.request, order)
        else:
            actuator.request(order)

    def start(self, program: Callable[["Node"], Any] | Steps) -> None:
        """Run another program on this node, beside the present one. It begins at once.

        Args:
            program: A function of the node, or the generator that one has returned.
        """
        if self._kernel.unyielded is not None:
            raise self._kernel.never_yielded()
        if type(program) is GeneratorType:
            Thread(self._kernel, program, program.__name__).resume()
        elif callable(program):
            Thread(self._kernel, steps_of(program, self), name_of_program(program)).resume()
        else:
            raise TypeError(f"start: needs a function of the node, got {program!r:.60}")

    def log(self, kind: str, detail: object = None, *, peer: int = -1, round: int = -1) -> None:
        """Add a row to the run's `events`.

        Args:
            kind: A word of your own.
            detail: Is stored as text.
            peer: The number of another node that it concerns.
            round: Its `k`.
        """
        self._step()
        if not isinstance(kind, str) or kind in RESERVED_EVENTS:
            raise ValueError(f"log: {kind!r:.60} cannot be a kind; choose another word")
        text = None if detail is None else str(detail)
        self._wiring.log.event(kind, self.number, index(peer), index(round), text)

    def estimate(self, x: ArrayLike, time: float | None = None) -> None:
        """Add a row to the run's `estimates`.

        Args:
            x: What this node takes the n states to be.
            time: When, by its clock. Default: now.
        """
        self._step()
        states = np.asarray(x, dtype=float).ravel()
        if len(states) != self.problem.plant.n:
            raise ValueError(f"estimate: needs {self.problem.plant.n} states, got {len(states)}")
        time_ns = self.clock.now_ns
        if time is not None:
            require_time("estimate: the time", time)
            time_ns = self.clock.when(ticks(time))
        self._wiring.log.estimate(time_ns, states)

    def random(self, name: str = "program") -> np.random.Generator:
        """This node's own stream of that name, seeded by the scenario."""
        if name not in self._streams:
            label = "own measurement" if name == "measurement" else name  # not the sensor's
            self._streams[name] = stream(self._knowledge.seed, label, self.number)
        return self._streams[name]

    def _request(self, name: str, begin: Callable[..., Any], *arguments: Any) -> Request:
        kernel = self._kernel
        if kernel.unyielded is not None:
            raise kernel.never_yielded()
        kernel.unyielded = name
        return Request(begin, arguments)

    def _after(self, what: str, seconds: float) -> int | None:
        """The simulation's time when so many seconds of this clock have passed; None for inf."""
        if seconds == math.inf:
            return None
        require_time(what, seconds)
        return self.clock.now_ns + self.clock.lasts(ticks(seconds))

    def _trigger(self) -> bool:
        """Count this instant as one trigger of this node. False if the run has had all of them."""
        now = self.clock.now_ns
        if now != self._last_trigger:
            if not self.triggers.own(self.number, self._wiring.fixed_gain):
                return False
            self._last_trigger = now
        return True


def name_of_program(program: Any) -> str:
    """That of the function, also behind `functools.partial`; else that of the object's class."""
    function = getattr(program, "func", program)
    return str(getattr(function, "__name__", type(function).__name__)).lstrip("_")
