"""Johansen's eigenvalues."""

from fastrank._core.codes import Array

def dependent_columns(count: int, d: int, factor: Array, noise: Array, first: Array, /) -> None:
    """For a lower triangular factor, the first column that earlier ones explain to within `noise`, or d."""
