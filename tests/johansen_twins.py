"""Johansen's test and Saikkonen and Lutkepohl's, as the textbooks write them."""

import numpy as np
from scipy.linalg import eigh

CASES = {"n": (0, 0), "ci": (0, 1), "co": (1, 0), "coli": (1, 1), "colo": (2, 0)}


def cointegrated(rng, *shape):
    """Random walks (..., rows, n), of which the first follows the last."""
    y = rng.standard_normal(shape).cumsum(axis=-2)
    y[..., 0] = y[..., -1] + rng.standard_normal(shape[:-1])
    return y


def blocks(y, lags, deterministic, seasons=0, exog=None, exog_coint=None):
    """The differences, the levels with the restricted terms, and the other regressors."""
    time, (free, restricted) = np.arange(lags, len(y)), CASES[deterministic]
    powers = time[:, None] ** np.arange(free + restricted, dtype=float)
    levels = [y[time - 1], powers[:, free:], *([] if exog_coint is None else [exog_coint[time]])]
    others = [*(y[time - j] - y[time - j - 1] for j in range(1, lags)), powers[:, :free], dummies(time, seasons)]
    return y[time] - y[time - 1], np.hstack(levels), np.hstack(others + ([] if exog is None else [exog[time]]))


def dummies(time, seasons):
    return (np.eye(seasons) - 1 / seasons)[time % seasons, 1:] if seasons else np.empty((len(time), 0))


def residuals(y, x):
    return y - x @ np.linalg.lstsq(x, y)[0]


def johansen(y, lags, deterministic, **terms):
    changes, levels, others = blocks(y, lags, deterministic, **terms)
    r0, r1, (nobs, n) = residuals(changes, others), residuals(levels, others), changes.shape
    s00, s01, s11 = r0.T @ r0 / nobs, r0.T @ r1 / nobs, r1.T @ r1 / nobs
    values, vectors = (part[..., ::-1][..., :n] for part in eigh(s01.T @ np.linalg.solve(s00, s01), s11))
    maxeig = -nobs * np.log1p(-values)
    trace = maxeig[::-1].cumsum()[::-1]
    return {"eigenvalues": values, "trace": trace, "maxeig": maxeig, "vectors": vectors, "loadings": s01 @ vectors}


def chosen_lags(y, max_lags, deterministic, penalty):
    def criterion(lags):
        changes, levels, others = blocks(y[max_lags - lags :], lags, deterministic)
        e, (nobs, n) = residuals(changes, np.hstack([levels, others])), changes.shape
        return np.linalg.slogdet(e.T @ e)[1] + penalty(nobs) * n * n * lags / nobs

    return min(range(1, max_lags + 1), key=criterion)


def saikkonen_lutkepohl_trace(y, rank, lags, deterministic, seasons=0):
    (rows, n), fit = y.shape, johansen(y, lags, deterministic, seasons=seasons)
    changes, levels, others = blocks(y, lags, deterministic, seasons)
    long_run = fit["loadings"][:, :rank] @ fit["vectors"][:, :rank].T
    rest = changes - levels @ long_run.T
    short_run, e = np.linalg.lstsq(others, rest)[0][: n * (lags - 1)], residuals(rest, others)
    gammas = np.array([-np.eye(n) - long_run[:, :n], *short_run.reshape(-1, n, n).mT, np.zeros((n, n))])
    polynomial, white = [np.eye(n), *-np.diff(gammas, axis=0)], np.linalg.inv(np.linalg.cholesky(e.T @ e))
    whitening = sum(np.kron(np.eye(rows, k=-j), white @ a) for j, a in enumerate(polynomial))
    time = np.arange(rows)
    terms = np.hstack([time[:, None] ** np.arange(1 + (deterministic == "coli")), dummies(time, seasons)])
    means = np.linalg.lstsq(whitening @ np.kron(terms, np.eye(n)), whitening @ y.ravel())[0].reshape(-1, n)
    return johansen(y - terms @ means, lags, "n")["trace"][rank]
