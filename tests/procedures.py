"""Every procedure that takes `workers`, and jobs that another process can import."""

import os
from functools import cache

import numpy as np

import fastrank as fr

VAR = {"lags": 2, "deterministic": "ci"}
DRAWS = {"n_resamples": 2001, "rng": 1}


def normal_matrices(rng, size):
    noise = fr.MatrixEstimate(np.diag([5.0, 0, 0]) + rng.standard_normal((size, 3, 3)), np.eye(9))
    return {method: fr.rank_test(noise, 1, method=method).pvalue for method in ("svd", "lu")}


def die_once(marker, rng, size):
    """The first process to reach the tenth chunk dies without a word."""
    if rng.bit_generator.seed_seq.spawn_key == (10,) and not marker.exists():
        marker.touch()
        os._exit(1)
    return normal_matrices(rng, size)


def largest_entry(block):
    return np.abs(block).max(axis=(-2, -1))


@cache
def data():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((300, 3))
    y = np.outer(x[:, 0], [1, 0.5, 0]) + rng.standard_normal((300, 3))
    return y, x, rng.standard_normal((300, 41)).cumsum(axis=0), rng.standard_normal((4001, 4, 4))


def _fit(**options):
    return fr.regression(*data()[:2], **options)


def _walks(count=3):
    return data()[2][:, :count]


def _panel():
    return data()[3][:4000].reshape(320, 100, 2).cumsum(axis=1)


def _bootstrap(estimate, **options):
    return lambda **where: fr.bootstrap_test(estimate(), 1, **DRAWS, **options, **where).draws


# Each takes workers= and gives an array.
PROCEDURES = {
    "wild bootstrap": _bootstrap(_fit),
    "cluster bootstrap": _bootstrap(lambda: _fit(cov=fr.Cluster(np.arange(300) // 5)), multipliers="webb"),
    "block bootstrap": _bootstrap(lambda: _fit(cov=fr.HAC("bartlett", 4))),
    "normal bootstrap": _bootstrap(lambda: fr.MatrixEstimate(_fit().matrix, _fit().cov)),
    "moment bootstrap": _bootstrap(lambda: fr.cross_moment(*data()[:2])),
    "vecm bootstrap": _bootstrap(lambda: fr.vecm(_walks(), **VAR)),
    "own statistic": _bootstrap(_fit, statistic=largest_entry),
    "given multipliers": _bootstrap(_fit, multipliers=np.random.default_rng(2).standard_normal((2001, 300))),
    "chen_fang": lambda **where: fr.chen_fang(_fit(), 1, **DRAWS, **where).draws,
    "chen_fang on vecm": lambda **where: fr.chen_fang(fr.vecm(_walks(), **VAR), 1, **DRAWS, **where).draws,
    "select_rank": lambda **where: fr.select_rank(_fit(), rule="bootstrap", **DRAWS, **where).tests[-1].draws,
    "johansen_bootstrap": lambda **where: fr.johansen_bootstrap(_walks(), None, **VAR, **DRAWS, **where).draws,
    "johansen_scan": lambda **where: fr.johansen_scan(_walks(41), 3, **VAR, **where).trace,
    "johansen_rolling": lambda **where: fr.johansen_rolling(_walks(8), 80, **VAR, **where).trace,
    "noncausality": lambda **where: (
        fr.noncausality(data()[0], 0, 1, lags=1, horizon=2, reference="model", **DRAWS, **where).draws
    ),
    "wald_test": lambda **where: (
        (
            fr.wald_test(
                data()[0][0], np.eye(3), nobs=9, regularize="floor", reference="restrictions", **DRAWS, **where
            )
        ).draws
    ),
    "batch of bootstraps": lambda **where: (
        fr.bootstrap_test(fr.MatrixEstimate(data()[3][:20], np.eye(16)), 2, n_resamples=99, rng=1, **where).draws
    ),
    "batch of Johansen tests": lambda **where: fr.johansen(_panel(), **VAR, **where).trace,
    "batch of Nyblom-Harvey tests": lambda **where: fr.nyblom_harvey(_panel(), 1, trend="c", **where).statistic,
    "batch of variance ratios": lambda **where: fr.variance_ratio(_panel(), 0, trend="c", **where).statistic,
    "monte_carlo": lambda **where: fr.monte_carlo(normal_matrices, 1001, rng=1, **where).pvalues["svd"],
    "batch of tests": lambda **where: fr.rank_test(fr.MatrixEstimate(data()[3], np.eye(16)), 2, **where).statistic,
    "batch of decompositions": lambda **where: fr.linalg.svd(data()[3], **where).values,
}
