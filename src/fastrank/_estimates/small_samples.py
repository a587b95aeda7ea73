"""When a regression's sample is too small for the limit law of its tests."""

from functools import lru_cache

from fastrank._distributions.laws import special
from fastrank._estimates.fit import Fit
from fastrank._estimates.scores import ClusterEstimator, Estimator, Homoskedastic, Robust
from fastrank._support.errors import warn

TOLERATED = 0.10


@lru_cache(maxsize=256)
def rejection_rate(restrictions: int, df: float, share: float) -> float:
    """At a nominal 5%, for a statistic that is Hotelling's T^2(restrictions, df) / share."""
    if df < restrictions:
        return 1.0
    spare = df - restrictions + 1
    critical = special().chdtri(restrictions, 0.05) * share
    return float(special().fdtrc(restrictions, spare, critical * spare / (restrictions * df)))


def predicted_size(fit: Fit, estimator: Estimator, restrictions: int, inflation: float = 1.0) -> float:
    """A rule of thumb, which tools/validity/regression.py holds against simulations."""
    df, share = estimator.precision(fit.nobs)
    left = max(fit.residual_df, 1) / fit.nobs  # Residuals are smaller than errors, and no covariance corrects for it.
    if isinstance(estimator, Homoskedastic):
        df *= max(restrictions / fit.n, 1)  # Only the residuals' covariance is estimated, not that of every score.
    elif not isinstance(estimator, ClusterEstimator):
        df *= left
    return rejection_rate(restrictions, df, share * left / inflation)


def warn_of_size(fit: Fit, estimator: Estimator, restrictions: int) -> None:
    if predicted_size(fit, estimator, restrictions) <= TOLERATED:
        return
    sample, remedy = f"{fit.nobs} observations", "bootstrap_test()"
    if isinstance(estimator, ClusterEstimator):
        count, effective = min(estimator.counts), round(estimator.precision(fit.nobs).df + 1)
        sample = f"{count} clusters" + f" (so unequal that they count as {effective})" * (effective < 0.8 * count)
    elif fit.observations.absorbed > fit.k:
        sample += f", {fit.observations.absorbed} fixed effects"
        remedy += ", or cluster by the absorbed factor"
    elif not isinstance(estimator, Robust) and estimator.fixed_b is None:
        sample += f", a {estimator.description} covariance"
        remedy += " or cov=FixedB()"
    warn(
        f"With {sample}, {fit.k} regressors and {restrictions} restriction{'s' * (restrictions > 1)}, the asymptotic "
        f"Wald test may reject a true rank more than 10% of the time at a nominal 5%. Use {remedy}."
    )
