"""Tail probabilities and quantiles of tabulated laws."""

from fastrank._core.codes import Array

def look_up(count: int, inverse: bool, table: Array, rows: Array, arguments: Array, results: Array, /) -> bool:
    """The upper tail at each argument, or its inverse. `rows` (int64, from 1) repeats. False if one is out of range."""
