"""Sizes past which a call is refused before it allocates anything. docs/limits.md lists them."""

from fastrank._support.errors import InputError

MAX_SIDE = 2_000  # Rows or columns of a matrix.
MAX_DENSE = 5_000  # Rows of a covariance that has to be formed, whole or projected.
MAX_SEARCHED = 400  # Entries of a matrix in the Cragg-Donald search.
MAX_TREND_SERIES = 200  # In nyblom_harvey and variance_ratio.
MAX_STARTS = 10_000
MAX_DERIVATIVES = 10_000_000  # In a test of noncausality: the restrictions times the VAR's coefficients.
MAX_SIMULATED_RESTRICTIONS = 200  # In one whose replicates estimate them again.
MAX_SIMULATED_PARAMETERS = 2_500
MAX_NUMBERS = 4_000_000_000  # In the results of one batch: 32 GB.
MAX_TERMS = 250_000_000  # Rows times entries that chen_fang, or the bootstrap of a moment, holds at once.
MAX_RESAMPLES = 1_000_000_000
MAX_SERIES = 500  # In a VAR.
MAX_COLUMNS = 5_000  # Of a VAR: series times (lags + 1), and the other terms.
MAX_SIMULATED_COLUMNS = 1_000  # Of one that a bootstrap simulates.
MAX_GROUPS = 50_000_000  # In a scan: all the pairs of 10,000 series. Groups of n > 4 get 4 / n of it.
MAX_REPLICATIONS = 1_000_000_000  # Of a Monte Carlo study, times the number of its tests.
MAX_WORKERS = 1_024


def check_limit(value: float, limit: int, what: str, way_out: str = "") -> None:
    if value > limit:
        raise InputError(f"{what} is {value:,}, above the limit of {limit:,}. {way_out}".rstrip())
