"""A user's statistic: a function of the standardised block."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastrank._support.errors import InputError


def _one(function: Callable[[np.ndarray], Any], block: np.ndarray) -> float:
    value = np.asarray(function(block))
    if value.size != 1 or value.dtype.kind not in "fiub" or np.isnan(value).any():
        raise InputError(f"statistic must return one real number for a {block.shape} block, but it gave {value!r:.60}.")
    return float(value.item())


def apply_to_blocks(function: Callable[[np.ndarray], Any], blocks: np.ndarray) -> np.ndarray:
    """The function of each block (..., a, b), and NaN for a block of NaN.

    A function that gives the same numbers for a stack as for its members is called once for all of them.
    """
    stack = blocks.reshape(-1, *blocks.shape[-2:])
    usable = ~np.isnan(stack).any(axis=(1, 2))
    stack, values = stack[usable], np.full(len(usable), np.nan)
    stack.setflags(write=False)
    together = None
    if len(stack) > 8:
        expected = [_one(function, stack[i]) for i in (0, 1, -1)]
        try:
            together = np.asarray(function(stack), dtype=float)
        except Exception:  # It was written for one block. Any real fault shows again below.
            together = None
        if together is not None and not (
            together.shape == (len(stack),) and np.allclose(together[[0, 1, -1]], expected, rtol=1e-9, atol=0)
        ):
            together = None
    values[usable] = [_one(function, block) for block in stack] if together is None else together
    return values.reshape(blocks.shape[:-2])
