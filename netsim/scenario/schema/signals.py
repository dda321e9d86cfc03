"""The tables of set-points and of disturbances."""

from typing import Annotated, Any, Literal

from pydantic import model_validator

from netsim.errors import ScenarioError, keyed
from netsim.scenario.readers.frames import frame_series, is_frame
from netsim.scenario.schema.file_fields import Matrix, TableFile, names_file
from netsim.settings.fields import Frequency, Interval, Lenient, Name, Number, Seconds, Section

ShapeName = Literal["step", "pulse", "ramp", "sine", "square"]


class SignalSection(Section):
    """What a set-point and a disturbance have in common."""

    shape: Annotated[ShapeName, Lenient()] | None = None
    """Default: `step`, unless there are points. A `square` wave is `value`, and then minus that."""
    value: Matrix | None = None
    """The height of a step or a pulse, the slope a second of a ramp, or the amplitude of a wave.
    With points, a factor on them. Default: 1."""
    start: Seconds = 0.0
    """It is zero until then. Points are put off by this much."""
    end: Seconds | None = None
    """From then on a ramp stays where it is, and any other shape is zero. A `pulse` needs it."""
    period: Interval | None = None
    """`sine`, `square`: the time of one cycle."""
    frequency: Frequency | None = None
    """The same as cycles a second."""
    phase: Number | None = None
    """`sine`: its angle at `start`, in radians. Default: 0."""
    points: Matrix | None = None
    """Rows of a time in seconds and the values then. It is zero before the first, and stays at the
    last. In Python also a DataFrame, or a Series that is indexed by time."""
    file: TableFile | None = None
    """A file of such rows, in any form that a matrix may have. A header may name the time, its
    unit, and what each column is for."""
    interpolation: Annotated[Literal["linear", "hold"], Lenient()] | None = None
    """Between points: a straight line, or the earlier value. Default: `linear`."""

    @model_validator(mode="before")
    @classmethod
    def _keep_labels(cls, table: Any) -> Any:
        """Points that may have labels go the way of a file, as a bare matrix would lose those."""
        if not isinstance(table, dict) or table.get("points") is None:
            return table
        if table.get("file") is not None:
            raise ScenarioError("give either points or a file")

        points = table["points"]
        if is_frame(points):
            with keyed("points"):
                return table | {"points": None, "file": frame_series(points)}
        return table | {"points": None, "file": points} if names_file(points) else table


class SetpointSection(SignalSection):
    """What an output should be, relative to its operating point. Several on one output add up."""

    output: Name | None = None
    """Its number or name; a state's, if there is no C. Without it, `value` has one for each."""


class DisturbanceSection(SignalSection):
    """What pushes the plant, unknown to the controller. By default `value` is added to x'."""

    input: Name | None = None
    """Add it to the input of this number or name, after the actuator."""
    state: Name | None = None
    """Add it to the slope of only the state of this number or name."""
