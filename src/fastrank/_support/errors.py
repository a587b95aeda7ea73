"""The package's error and warning."""

import os
import sys
import warnings

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class InputError(ValueError):
    """An argument cannot be used. The message names it, the cause and the way out."""

    __module__ = "fastrank"


class InferenceWarning(UserWarning):
    """A result was computed, but there is reason to doubt it."""

    __module__ = "fastrank"


def warn(message: str) -> None:
    """Issue an `InferenceWarning` at the user's own line."""
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, InferenceWarning, stacklevel=level)


def listing(items: object, last: str = "and") -> str:
    """'a', 'b' and 'c', for a message. A long list is cut short."""
    words = [repr(item) for item in items]  # type: ignore[attr-defined]
    if len(words) > 12:
        words[10:] = [f"{len(words) - 10} more"]
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} {last} {words[-1]}"
