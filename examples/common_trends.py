"""Al-Sadoon's (2015) Examples 13, 14 and 19: the number of common trends, by Nyblom and Harvey's test.

Four series are random walks plus noise, and the rank of the walks' covariance is the number of trends. Here the true
null space must not be plugged in: that naive statistic has another limit law than the feasible ones. The covariances
and the sample size are this script's choice.
"""

import warnings

import numpy as np
from _pp_figure import run_study

import fastrank as fr

VARIANCES = np.array([0.75, 0.5, 0, 0])
ROWS = 100
LEVELS = np.linspace(0.999, 0.001, 100)


def naive_pvalue(y, trends, feasible):
    """T tr(M'BM) for the true M and B = S^-1/2 C S^-1/2, read against the law of the feasible test."""
    errors = y - y.mean(axis=-2, keepdims=True)
    sums = errors.cumsum(axis=-2)
    values, vectors = np.linalg.eigh(errors.mT @ errors / ROWS)
    white = vectors / np.sqrt(values)[..., None, :] @ vectors.mT
    block = (white @ sums.mT @ sums @ white / ROWS**2)[..., trends:, trends:]
    return np.interp(np.trace(block, axis1=-2, axis2=-1), [feasible.critical_value(level) for level in LEVELS], LEVELS)


def experiment(ranks, rng, size):
    steps, noise = rng.standard_normal((2, size, ROWS, 4))
    y, pvalues = np.cumsum(steps * np.sqrt(VARIANCES), axis=-2) + noise, {}
    for trends in ranks:
        for statistic in ("max", "squares", "trace"):
            test = fr.nyblom_harvey(y, trends, trend="c", statistic=statistic, cov="iid")
            pvalues["Nyblom-Harvey", trends, statistic] = test.pvalue
        pvalues["Nyblom-Harvey", trends, "naive"] = naive_pvalue(y, trends, test)
    return pvalues


if __name__ == "__main__":
    warnings.simplefilter("ignore", fr.InferenceWarning)  # Under the false hypotheses, the residuals are persistent.
    run_study(experiment, "common_trends")
