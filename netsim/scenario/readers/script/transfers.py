"""Transfer functions of one input and one output, and arithmetic on them."""

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.scenario.readers.script.models import set_options
from netsim.scenario.readers.script.values import Transfer, Value, known, numbers, scalar, whole

HIGHEST_DEGREE = 200
"""Far beyond where coefficients still fix the roots, and so only a bound on the work."""

_DELAYS = ("iodelay", "inputdelay", "outputdelay")


def tf(num: Value, den: Value | None = None, *rest: Value) -> Transfer:
    """`tf(num, den)`, with `rest` as for `ss`; or `tf('s')`; or `tf` of a gain or of a model."""
    if den is None:
        is_s = isinstance(num, str) and num == "s"
        return _made(np.array([1.0, 0.0]), np.ones(1)) if is_s else _transfer(num)
    if isinstance(num, str):
        raise ScenarioError("a transfer function in discrete time is not evaluated")

    model = Transfer(num=num, den=den, ts=np.zeros((1, 1)))
    set_options(model, rest)
    return model


def zpk(zeros: Value, *rest: Value) -> Transfer:
    """`zpk(zeros, poles, gain)` and what may follow, all in `rest`; or as `tf` of one argument."""
    if not rest:
        return tf(zeros)
    poles, gain, *options = rest
    return tf(scalar(gain) * poly(zeros), poly(poles), *options)


def poly(roots: Value) -> Array:
    """The polynomial that has these `roots`, as a row."""
    return np.atleast_2d(np.poly(_list(roots)))


def conv(left: Value, right: Value) -> Array:
    """The product of the polynomials `left` and `right`, which must be rows."""
    if len(numbers(left)) != 1 or len(numbers(right)) != 1:
        raise ScenarioError("conv is evaluated only for rows")
    return np.convolve(_list(left), _list(right))[None]


def delay(exponent: Transfer) -> Transfer:
    """`exp(-L*s)`, where `exponent` is -L*s."""
    num, den, lag = _parts(exponent)
    if lag or len(den) != 1 or len(num) != 2 or num[1]:
        raise ScenarioError("exp of a model is evaluated only as a delay")
    return _made(np.ones(1), np.ones(1), -num[0] / den[0])


def operate(operator: str, operands: list[Value]) -> Transfer:
    """Apply an `operator` to `operands`, of which at least one is a transfer function."""
    if len(operands) == 1 and operator in ("+", "-"):
        return operate("*", [np.full((1, 1), float(f"{operator}1")), *operands])
    if len(operands) != 2 or operator not in ("+", "-", "*", "/", "^"):
        raise ScenarioError(f"{operator!r} is not evaluated for a transfer function")

    num, den, lag = _parts(operands[0])
    if operator == "^":
        return _power(num, den, lag, whole(operands[1]))

    other_num, other_den, other_lag = _parts(operands[1])
    if operator == "*":
        return _made(np.convolve(num, other_num), np.convolve(den, other_den), lag + other_lag)
    if operator == "/":
        return _made(np.convolve(num, other_den), np.convolve(den, other_num), lag - other_lag)
    if lag != other_lag:
        raise ScenarioError("a sum of models with different delays is not evaluated")

    if operator == "-":
        other_num = -other_num
    if np.array_equal(den, other_den):  # a second copy of the poles could not be controlled
        return _made(np.polyadd(num, other_num), den, lag)
    total = np.polyadd(np.convolve(num, other_den), np.convolve(other_num, den))
    return _made(total, np.convolve(den, other_den), lag)


def _power(num: Array, den: Array, lag: float, exponent: int) -> Transfer:
    _check_degree(abs(exponent) * max(len(num) - 1, len(den) - 1, 1))
    top = bottom = np.ones(1)
    for _ in range(abs(exponent)):
        top = np.convolve(top, num)
        bottom = np.convolve(bottom, den)
    if exponent < 0:
        top, bottom = bottom, top
    return _made(top, bottom, lag * exponent)


def _transfer(value: Value) -> Transfer:
    if isinstance(value, Transfer):
        return value
    return _made(np.full(1, scalar(value)), np.ones(1))


def _parts(value: Value) -> tuple[Array, Array, float]:
    """The numerator, the denominator and the delay of a gain or of a model in s and seconds."""
    model = _transfer(value)
    if scalar(model["ts"]) or str(known(model.get("timeunit", "seconds"))) != "seconds":
        raise ScenarioError("arithmetic is evaluated only for continuous-time models in seconds")

    num = _list(model["num"])
    den = _list(model["den"])
    if not num.size or not den.size:
        raise ScenarioError("expected a polynomial but found an empty matrix")
    return num, den, sum(scalar(model[key]) for key in _DELAYS if key in model)


def _made(num: Array, den: Array, lag: float = 0.0) -> Transfer:
    return Transfer(num=num[None], den=den[None], ts=np.zeros((1, 1)), iodelay=np.full((1, 1), lag))


def _list(value: Value) -> Array:
    entries = numbers(value)
    if min(entries.shape) > 1:
        raise ScenarioError("expected a row or a column but found a matrix")
    _check_degree(entries.size - 1)
    return entries.ravel()


def _check_degree(degree: int) -> None:
    if degree > HIGHEST_DEGREE:
        raise ScenarioError(f"a polynomial of a degree above {HIGHEST_DEGREE} is not evaluated")
