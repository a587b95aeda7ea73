"""A matrix and its covariance.

The estimate is normal around a 4x3 matrix of rank 1 (4x4 if symmetric), with a covariance that is not a Kronecker
product. Its singular value is 100 standard errors, unless the table gives another. All its entries are equal, which
is the worst case for the methods that pivot.
"""

from functools import partial

import numpy as np

import fastrank as fr

from .design import Design


def estimates(rng, size, symmetric, strength):
    m = 4 if symmetric else 3
    root = np.random.default_rng(0).standard_normal((4 * m, 8 * m)) / np.sqrt(8 * m)
    noise = (rng.standard_normal((size, 8 * m)) @ root.T).reshape(size, m, 4).mT
    matrices = strength / np.sqrt(4 * m) + ((noise + noise.mT) / 2 if symmetric else noise)
    return fr.MatrixEstimate(matrices, root @ root.T, nobs=1000, symmetric=symmetric)


def asymptotic(rng, size, symmetric=False, strength=100, **options):
    return fr.rank_test(estimates(rng, size, symmetric, strength), 1, **options).pvalue


def bootstrap(rng, size, strength):
    return fr.bootstrap_test(estimates(rng, size, False, strength), 1, n_resamples=199, rng=rng).pvalue


def design(option, value, symmetric=False):
    experiment = partial(asymptotic, symmetric=symmetric, **{option: value})
    return Design(f"rank_test, {value}", "symmetric" if symmetric else "general", None, experiment, 20_000)


DESIGNS = [
    *(design("statistic", name) for name in ("wald", "lr", "max", "crt")),
    *(design("method", name) for name in ("svd", "lu", "qr", "block_lu", "cda")),
    *(design("statistic", name, True) for name in ("wald", "lr", "max", "crt", "t")),
    *(design("method", name, True) for name in ("lu", "eig", "cholesky")),
    Design(
        "rank_test, lu", "general, 10,000 standard errors", None, partial(asymptotic, strength=1e4, method="lu"), 20_000
    ),
    Design("rank_test, wald", "general, 10 standard errors", None, partial(asymptotic, strength=10), 20_000),
    Design("bootstrap_test", "general", None, partial(bootstrap, strength=100), 4000),
    Design("bootstrap_test", "general, 10 standard errors", None, partial(bootstrap, strength=10), 4000),
]
