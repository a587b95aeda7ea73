"""Sums over the rows of a regression's data. Where `nobs` comes first, rows fill the lanes, and members take turns."""

from collections.abc import Sequence
from typing import TypeAlias

from fastrank._core.codes import Array

# Arrays of any strides, to be read side by side; whether a constant comes first; and what multiplies each row.
_Piece: TypeAlias = tuple[Sequence[Array], bool, Array | None]

def moments(nobs: int, count: int, piece: _Piece, totals: Array, /) -> None:
    """Add D'D to `totals`."""

def mapped_rows(
    nobs: int,
    count: int,
    piece: _Piece,
    start: int,
    stop: int,
    a: int,
    b: int,
    to_u: Array,
    to_v: Array,
    u: Array,
    v: Array,
    /,
) -> None:
    """Rows `start` to `stop` of u = D to_u and v = D to_v."""

def score_moments(
    nobs: int,
    count: int,
    piece: _Piece,
    shrinkage: Array | None,
    a: int,
    b: int,
    to_u: Array,
    to_v: Array,
    totals: Array,
    /,
) -> None:
    """Add the outer products of shrinkage_t v_t (x) u_t to `totals`, for u = D to_u and v = D to_v."""

def add_by_group(
    nobs: int, count: int, levels: int, a: int, b: int, codes: Array, u: Array, v: Array | None, totals: Array, /
) -> None:
    """Add v_t (x) u_t to row codes[t] of `totals`."""

def west(
    count: int,
    orders: tuple[int, int],
    nobs: int,
    n: int,
    a: int,
    b: int,
    e: Array,
    left: Array,
    v: Array,
    out: Array,
    /,
) -> None:
    """West's covariance of the sum of v_t (x) left e_t. `orders`: of the moving average and the autoregression."""
