"""What a message carries: how it is copied, and how many bytes it counts for."""

import dataclasses
from collections import deque
from collections.abc import Mapping
from copy import deepcopy
from numbers import Complex, Real
from types import SimpleNamespace
from typing import Any, NamedTuple, Self

import numpy as np

from netsim.node.kernel import Request


class Sealed:
    """A base for payloads that nobody changes once they are sent, and so need no copy."""

    __slots__ = ()

    def __deepcopy__(self, _memo: dict[int, Any]) -> Self:
        return self


class Snapshot(NamedTuple):
    """A copy of a payload as it was when sent, from which each receiver gets a copy of its own."""

    payload: Any


def packed(payload: Any) -> Any:
    """What travels in place of `payload`, so that later changes to it reach nobody."""
    if isinstance(payload, Sealed):
        return payload
    return Snapshot(deepcopy(payload))


def unpacked(parcel: Any) -> Any:
    """One receiver's own payload."""
    if type(parcel) is Snapshot:
        return deepcopy(parcel.payload)
    return parcel


def payload_bytes(payload: Any, value_bytes: int) -> int:
    """The size of a payload, without the header.

    A number takes `value_bytes`, a complex one twice that, a flag one byte, and text its length in
    UTF-8. A container takes what its values do; the keys of a dict are like the names of fields,
    and are free.

    Raises:
        TypeError: For an object whose size cannot be told.
    """
    if payload is None:
        return 0
    if isinstance(payload, bool | np.bool_):
        return 1
    if isinstance(payload, Complex):
        return value_bytes if isinstance(payload, Real) else 2 * value_bytes
    if isinstance(payload, str):
        return len(payload.encode())
    if isinstance(payload, bytes | bytearray):
        return len(payload)
    if isinstance(payload, np.ndarray) and payload.dtype.kind in "iuf":
        return payload.size * value_bytes
    return sum(payload_bytes(part, value_bytes) for part in _parts(payload))


def _parts(container: Any) -> list[Any]:
    if isinstance(container, np.ndarray):
        return list(container.ravel().tolist())
    if isinstance(container, Mapping):
        return list(container.values())
    if isinstance(container, list | tuple | set | frozenset | deque | range):
        return list(container)
    if dataclasses.is_dataclass(container):
        return [getattr(container, field.name) for field in dataclasses.fields(container)]
    if isinstance(container, SimpleNamespace):
        return list(vars(container).values())
    if isinstance(container, Request):
        raise TypeError("send: the payload is a request, and not its answer")
    raise TypeError(
        f"send: cannot count the numbers in a {type(container).__name__}; give size=, in bytes"
    )
