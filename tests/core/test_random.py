import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose

from fastrank._core import plug_in
from fastrank._core.codes import MULTIPLIERS, RandomSource


def draws(name, count=2001, size=131, first=0):
    out = np.empty((count, size))
    plug_in.multipliers(count, RandomSource(2**63 + 5, first, MULTIPLIERS[name]), size, out)
    return out


@pytest.mark.parametrize(
    ("name", "third", "fourth"), [("rademacher", 0, 1), ("webb", 0, 7 / 6), ("mammen", 1, 2), ("normal", 0, 3)]
)
def test_multipliers_have_their_moments_and_are_uncorrelated(build, name, third, fourth):
    w = draws(name)
    for power, moment in enumerate([0, 1, third, fourth], 1):
        assert abs(np.mean(w**power) - moment) <= 4 * np.std(w**power) / np.sqrt(w.size) + 1e-12
    for products in (w[1:] * w[:-1], w[:, 1:] * w[:, :-1], w[:, 64:] * w[:, :-64]):
        assert abs(products.mean()) < 4 / np.sqrt(products.size)


def test_normal_draws_are_normal(build):
    w = draws("normal")
    for part in (w[:, ::2], w[:, 1::2], (w[:, :-1:2] + w[:, 1::2]) / np.sqrt(2)):
        assert scipy.stats.kstest(part.ravel(), "norm").pvalue > 1e-3


@pytest.mark.parametrize("name", MULTIPLIERS)
def test_a_replicate_has_its_own_stream(build, name):
    assert_allclose(draws(name, count=1, first=13)[0], draws(name, count=21)[13], atol=1e-13)
