import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.special import chdtrc

import fastrank as fr

SIDE, RANK, COUNT = 4, 2, 10_000


def problems(rng, count):
    roots = rng.standard_normal((count, SIDE**2, 2 * SIDE**2))
    return rng.standard_normal((count, SIDE, SIDE)), roots @ roots.mT


def stacked_form(a, cov, left, right):
    k = (right[..., :, None, :, None] * left[..., None, :, None, :]).reshape(len(a), SIDE**2, -1)
    x = k.mT @ a.mT.reshape(len(a), -1, 1)
    return (x.mT @ np.linalg.solve(k.mT @ cov @ k, x))[:, 0, 0]


def stacked_wald(a, cov):
    u, _, vt = np.linalg.svd(a)
    return stacked_form(a, cov, u[..., RANK:], vt.mT[..., RANK:])


@pytest.mark.headline
def test_one_test_with_its_pvalue(compare, rng):
    (a,), (cov,) = problems(rng, 1)

    def plain():
        u, _, vt = np.linalg.svd(a)
        k = np.kron(vt.T[:, RANK:], u[:, RANK:])
        x = k.T @ a.T.ravel()
        return chdtrc(len(x), x @ np.linalg.solve(k.T @ cov @ k, x))

    def ours():
        return fr.rank_test(fr.MatrixEstimate(a, cov), RANK, method="svd").pvalue

    compare("one 4x4 test, against NumPy", ours, plain)


@pytest.mark.headline
@pytest.mark.parametrize("method", ["lu", "qr", "svd", "rsd"])
def test_batch(compare, rng, method):
    a, cov = problems(rng, COUNT)
    compare(
        f"a 4x4 test by {method} in a batch, against stacked NumPy by SVD",
        lambda: fr.rank_test(fr.MatrixEstimate(a, cov), RANK, method=method),
        lambda: stacked_wald(a, cov),
        (COUNT, COUNT),
    )


@pytest.mark.parametrize("form", ["dense", "shared", "Kronecker"])
def test_kronecker_form(compare, rng, form):
    a, cov = problems(rng, COUNT)
    left, right = np.linalg.qr(rng.standard_normal((2, SIDE, SIDE - RANK)))[0]
    given = {"dense": cov, "shared": cov[0], "Kronecker": fr.Kronecker(cov[:, :4, :4], cov[:, 4:8, 4:8])}[form]
    dense, bases = np.asarray(given), [np.broadcast_to(basis, (COUNT, *basis.shape)) for basis in (left, right)]
    compare(
        f"a 4x4 quadratic form with a {form} covariance, against stacked NumPy",
        lambda: fr.linalg.kronecker_form(a, given, left, right),
        lambda: stacked_form(a, dense, *bases),
        (COUNT, COUNT),
    )


def test_cragg_donald(compare, rng):
    a, cov = problems(rng, 200)

    def minpack(a, cov):
        white, (u, s, vt) = np.linalg.inv(np.linalg.cholesky(cov)), np.linalg.svd(a)

        def misfit(factors):
            f, g = factors.reshape(2, SIDE, RANK)
            return white @ (a - f @ g.T).T.ravel()

        return least_squares(misfit, np.ravel([u[:, :RANK] * s[:RANK], vt[:RANK].T]), method="lm").cost

    compare(
        "a 4x4 Cragg-Donald search from 24 starts, against MINPACK from one",
        lambda: fr.linalg.approximate(a, RANK, weight=cov),
        lambda: [minpack(*problem) for problem in zip(a[:10], cov, strict=False)],
        (200, 10),
    )


def test_gaussian_bootstrap(compare, rng):
    (a,), (cov,) = problems(rng, 1)
    estimate, root = fr.MatrixEstimate(a, cov), np.linalg.cholesky(cov)
    compare(
        "a replicate of the bootstrap of a bare 4x4 estimate, against stacked NumPy",
        lambda: fr.bootstrap_test(estimate, RANK, method="svd", n_resamples=9999, rng=1),
        lambda: stacked_wald(a + (rng.standard_normal((999, SIDE**2)) @ root.T).reshape(-1, SIDE, SIDE).mT, cov),
        (9999, 999),
    )
