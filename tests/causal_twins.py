"""Plain NumPy versions of the regularised tests and of VAR causality, and Dufour and Valery's designs."""

import numpy as np

SIGMA = np.array([[1.5, -0.7, 0.3], [-0.7, 0.5, -0.4], [0.3, -0.4, 1.0]])
SINGULAR = np.array([[-0.9, 0, 0], [0, -0.9, 0.5], [0, 0, -0.9]])
REGULAR = np.array([[0.3, 0, 0], [0.7, 0.3, 0.25], [0.5, 0.4, 0.3]])


def simulate_var(rng, slopes, rows, batch=(), sigma=None, burn=50):
    """From slopes [A_1, ..., A_lags] side by side."""
    n, lags = len(slopes), slopes.shape[1] // len(slopes)
    y = rng.standard_normal((rows + burn, *batch, n)) @ np.linalg.cholesky(np.eye(n) if sigma is None else sigma).T
    for t in range(lags, len(y)):
        for j in range(lags):
            y[t] += y[t - 1 - j] @ slopes[:, j * n : (j + 1) * n].T
    return np.ascontiguousarray(np.moveaxis(y[burn:], 0, -2))


def fit_var(y, lags, constant=True):
    """The slopes, and the covariance of their row-stacked entries."""
    x = np.hstack([y[lags - 1 - j : len(y) - 1 - j] for j in range(lags)])
    target = y[lags:]
    if constant:
        x, target = x - x.mean(axis=0), target - target.mean(axis=0)
    slopes = np.linalg.lstsq(x, target)[0].T
    residuals = target - x @ slopes.T
    return slopes, np.kron(residuals.T @ residuals / len(x), np.linalg.inv(x.T @ x))


def forecast_coefficients(slopes, causes, effects, horizon):
    """From powers of the companion matrix: by horizon, lag, cause and effect."""
    n, k = slopes.shape
    companion = np.vstack([slopes, np.eye(k - n, k)])
    powers = [np.linalg.matrix_power(companion, h + 1) for h in range(horizon)]
    return np.array([power[e, j + c] for power in powers for j in range(0, k, n) for c in causes for e in effects])


def noncausal_restrictions(slopes, cov, causes, effects, horizon, nobs=None):
    """The restrictions and their covariance, with a Jacobian by complex steps. With `nobs`, standardised."""
    steps = 1e-30j * np.eye(slopes.size).reshape(-1, *slopes.shape)
    jacobian = np.array([forecast_coefficients(slopes + s, causes, effects, horizon).imag / 1e-30 for s in steps]).T
    x, w = forecast_coefficients(slopes, causes, effects, horizon), jacobian @ cov @ jacobian.T
    if nobs:
        first = len(x) // horizon
        values, vectors = np.linalg.eigh(w[:first, :first] * nobs)
        white = np.kron(np.eye(horizon), vectors / np.sqrt(values) @ vectors.T)
        x, w = white @ x, white @ w @ white
    return x, w


RULES = {  # For eigenvalues x, at the default thresholds.
    "none": lambda x, nobs: 1 / x,
    "floor": lambda x, nobs: 1 / np.maximum(x, 0.1),
    "cutoff": lambda x, nobs: (x > x.max() * nobs ** (-1 / 3)) / np.maximum(x, 1e-300),
    "hodges": lambda x, nobs: 1 / np.where(x > 0.1, x, 0.2 - x),
    "tikhonov": lambda x, nobs: x / (x**2 + 0.01),
    "landweber": lambda x, nobs: x / x.max() ** 2 * sum((1 - (x / x.max()) ** 2) ** j for j in range(100)),
}


def regularized_inverse(a, rule, nobs):
    values, vectors = np.linalg.eigh(a)
    return vectors * RULES[rule](values, nobs) @ vectors.T


def regularized_wald(x, cov, rule, nobs):
    return nobs * x @ regularized_inverse(nobs * cov, rule, nobs) @ x
