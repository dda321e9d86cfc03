"""An FMU for Model Exchange as `Dynamics`. FMPy is imported only when one is loaded."""

import importlib
from collections.abc import Mapping
from typing import Any

from netsim.errors import ScenarioError, keyed
from netsim.plant.dynamics import Dynamics
from netsim.plant.truth import TruthFailure


def from_fmu(name: str, content: bytes, parameters: Mapping[str, Any]) -> Dynamics:
    """The dynamics of the FMU whose file has this `name` and `content`, with `truth.parameters`."""
    try:
        importlib.import_module("fmpy")
    except ImportError:
        raise ScenarioError(
            "truth.fmu: needs the package FMPy; run: pip install 'netsim-control[fmu]'"
        ) from None

    from netsim.plant.fmu.description import describe
    from netsim.plant.fmu.dynamics import FmuDynamics
    from netsim.plant.fmu.parameters import assignments

    with keyed(f"truth.fmu: {name}"):
        description = describe(content)
    values = assignments(description, parameters)
    try:
        return FmuDynamics(description, values)
    except TruthFailure as failure:
        remedy = "; see truth.parameters" if parameters else ""
        raise ScenarioError(f"truth.fmu: {name}: does not start: {failure}{remedy}") from failure
