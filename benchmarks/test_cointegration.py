from itertools import combinations

import pytest
import tsecon
from statsmodels.tsa.vector_ar.vecm import coint_johansen

import fastrank as fr
from fastrank.compat import statsmodels as drop_in

PEERS = {"statsmodels": lambda y: coint_johansen(y, 0, 1), "tsecon": lambda y: tsecon.johansen(y, 1)}
OPTIONS = {"lags": 2, "deterministic": "co"}


@pytest.fixture(params=PEERS)
def against(request, compare):
    """Time `ours`, which does `count` tests, beside a peer on a few of its samples."""

    def run(name, ours, count, samples):
        test = PEERS[request.param]
        compare(f"{name}, against {request.param}", ours, lambda: [test(y) for y in samples], (count, len(samples)))

    return run


def walks(rng, *shape):
    return rng.standard_normal(shape).cumsum(axis=-2)


@pytest.mark.parametrize(("rows", "n"), [pytest.param(200, 4, marks=pytest.mark.headline), (2000, 8)])
def test_one_test(against, rng, rows, n):
    y = walks(rng, rows, n)
    against(f"johansen, {rows}x{n}", lambda: fr.johansen(y, **OPTIONS).trace_pvalues, 1, [y])


def test_batch(against, rng):
    y = walks(rng, 2000, 200, 4)
    against("johansen, batch of 200x4", lambda: fr.johansen(y, **OPTIONS).trace_pvalues, len(y), y[:5])


@pytest.mark.parametrize(("size", "n"), [pytest.param(2, 200, marks=pytest.mark.headline), (3, 50)])
def test_scan(against, rng, size, n):
    y = walks(rng, 1000, n)
    groups = list(combinations(range(n), size))
    samples = [y[:, group].copy() for group in groups[:5]]
    name = f"johansen_scan, groups of {size} in 1000x{n}"
    against(name, lambda: fr.johansen_scan(y, size, **OPTIONS).trace_pvalues, len(groups), samples)


def test_rolling(against, rng):
    y = walks(rng, 5249, 4)
    samples = [y[start : start + 250] for start in range(5)]
    against("johansen_rolling, 250x4", lambda: fr.johansen_rolling(y, 250, **OPTIONS).trace_pvalues, 5000, samples)


def test_drop_in(against, rng):
    y = walks(rng, 200, 4)
    against("compat coint_johansen, 200x4", lambda: drop_in.coint_johansen(y, 0, 1), 1, [y])
