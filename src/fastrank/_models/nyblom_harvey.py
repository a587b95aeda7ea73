"""Nyblom and Harvey's test of the number of common trends, against more."""

import math
from functools import partial
from typing import Any

import numpy as np

from fastrank._distributions.common_trends import NyblomHarveyLaw
from fastrank._distributions.kernels import kernel_weights
from fastrank._estimates.covariances import HAC, bind
from fastrank._estimates.long_run import KernelEstimator
from fastrank._estimates.scores import Scores
from fastrank._models.common_trends import CommonTrendsResult, check_hypothesis, counted, describe_sample, read_series
from fastrank._models.detrending import Roots, find_roots
from fastrank._models.trend_warnings import inflated, warn_of_variance_shift, warn_where
from fastrank._support.batches import plain
from fastrank._support.checks import check_choice
from fastrank._support.errors import InputError
from fastrank._support.sample import Sample
from fastrank._support.workers import Workers
from fastrank.linalg._metric import whitener
from fastrank.linalg._spectrum import eigenpairs

_STATISTICS = {"trace": "sum of the roots", "squares": "sum of the squared roots", "max": "largest squared root"}
_UNIT_ROOT = {"c": 11, "ct": 18}  # Nine random walks in ten have T (1 - autocorrelation) below this.
_LAGS = 2_000  # Of an autoregression, as far as they matter.


def _estimator(cov: Any, nobs: int) -> KernelEstimator:
    if cov is None:
        cov = HAC("bartlett", min(math.ceil(12 * (nobs / 100) ** 0.25), nobs))
    elif isinstance(cov, str) and cov in ("iid", "robust"):
        cov = HAC("bartlett", 1)
    elif not isinstance(cov, HAC):
        shown = repr(cov) if isinstance(cov, str) else f"a {type(cov).__name__}"
        raise InputError(f"cov must be None, 'iid', 'robust' or a HAC. With {shown} the limit law does not hold.")
    estimator = bind(cov, Sample({}, {}, nobs, (), None))
    assert isinstance(estimator, KernelEstimator)
    return estimator


def _inflation(basis: np.ndarray, directions: np.ndarray, estimator: KernelEstimator, trend: str) -> np.ndarray:
    """The long-run variance of the tested combinations (rows) over what the kernel sees of it, if each is an AR(1).

    It is 1 where a combination looks like a random walk, which is the alternative. It is net of sampling error, and of
    the caution that a wide kernel brings.
    """
    (nobs, series), rank, bandwidth = basis.shape[-2:], directions.shape[-2], np.asarray(estimator.bandwidth)
    products = directions @ (basis[..., 1:, :].mT @ basis[..., :-1, :])
    rho = (products * directions).sum(axis=-1) / np.square(directions).sum(axis=-1)
    lags = np.arange(1, min(math.ceil(2 * bandwidth.max()), _LAGS) + 1)
    weights = kernel_weights(estimator.kernel, lags / bandwidth[..., None])
    positive = np.maximum(rho, 0)
    seen = 1 + 2 * (positive[..., None] ** lags @ weights[..., None])[..., 0]
    ratio = ((1 + positive) / ((1 - positive) * seen)).sum(axis=-1) / rank
    allowance = 2.5 / np.sqrt(nobs * rank * bandwidth) + rank * (series - rank + 1) * bandwidth / (2 * nobs)
    return np.where(nobs * (1 - rho.max(axis=-1)) < _UNIT_ROOT[trend], 1, ratio - allowance)


