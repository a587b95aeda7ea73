"""Plain NumPy versions of the error-correction model and its bootstrap, written from the formulas."""

import numpy as np
import scipy.linalg

CASES = ("n", "ci", "co", "coli", "colo")


def cointegrated(rng, nobs, p, rank, case="n", batch=(), persistence=0.0, volatility=None):
    """`rank` series return to the others. The case's trend is there, and `volatility(shocks)` may change the errors."""
    shocks = rng.standard_normal((nobs, *batch, p))
    shocks = shocks if volatility is None else volatility(shocks)
    time = np.arange(nobs).reshape(-1, *(1,) * (len(batch) + 1))
    shocks = shocks + {"co": 1, "coli": 1, "colo": 1 + time / 10}.get(case, 0)
    pi = np.zeros((p, p))
    pi[range(rank), range(rank)], pi[:rank, -1] = -0.5, 0.5
    y, change = np.zeros_like(shocks), 0
    for t in range(1, nobs):
        change = y[t - 1] @ pi.T + persistence * change + shocks[t]
        y[t] = y[t - 1] + change
    return np.moveaxis(y, 0, -2)


def break_in_volatility(shocks):
    shocks[2 * len(shocks) // 3 :] *= 3
    return shocks


def arch(shocks):
    for t in range(1, len(shocks)):
        shocks[t] *= np.sqrt(0.6 + 0.4 * shocks[t - 1] ** 2)
    return shocks


def terms(rows, deterministic, seasons=0, exog=None, exog_coint=None):
    time, empty = np.arange(rows)[:, None], np.zeros((rows, 0))
    free, restricted = {
        "n": ([], []),
        "ci": ([], [time**0]),
        "co": ([time**0], []),
        "coli": ([time**0], [time]),
        "colo": ([time**0, time], []),
    }[deterministic]
    free += [(time % seasons == season) - 1 / seasons for season in range(1, seasons)]
    free, restricted = (
        [*free, empty if exog is None else exog],
        [*restricted, empty if exog_coint is None else exog_coint],
    )
    return np.hstack(free), np.hstack(restricted)


def columns(y, lags, **specification):
    """The differences, the levels with the restricted terms, and the other regressors."""
    free, restricted = terms(len(y), **specification)
    changes = np.diff(y, axis=0, prepend=np.nan)
    others = np.hstack([free[lags:], *(changes[lags - j : -j] for j in range(1, lags))])
    return changes[lags:], np.hstack([y[lags - 1 : -1], restricted[lags:]]), others


def reduced_rank(y, lags, **specification):
    """Johansen's eigenvalues, vectors and loadings."""
    changes, levels, others = columns(y, lags, **specification)
    r0, r1 = (part - others @ np.linalg.lstsq(others, part)[0] for part in (changes, levels))
    values, vectors = scipy.linalg.eigh(r1.T @ r0 @ np.linalg.solve(r0.T @ r0, r0.T @ r1), r1.T @ r1)
    vectors = vectors[:, ::-1]
    return values[::-1][: y.shape[1]], vectors, r0.T @ r1 @ vectors


def likelihood_ratio(y, rank, statistic, lags, **specification):
    each = -(len(y) - lags) * np.log1p(-reduced_rank(y, lags, **specification)[0])
    return each[rank] if statistic == "maxeig" else each[rank:].sum()


def null_fit(y, rank, lags, **specification):
    """Pi, the other coefficients and the centred residuals."""
    changes, levels, others = columns(y, lags, **specification)
    _, vectors, loadings = reduced_rank(y, lags, **specification)
    pi = loadings[:, :rank] @ vectors[:, :rank].T
    rest = np.linalg.lstsq(others, changes - levels @ pi.T)[0]
    residuals = changes - levels @ pi.T - others @ rest
    return pi, rest.T, residuals - residuals.mean(axis=0)


def wild_sample(y, rank, weights, lags, **specification):
    pi, rest, residuals = null_fit(y, rank, lags, **specification)
    free, restricted = terms(len(y), **specification)
    sample = y.copy()
    for t in range(lags, len(y)):
        others = np.concatenate([free[t], *(sample[t - j] - sample[t - j - 1] for j in range(1, lags))])
        fitted = pi @ np.append(sample[t - 1], restricted[t]) + rest @ others
        sample[t] = sample[t - 1] + fitted + weights[t - lags] * residuals[t - lags]
    return sample
