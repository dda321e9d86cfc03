"""The table `[controller]`, put together from the keys that the controllers declare."""

import re
from copy import copy
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationInfo, create_model, model_validator

from netsim.controllers import common_keys
from netsim.controllers.baselines import PAPER, TUNED
from netsim.controllers.declaration import Key, own_keys, readers_of
from netsim.controllers.registry import CONTROLLERS
from netsim.errors import ScenarioError
from netsim.scenario.schema.file_fields import read_matrix
from netsim.scenario.schema.plugins import choice_or_plugin
from netsim.settings.fields import Section
from netsim.settings.matrix import MATRIX_READER


def _stands_alone(kind: object) -> object:
    if isinstance(kind, str) and re.sub("[- ]", "_", kind.strip().lower()) == PAPER:
        raise ScenarioError(
            f"{PAPER} takes its period from another controller's run, so only `compare` has it;"
            ' choose "periodic_lqr", or "periodic" with a controller.period'
        )
    return kind


_CHOICE, _DESCRIBED = choice_or_plugin((*(kind.name for kind in CONTROLLERS), *TUNED))
_KIND = Key(
    "kind",
    Annotated[Any, _CHOICE, BeforeValidator(_stands_alone), _DESCRIBED],
    CONTROLLERS[0].name,
    "The controller, or a plug-in such as `mine.py:Mine`. The names from `periodic_lqr` on are the"
    " baselines of `compare`, which choose their own period and gain.",
)
_OPTIONS = Key("options", dict[str, Any], {}, "A plug-in's keyword arguments.")
_COMMON = (_KIND, *common_keys.GENERAL, *common_keys.OPTIONAL, _OPTIONS)

_RELEASED_ORDER = (
    "kind", "alpha", "reference_F", "reference_K", "max_interval", "solver", "gamma", "eta",
    "scale_free", "predict", "resync", "latency", "noise_aware", "noise_alpha", "price",
    "sensor_price", "actuator_price", "period", "gain", "F", "K", "hub", "threshold",
    "check_period", "fresh",
)  # fmt: skip
"""These keep their places, so that stored scenarios compare line by line from one version to the
next. A new key needs no entry: it follows them."""


def _place(key: Key) -> int:
    if key.name in _RELEASED_ORDER:
        return _RELEASED_ORDER.index(key.name)
    return len(_RELEASED_ORDER)


def _description(key: Key) -> str:
    """Its own description, after the controllers that read it, if only some do."""
    readers = [f"`{name}`" for name in readers_of(key, CONTROLLERS)]
    for kind in CONTROLLERS:
        if condition := kind.condition_on(key):
            readers.append(f"`{kind.name}` {condition.words}")

    if not readers:
        return key.description
    return f"{', '.join(readers)}: {key.description}"


def _field(key: Key) -> Any:
    if isinstance(key.default, dict | Section):
        # Each scenario gets a table of its own, and the reference shows no default for it.
        table = Field(default_factory=lambda: copy(key.default), description=_description(key))
        return key.annotation, table
    return key.annotation, Field(key.default, description=_description(key))


OWN_KEYS = sorted(own_keys(CONTROLLERS, _COMMON), key=_place)
"""The keys from which the built-in controllers are made."""

_FIELDS = {key.name: _field(key) for key in sorted([*OWN_KEYS, *_COMMON], key=_place)}
_Declared: Any = create_model("_Declared", __base__=Section, **_FIELDS)


class ControllerSection(_Declared):  # type: ignore[misc]
    """A controller reads the keys that name it, and those that name none."""

    @model_validator(mode="before")
    @classmethod
    def _hand_down_the_matrix_reader(cls, table: Any, info: ValidationInfo) -> Any:
        if info.context is not None:
            info.context[MATRIX_READER] = read_matrix
        return table
