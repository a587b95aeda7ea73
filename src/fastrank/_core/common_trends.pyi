"""The tests for common trends, on an orthonormal basis of p detrended series of n observations."""

from fastrank._core.codes import Array

def bases(
    count: int, n: int, p: int, linear: bool, collinear: float, y: Array, rows: Array, shifts: Array, status: Array, /
) -> None:
    """The basis as rows (p x n), which are zero for a member that fails, and how far its variance shifts."""

def nyblom_harvey(
    count: int,
    n: int,
    p: int,
    rank: int,
    unit_root: float,
    lags: int,
    lag_weights: Array,
    long_runs: Array | None,
    rows: Array,
    roots: Array,
    inflations: Array,
    status: Array,
    /,
) -> None:
    """Ascending roots. Without `long_runs` (T times the covariances), Bartlett's kernel has bandwidth `lags`."""

def variance_ratio(
    count: int,
    n: int,
    p: int,
    trends: int,
    whole: int,
    scale: float,
    noise_roots: Array,
    fractional_sums: Array,
    rows: Array,
    roots: Array,
    inflations: Array,
    /,
) -> None:
    """Ascending roots, times `scale`, of the rows against `fractional_sums` summed `whole` times more."""
