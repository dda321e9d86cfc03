"""Keeps the answers of dear computations, as the runs of a study ask for the same ones again.

An answer is found by the content of its arguments, so it can never be out of date.
"""

import hashlib
import pickle
import threading
from collections import OrderedDict
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

MOST_BYTES = 128 << 20
"""Beyond this, the answers that have been unused for longest are forgotten."""

MOST_ANSWERS = 4096

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


class _Store:
    """Answers are kept pickled, so that nobody can change another's."""

    def __init__(self) -> None:
        self._answers: OrderedDict[bytes, bytes] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()  # a cluster's worker has several threads

    def get(self, key: bytes) -> bytes | None:
        with self._lock:
            if key in self._answers:
                self._answers.move_to_end(key)
            return self._answers.get(key)

    def put(self, key: bytes, answer: bytes) -> None:
        with self._lock:
            self._bytes += len(answer) - len(self._answers.get(key, b""))
            self._answers[key] = answer
            while self._bytes > MOST_BYTES or len(self._answers) > MOST_ANSWERS:
                self._bytes -= len(self._answers.popitem(last=False)[1])


_store = _Store()


def forget() -> None:
    """Drop all answers, as for timing a first run."""
    global _store
    _store = _Store()


def answer_to(question: tuple[Any, ...], compute: Callable[[], Answer]) -> Answer:
    """What `compute` returns, or has returned for the same `question`.

    Args:
        question: A name, and all that the answer depends on: arrays, numbers, text or None.
        compute: Has no other effect. Its errors are not kept.
    """
    key = _digest(question)
    if (known := _store.get(key)) is not None:
        answer: Answer = pickle.loads(known)
        return answer

    answer = compute()
    _store.put(key, pickle.dumps(answer, protocol=5))
    return answer


def reused(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Decorates a `function` that depends only on its arguments, as in `answer_to`."""

    @wraps(function)
    def reusing(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Answer:
        question = (function.__qualname__, *arguments, *keywords, *keywords.values())
        return answer_to(question, lambda: function(*arguments, **keywords))

    return reusing


def _digest(question: tuple[Any, ...]) -> bytes:
    digest = hashlib.sha256()
    for part in question:
        if isinstance(part, np.ndarray):
            digest.update(repr((part.shape, part.dtype, part.flags.f_contiguous)).encode())
            digest.update(part.tobytes())
        elif isinstance(part, int | float | str | None):
            digest.update(repr([part]).encode())
        else:
            raise TypeError(f"an answer cannot be found by a {type(part).__name__}")
    return digest.digest()
