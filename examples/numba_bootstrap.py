"""A bootstrap written by hand: a loop in Numba around the compiled statistic, checked against `bootstrap_test`.

To resample in a way of your own, change `resample`.
"""

import numpy as np
from numba import njit, prange

import fastrank as fr
from fastrank import jit


@njit
def least_squares(y, x, projection):
    """B in y = B x + e, and the robust covariance of vec B. `projection` is x (x'x)^-1."""
    (rows, n), m = y.shape, x.shape[1]
    coefficients = y.T @ projection
    fitted, scores = x @ coefficients.T, np.empty((rows, m * n))
    for t in range(rows):
        for j in range(m):
            for i in range(n):
                scores[t, j * n + i] = projection[t, j] * (y[t, i] - fitted[t, i])
    return coefficients, scores.T @ scores


@njit
def resample(fit, residuals, multipliers):
    drawn = np.empty(fit.shape)
    for t in range(fit.shape[0]):
        for i in range(fit.shape[1]):
            drawn[t, i] = fit[t, i] + multipliers[t] * residuals[t, i]
    return drawn


@njit(parallel=True)
def wild_bootstrap(fit, residuals, x, projection, multipliers, rank):
    draws = np.empty(len(multipliers))
    for replicate in prange(len(multipliers)):
        coefficients, cov = least_squares(resample(fit, residuals, multipliers[replicate]), x, projection)
        draws[replicate] = jit.wald_statistic(coefficients, cov, rank, "svd")
    return draws


def main(rows=100, rank=1, replicates=1999):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((rows, 3))
    y = np.outer(x[:, 0], [1, 0.5, 0, 0]) + x[:, 1:2] * rng.standard_normal((rows, 4))
    multipliers = rng.choice([-1.0, 1.0], (replicates, rows))

    estimate, projection = fr.regression(y, x, constant=False), np.linalg.pinv(x).T.copy()
    errors = y - x @ estimate.matrix.T
    metric = fr.Kronecker(errors.T @ errors / rows, projection.T @ projection)
    fit = x @ fr.linalg.approximate(estimate.matrix, rank, "rsd", weight=metric).T
    draws = wild_bootstrap(fit, y - fit, x, projection, multipliers, rank)

    built_in = fr.bootstrap_test(estimate, rank, method="svd", multipliers=multipliers)
    print(f"By hand:  p = {(1 + np.sum(draws >= built_in.statistic)) / (1 + replicates):.4f}")
    print(f"Built in: p = {built_in.pvalue:.4f}")
    np.testing.assert_allclose(draws, built_in.draws, rtol=1e-6)


if __name__ == "__main__":
    main()
