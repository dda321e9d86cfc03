"""The table `[truth]`."""

from typing import Annotated, Any, Literal

from annotated_types import Ge, Le
from pydantic import Field, PlainValidator

from netsim.scenario.schema.file_fields import FilePath, Matrix
from netsim.scenario.schema.plugins import allowed_binary, code_or_plugin
from netsim.settings.fields import Interval, Lenient, Positive, Section, described

Code = Annotated[Any, PlainValidator(code_or_plugin), described("plug-in", "string")]
TrueModel = Literal["cart_pole", "quadruple_tank", "swing"]
Method = Literal["lsoda", "dop853", "rk45", "radau", "bdf"]


class TruthSection(Section):
    """What is simulated, if that is not the design model.

    Give one of: matrices or a `file`, a `model`, a `system`, or an `fmu`. Its first states are the
    model's, and it may have more. With no model in `[plant]`, that is this one's linearisation.
    """

    A: Matrix | None = None
    """Default: the file's; with no file, the plant's."""
    B: Matrix | None = None
    """Likewise."""
    C: Matrix | None = None
    """Default: the file's, else the plant's."""
    E: Matrix | None = None
    """As `plant.E`, for the A and B of this table."""
    num: Matrix | None = None
    """The numerator of a transfer function, in place of the matrices."""
    den: Matrix | None = None
    """Its denominator."""
    file: FilePath | None = None
    """A file with A and B and perhaps C and E, or a transfer function, as for `plant.file`."""
    variables: dict[str, str] = Field(default_factory=dict)
    """The file's own names for those."""
    model: Annotated[TrueModel, Lenient()] | None = None
    """A built-in nonlinear plant."""
    system: Code | None = None
    """A function f(t, x, u) that gives x', or a python-control system, as in `mine.py:f`."""
    output: Code | None = None
    """A function h(t, x, u) that gives the outputs of a `system`. Default: Cx."""
    fmu: Annotated[Any, PlainValidator(allowed_binary), described("path", "string")] | None = None
    """An FMU for Model Exchange, of FMI 2 or 3. It is code, and must be allowed as a plug-in."""
    parameters: dict[str, Any] = Field(default_factory=dict)
    """Those of the `model`, `system` or `fmu`. With none of them, those of `plant.model` that
    differ."""
    operating_state: Matrix | None = None
    """The x to linearise at. Default: the model's own, else an equilibrium, sought from 0."""
    operating_input: Matrix | None = None
    """The u there. Default: the model's own, else 0."""
    method: Annotated[Method, Lenient()] = "lsoda"
    """SciPy's ODE solver. `lsoda` notices stiffness by itself; `radau` and `bdf` assume it."""
    rtol: Annotated[Positive, Ge(1e-13), Le(1e-2)] = 1e-9
    """Its relative tolerance."""
    atol: Positive = 1e-12
    """Its absolute tolerance."""
    max_step: Interval | None = None
    """Its longest step, so that it cannot miss a brief change in time."""
