"""The package's error and warning."""

import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_already_said: ContextVar[set[str] | None] = ContextVar("already_said", default=None)


class InputError(ValueError):
    """An argument cannot be used. The message names it, the cause and the way out."""

    __module__ = "fastrank"


class InferenceWarning(UserWarning):
    """A result was computed, but there is reason to doubt it."""

    __module__ = "fastrank"


def warn(message: str) -> None:
    """Issue an `InferenceWarning` at the user's own line."""
    if (said := _already_said.get()) is not None:
        if message in said:
            return
        said.add(message)
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, InferenceWarning, stacklevel=level)


@contextmanager
def each_warning_once() -> Iterator[None]:
    """For a call that makes several others. Unlike `warnings.catch_warnings`, this is safe among threads."""
    token = _already_said.set(set(_already_said.get() or ()))
    try:
        yield
    finally:
        _already_said.reset(token)


def listing(items: Iterable[object], last: str = "and") -> str:
    """'a', 'b' and 'c', for a message. A long list is cut short."""
    words = [repr(item) for item in items]
    if len(words) > 12:
        words[10:] = [f"{len(words) - 10} more"]
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} {last} {words[-1]}"
