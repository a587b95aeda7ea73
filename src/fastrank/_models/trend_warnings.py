"""Signs in the data that a test for common trends rejects too often."""

from typing import Any

import numpy as np

from fastrank._distributions.laws import Law
from fastrank._support.batches import locate
from fastrank._support.errors import warn

_SHARE = 0.25  # Any sign shows by chance in a few members of a large batch.
_DECISIVE = 0.001


def warn_where(doubtful: Any, message: str) -> bool:
    """Warn of a single problem, or of a batch in which the doubt is common. True if it warned."""
    if np.count_nonzero(doubtful) <= _SHARE * np.size(doubtful):
        return False
    warn(f"In {locate(doubtful)}: {message}" if np.ndim(doubtful) else message)
    return True


def inflated(law: Law, statistic: Any, inflation: Any) -> Any:
    """Whether the inflation doubles a size of 5%, unless the test would reject decisively even without it."""
    doubles = inflation > law.isf(0.05) / law.isf(0.1)
    return doubles & (law.sf(statistic / np.fmax(inflation, 1)) > _DECISIVE) if doubles.any() else doubles


def variance_shift(basis: np.ndarray) -> np.ndarray:
    """The largest gap between the share of the squared changes so far and the share of the time, over all series."""
    squares = np.square(basis[..., 1:, :] - basis[..., :-1, :]).mT
    weights = 1 / (np.ones(squares.shape[-1]) @ squares.mT * squares.shape[-2])
    shares = (weights[..., None, :] @ squares)[..., 0, :]
    return np.abs((shares - 1 / shares.shape[-1]).cumsum(axis=-1)).max(axis=-1)


def warn_of_variance_shift(shift: np.ndarray, nobs: int, series: int) -> None:
    """A standard deviation that triples half-way gives a shift of 0.4. The second bound allows for chance."""
    warn_where(
        shift > max(0.3, 3 / np.sqrt(nobs * series)),
        "The variance of y's changes differs greatly between parts of the sample, so the test may reject too often. "
        "Use johansen_bootstrap(), whose wild bootstrap allows for that.",
    )