def _long_run(estimator: KernelEstimator, basis: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """Bartlett's weights count the windows that hold both rows, so a whole bandwidth needs only one product."""
    if estimator.kernel != "bartlett" or np.ndim(estimator.bandwidth) or estimator.bandwidth % 1:
        return estimator.covariance([Scores(slice(None), basis)])
    width = int(estimator.bandwidth)
    windows = np.concatenate([sums, np.zeros_like(sums[..., :width, :])], axis=-2)  # The sums end at zero.
    windows[..., width:, :] -= sums
    return windows.mT @ windows / width


def _roots(estimator: KernelEstimator, rank: int, trend: str, basis: np.ndarray) -> Roots:
    sums = basis.cumsum(axis=-2)
    moments = sums.mT @ sums / basis.shape[-2]
    # A bandwidth that looked at the trends too would always find a unit root.
    tuned = estimator.tuned(lambda: [Scores(slice(None), basis @ eigenpairs(moments)[1][..., -rank:, :].mT)])
    white, status = whitener(_long_run(tuned, basis, sums))
    white[status != 0] = np.eye(basis.shape[-1])
    values, vectors = eigenpairs(white @ moments @ white.mT)
    values[status != 0] = np.nan
    inflation = _inflation(basis, vectors[..., -rank:, :] @ white, tuned, trend)
    return Roots(np.maximum(values[..., ::-1], 0), inflation, tuned.bandwidth)


def _combine(roots: np.ndarray, statistic: str) -> Any:
    if statistic == "trace":
        return roots.sum(axis=-1)
    return np.square(roots).sum(axis=-1) if statistic == "squares" else np.square(roots[..., -1])


def _warn_of_size(law: NyblomHarveyLaw, value: Any, roots: Roots, nobs: int, serial: bool) -> None:
    # A Bartlett kernel holds each root near bandwidth / 2T or above, whatever the data.
    least = np.multiply.outer(roots.bandwidth / (1.6 * (nobs - law.series)), np.ones(law.series - law.trends))
    if warn_where(
        _combine(least, law.statistic) > law.isf(0.05),
        f"{nobs} rows are too few for {law.series} series and this bandwidth: the test rejects far too often, or has "
        "no power. Use a smaller bandwidth, as in cov=HAC('bartlett', 3), fewer series, or johansen_bootstrap().",
    ):
        return
    remedy = "more than the kernel allows for" if serial else "which this cov does not allow for"
    warn_where(
        inflated(law, value, roots.inflation ** (1 if law.statistic == "trace" else 2)),
        f"The combinations of y that are stationary under H0 are autocorrelated, {remedy}, so the test rejects too "
        f"often. Use {'a HAC with a larger bandwidth' if serial else 'cov=None'}, or johansen().",
    )


def nyblom_harvey(
    y: Any,
    trends: int,
    *,
    trend: str,
    statistic: str = "trace",
    cov: str | HAC | None = None,
    data: Any = None,
    missing: str = "raise",
    workers: Workers = 1,
) -> CommonTrendsResult:
    """Test that the series share `trends` stochastic trends, against more. It needs no model of their dynamics.

    With e the detrended series, let C be the sum of the outer products of e's partial sums over T^2, and S the
    long-run covariance of e. The statistic is the sum of the p - `trends` smallest roots of ``det(C - root S) = 0``.
    With no trends this is a test of stationarity, and for one series the KPSS test.

    Parameters
    ----------
    y : (..., T, p)
        The levels of up to 200 series.
    trends : int
        The number of common trends under H0, 0 to p - 1. The cointegration rank is then p - `trends`.
    trend : {"c", "ct"}
        Remove a mean, or a mean and a linear trend.
    statistic : {"trace", "squares", "max"}
        The sum of those roots, the sum of their squares, or the largest square.
    cov : None, "iid", "robust" or HAC
        None is the Bartlett kernel with bandwidth 12 (T / 100)^(1/4), rounded up. "iid" and "robust" both take the
        covariance of e, and reject far too often if the stationary parts are positively autocorrelated. A `HAC`
        without a bandwidth selects it on the combinations of the series that are stationary under H0.
    data, missing
        A frame whose columns `y` names, and "raise" or "drop". Only rows at the ends can be dropped.
    workers
        Threads for a batch, -1 for all cores, or an Executor.

    Returns
    -------
    CommonTrendsResult
        The first call of each kind simulates the law, with a fixed seed, and later ones look it up.

    Warns
    -----
    InferenceWarning
        If the sample is too short for the bandwidth, the stationary parts are more persistent than `cov` allows for,
        or the variance shifts.

    References
    ----------
    Nyblom and Harvey (2000), Tests of common stochastic trends. Al-Sadoon (2015), A general theory of rank testing,
    Examples 13 and 14.
    """
    check_choice(statistic, "statistic", _STATISTICS)
    series = read_series(y, trend, data, missing)
    trends = check_hypothesis(trends, "trends", series)
    nobs, rank = series.values.shape[-2], series.width - trends
    estimator = _estimator(cov, nobs)
    roots, shift = find_roots(series, trend, partial(_roots, estimator, rank, trend), workers)
    value, law = _combine(roots.values[..., :rank], statistic), NyblomHarveyLaw(series.width, trends, trend, statistic)
    _warn_of_size(law, value, roots, nobs, not isinstance(cov, str))
    warn_of_variance_shift(shift, nobs, series.width)
    covariance = "The stationary parts are taken to be serially uncorrelated."
    if not isinstance(cov, str):
        covariance = f"Long-run covariance: {estimator.description}."
    return CommonTrendsResult(
        statistic=plain(value),
        trends=trends,
        rank=rank,
        eigenvalues=roots.values,
        nobs=nobs,
        _law=law,
        _title=f"Nyblom-Harvey test: {_STATISTICS[statistic]}",
        _notes=[f"H0: the series have {counted(trends)}, against more.", describe_sample(series, trend), covariance],
    )
