"""Common trends without a model.

Three series, of which `trends` are random walks and the others stationary, unless the table says otherwise. AR is the
root of the stationary parts, and MA the coefficient of the walks' steps. The break triples the standard deviation for
the last fifth of the sample.
"""

from functools import partial

import numpy as np
from scipy.signal import lfilter

import fastrank as fr

from .design import Design

START_UP = 50


def shocks(rng, shape, volatility):
    noise = rng.standard_normal(shape)
    if volatility == "break":
        noise[:, -((shape[1] - START_UP) // 5) :] *= 3
    if volatility == "GARCH":
        variance = 1.0
        for row in noise.transpose(1, 0, 2):
            row *= np.sqrt(variance)
            variance = 0.05 + 0.1 * row**2 + 0.85 * variance
    return noise


def experiment(rng, size, test, nobs, trends, series=3, ar=0.0, ma=0.0, volatility=None, trend="c", **options):
    noise = shocks(rng, (size, nobs + START_UP, series), volatility)
    y = lfilter([1], [1, -ar], noise, axis=1)
    y[..., :trends] = lfilter([1, ma], [1, -1], noise, axis=1)[..., :trends]
    hypothesis = trends if test == "nyblom_harvey" else series - trends
    return getattr(fr, test)(y[:, START_UP:], hypothesis, trend=trend, **options).pvalue


def designs(test, label, trends, data, sizes, **options):
    described = f"{trends} trend{'s' * (trends != 1)}, {data}"
    run = partial(experiment, test=test, trends=trends, **options)
    return [Design(test + label, described, nobs, partial(run, nobs=nobs), 2000) for nobs in sizes]


nyblom_harvey, variance_ratio = partial(designs, "nyblom_harvey"), partial(designs, "variance_ratio")

DESIGNS = [
    *nyblom_harvey("", 0, "one series, AR 0.5", (100, 1000), series=1, ar=0.5),
    *nyblom_harvey("", 0, "one series, AR 0.9", (200,), series=1, ar=0.9),
    *nyblom_harvey("", 0, "AR 0.5", (100, 1000), ar=0.5),
    *nyblom_harvey("", 1, "AR 0.5", (100, 400, 2000), ar=0.5),
    *nyblom_harvey("", 1, "AR 0.5, detrended", (50, 200, 2000), ar=0.5, trend="ct"),
    *nyblom_harvey("", 4, "eight series", (100, 400), series=8),
    *nyblom_harvey("", 0, "GARCH", (400,), volatility="GARCH"),
    *nyblom_harvey("", 0, "break", (400,), volatility="break"),
    *nyblom_harvey(", squares", 1, "AR 0.5", (1000,), ar=0.5, statistic="squares"),
    *nyblom_harvey(", max", 1, "AR 0.5", (1000,), ar=0.5, statistic="max"),
    *nyblom_harvey(", iid", 1, "white noise", (50, 400), cov="iid"),
    *nyblom_harvey(", iid", 1, "AR 0.5", (200,), ar=0.5, cov="iid"),
]
for label, order in (("", 1.0), (", order 0.1", 0.1)):
    DESIGNS += [
        *variance_ratio(label, 3, "independent steps", (50, 1000), order=order),
        *variance_ratio(label, 2, "AR 0.5, detrended", (100, 1000), ar=0.5, trend="ct", order=order),
        *variance_ratio(label, 3, "MA 0.5", (200,), ma=0.5, order=order),
        *variance_ratio(label, 3, "MA -0.5", (100, 400), ma=-0.5, order=order),
        *variance_ratio(label, 3, "GARCH", (400,), volatility="GARCH", order=order),
        *variance_ratio(label, 3, "break", (400,), volatility="break", order=order),
    ]
