"""An FMU for Model Exchange as `Dynamics`."""

from collections.abc import Mapping
from typing import Any

from netsim.errors import ScenarioError
from netsim.plant.dynamics import Dynamics


def from_fmu(name: str, content: bytes, parameters: Mapping[str, Any]) -> Dynamics:
    """The dynamics of the FMU whose file has this `name` and `content`, with `truth.parameters`."""
    raise ScenarioError("truth.fmu: FMUs cannot be loaded")
