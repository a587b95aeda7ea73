"""Checks of scalar arguments. Each returns the value as a plain Python object."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np

from fastrank._support.errors import InputError, listing


def check_integer(value: Any, name: str, minimum: int = 0) -> int:
    if type(value) is not int:
        if isinstance(value, bool) or not isinstance(value, numbers.Integral):
            raise InputError(f"{name} must be an integer, not {value!r}.")
        value = int(value)
    if value < minimum:
        raise InputError(f"{name} must be at least {minimum}, not {value}.")
    return value


def check_nobs(nobs: Any) -> int:
    """statsmodels reports a sample size as a float."""
    return check_integer(int(nobs) if isinstance(nobs, float) and nobs.is_integer() else nobs, "nobs", 1)


def check_positive(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive, finite number, not {value!r}.")
    return float(value)


def check_level(alpha: Any, name: str = "alpha") -> float:
    if not isinstance(alpha, numbers.Real) or not 0 < float(alpha) < 1:
        raise InputError(f"{name} must lie strictly between 0 and 1, as 0.05 does, not {alpha!r}.")
    return float(alpha)


def check_flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def check_choice(value: Any, name: str, choices: Collection[str], otherwise: str = "") -> str:
    if not isinstance(value, str) or value not in choices:
        shown = repr(value) if np.isscalar(value) or value is None else f"a {type(value).__name__}"
        raise InputError(f"{name} must be {listing(choices, 'or')}{otherwise and ', or '}{otherwise}, not {shown}.")
    return value


def check_rank(rank: Any, n: int, m: int) -> int:
    """A rank that an n x m matrix can exceed."""
    if type(rank) is not int:
        rank = check_integer(rank, "rank")
    if not 0 <= rank < min(n, m):
        raise InputError(f"rank is {rank}, but the testable ranks of a {n}x{m} matrix are 0 to {min(n, m) - 1}.")
    return rank
