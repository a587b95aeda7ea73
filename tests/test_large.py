"""Arrays of more than 2^31 numbers: `make check-large`. They are zero but for their ends, and so take little memory."""

import os

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastrank as fr

pytestmark = [
    pytest.mark.skipif("FASTRANK_LARGE" not in os.environ, reason="slow: run `make check-large`"),
    pytest.mark.filterwarnings("ignore::fastrank.InferenceWarning"),
]


def padded(small):
    """With rows of zeros in the middle."""
    large, half = np.zeros((2**31 // small[0].size + 1000, *small.shape[1:])), len(small) // 2
    large[:half], large[-half:] = small[:half], small[half:]
    return large


def test_regression(rng):
    small = rng.standard_normal((200, 16))
    found, expected = (fr.regression(a[:, :2], a[:, 2:], constant=False) for a in (padded(small), small))
    assert_allclose(found.matrix, expected.matrix, rtol=1e-9)
    assert_allclose(fr.rank_test(found, 1).statistic, fr.rank_test(expected, 1).statistic, rtol=1e-7)


def test_johansen(rng):
    small = rng.standard_normal((200, 8))
    small[98:102] = 0
    found, expected = (fr.johansen(y, lags=1, deterministic="n") for y in (padded(small), small))
    assert_allclose(found.eigenvalues, expected.eigenvalues, rtol=1e-7)


def test_a_missing_value_is_found_at_the_end():
    y = padded(np.ones((2, 8)))
    y[-1, 7] = np.nan
    with pytest.raises(fr.InputError, match=f"column 7 holds NaN at row {len(y) - 1}"):
        fr.johansen(y, lags=1, deterministic="n")


def test_a_batch(rng):
    roots, matrix = rng.standard_normal((8, 16, 32)), rng.standard_normal((4, 4))
    found, expected = (
        fr.rank_test(fr.MatrixEstimate(matrix, cov), 3, method="lu")
        for cov in (padded(roots @ roots.mT), roots @ roots.mT)
    )
    assert_allclose(found.statistic[-4:], expected.statistic[-4:], rtol=1e-9)
