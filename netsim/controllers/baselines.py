"""The baselines: names for a built-in controller with some of its keys fixed."""

from typing import Any

_PERIODIC = {
    "kind": "periodic",
    "period": None,
    "gain": "reference",
    "F": None,
    "K": None,
    "hub": False,
}

ON_OUTPUTS = "lqg_tuned"
"""The baseline where outputs are measured, as peers then have no states to exchange."""

TUNED: dict[str, dict[str, Any]] = {
    "periodic_lqr": _PERIODIC,
    "periodic_optimal": _PERIODIC | {"gain": "optimal"},
    "periodic_hub": _PERIODIC | {"gain": "optimal", "hub": True},
    "periodic_sparse": _PERIODIC | {"gain": "sparse"},
    ON_OUTPUTS: {"kind": "lqg", "period": None},
}
"""Each as its changes to `[controller]`. Its period is the longest that keeps alpha on the
scenario's own network. These names serve as a `controller.kind` too."""

PAPER = "periodic_paper"
"""LQR at the mean interval of a comparison's first controller. So it cannot stand alone."""
