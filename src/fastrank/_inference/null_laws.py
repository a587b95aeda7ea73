"""The limit law of each statistic of an asymptotically normal estimate."""

from fastrank._core.codes import STATISTICS, Plan
from fastrank._distributions.laws import ChiSquare, Law, Normal
from fastrank._estimates.matrix import MatrixEstimate
from fastrank._inference.planning import restrictions
from fastrank._support.errors import InputError


def null_law(estimate: MatrixEstimate, plan: Plan) -> Law:
    if (law := estimate._null_law(plan)) is not None:
        return law
    if estimate._covariance.fixed_b is None:
        if plan.statistic <= STATISTICS["lr"]:
            return ChiSquare(restrictions(plan))
        if plan.statistic == STATISTICS["t"]:
            return Normal()
    raise InputError("This statistic has no asymptotic law here. Use bootstrap_test().")
