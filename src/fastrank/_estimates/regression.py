"""The coefficient matrix of a multivariate regression."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fastrank._core import regression_bootstrap
from fastrank._core.codes import KNOWN, RSD, Plan
from fastrank._estimates.covariances import Cov, bind, check_cov, cov_labels, is_serial
from fastrank._estimates.least_squares import Design, collinear_columns, explain_collinearity, triangular_factor
from fastrank._estimates.matrix import MatrixEstimate
from fastrank._estimates.scores import Estimator, Homoskedastic, Robust, ScoreCovariance, Scores
from fastrank._support.batches import members
from fastrank._support.checks import check_flag
from fastrank._support.errors import InputError
from fastrank._support.limits import MAX_SIDE, check_limit
from fastrank._support.resampling import Multipliers, Sampler
from fastrank._support.sample import read_sample, refuse_missing
from fastrank.linalg._covariance import KroneckerCovariance
from fastrank.linalg._metric import Metric
from fastrank.linalg._plug_in import CAUSES, plan_cost, restrict, run_plan

_NOT_FINITE, _COLLINEAR = 100, 101
_CAUSES = {
    **CAUSES,
    _NOT_FINITE: "The data hold NaN or infinity.",
    _COLLINEAR: "The regressors are collinear, or they fit a combination of y exactly.",
}


class Fit:
    """Least squares of y on x and the controls, from the factor of the design [constant, controls, x, y]."""

    def __init__(self, design: Design, factor: np.ndarray) -> None:
        self.design, self.factor = design, factor
        self.n, self.m = design.parts[-1].width, design.parts[-2].width
        self.x, self.y = slice(-self.n - self.m, -self.n), slice(-self.n, None)
        self.inverse = np.linalg.inv(factor)  # The design times this has orthonormal columns.
        self.x_root = self.inverse[..., self.x, self.x]  # (X'X)^-1 = x_root x_root', after the controls.
        self.x_factor = factor[..., self.x, self.x]
        self.y_root = factor[..., self.y, self.y].mT / np.sqrt(design.nobs)  # Likewise the residual covariance.
        self.coefficients = (self.x_root @ factor[..., self.x, self.y]).mT

    def metric(self) -> Metric:
        return Metric(self.inverse[..., self.y, self.y].mT * np.sqrt(self.design.nobs), self.x_factor)

    def kronecker(self) -> KroneckerCovariance:
        return KroneckerCovariance(self.y_root @ self.y_root.mT, self.x_root @ self.x_root.mT)

    def to_residuals(self) -> np.ndarray:
        """The design times this is the residuals."""
        return self.inverse[..., self.y] @ self.factor[..., self.y, self.y]

    def scores(self, left: np.ndarray, right: np.ndarray) -> Iterator[Scores]:
        to_u, to_v = self.to_residuals() @ left.mT, self.inverse[..., self.x] @ (right @ self.x_root).mT
        for rows, block in self.design.blocks():
            yield Scores(rows, block @ to_u, block @ to_v)


class RegressionEstimate(MatrixEstimate):
    _description = "the regression's coefficient matrix"
    _causes = _CAUSES
    _estimator: Estimator

    def __init__(self, fit: Fit, estimator: Estimator, symmetric: bool, failures: np.ndarray | None = None) -> None:
        design, matrix, metric = fit.design, fit.coefficients, fit.metric()
        self._fit, self._symmetric, self._failures = fit, symmetric, failures
        if failures is not None:
            matrix = np.where(failures[..., None, None] != 0, np.nan, matrix)
        self._matrix = (matrix + matrix.mT) / 2 if symmetric else matrix
        self._given_metric = metric.shared() if symmetric else metric
        self._nobs, self._batch_shape = design.nobs, design.batch_shape
        self._row_names, self._column_names = design.parts[-1].names, design.parts[-2].names
        if isinstance(estimator, Homoskedastic):
            self._covariance, self._estimator = fit.kronecker(), estimator
        else:
            self._covariance = covariance = ScoreCovariance(fit.scores, estimator, fit.n, fit.m, design.batch_shape)
            self._estimator = covariance.estimator

    def _notes(self) -> list[str]:
        return [f"{self._nobs} observations; {self._estimator.description} covariance."]

    def _member(self, place: int) -> "RegressionEstimate":
        factor = members(self._fit.factor, 2, self._batch_shape, place, place + 1)[0]
        fit = Fit(self._fit.design.member(place), factor)
        return RegressionEstimate(fit, self._estimator.member(self._batch_shape, place), self._symmetric)

    def _multipliers(self, chosen: Multipliers) -> Multipliers:
        return chosen

    def _sampler(self, plan: Plan, multipliers: Multipliers) -> Sampler:
        """Fit the reduced-rank regression, multiply each row of its residuals, add the fit back, and start again."""
        fit, metric = self._fit, self._metric()
        if not isinstance(self._estimator, Robust):
            raise InputError("bootstrap_test takes a regression with cov='iid' or cov='robust'.")
        multipliers.check_width(fit.design.nobs, "observation")
        bases = run_plan(plan if plan.method == KNOWN else plan._replace(method=RSD), self._matrix, None, metric)
        centre = restrict(self._matrix, metric.covariance(), bases.left, bases.right, self._symmetric)
        to_residuals = fit.to_residuals() + fit.inverse[:, fit.x] @ fit.x_factor @ (fit.coefficients - centre).T
        to_basis = fit.inverse[:, : fit.y.start]
        basis, residuals = np.empty((fit.design.nobs, to_basis.shape[1])), np.empty((fit.design.nobs, fit.n))
        for rows, block in fit.design.blocks():
            basis[rows], residuals[rows] = block @ to_basis, block @ to_residuals
        robust = not isinstance(self._estimator, Homoskedastic)
        tail = (*basis.shape, robust, basis, residuals, *map(np.ascontiguousarray, (centre, fit.x_root, fit.x_factor)))
        restrictions = (plan.n - plan.rank) * (plan.m - plan.rank)
        cost = plan_cost(plan, True) + 4 * basis.size * plan.n + robust * len(basis) * restrictions**2
        description = f"a wild bootstrap ({multipliers.name} multipliers)"
        return Sampler(regression_bootstrap.wild, (plan,), tail, cost, description, plan.value_shape)


def regression(
    y: Any,
    x: Any,
    *,
    controls: Any = None,
    constant: bool = True,
    cov: Cov = "robust",
    symmetric: bool = False,
    data: Any = None,
    missing: str = "raise",
) -> MatrixEstimate:
    """Estimate B in y_t = B x_t + (constant and controls) + e_t by least squares.

    B has a row for each column of `y`, and a column for each column of `x`. The data are not copied, so leave them
    unchanged until the tests that use the estimate have returned.

    Parameters
    ----------
    y, x, controls : (..., T, columns)
        Observations in rows. The controls enter the regression, but not B.
    constant
        Add a constant to the controls.
    cov : "robust", "iid", Cluster, HAC or FixedB
        There is no degrees-of-freedom correction: "robust" is HC0, and "iid" divides by T.
    symmetric
        B is known to be symmetric. It is estimated by the mean of the least-squares matrix and its transpose.
    data
        A frame or a dict, whose columns the other arguments may name.
    missing : {"raise", "drop"}
        What to do with rows that hold NaN.
    """
    cov, constant, symmetric = check_cov(cov), check_flag(constant, "constant"), check_flag(symmetric, "symmetric")
    sample = read_sample(
        {"y": y, "x": x},
        {"controls": controls},
        cov_labels(cov),
        data=data,
        missing=missing,
        time_series=is_serial(cov),
        screen=False,
    )
    parts = tuple(sample.columns[name] for name in ("controls", "x", "y") if name in sample.columns)
    design, n, m = Design(parts, constant, sample.batch_shape), parts[-1].width, parts[-2].width
    if design.nobs < design.width:
        raise InputError(
            f"There are too few rows: {design.nobs}, but {design.width - n} regressors and {n} columns of y need at "
            f"least {design.width}. Observations go in rows."
        )
    check_limit(design.width, 2 * MAX_SIDE, "The number of columns of y, x and controls")
    check_limit(max(n, m), MAX_SIDE, "The number of columns of y or x")
    if symmetric and n != m:
        raise InputError(f"symmetric=True needs a square matrix, but y has {n} columns and x has {m}.")
    factor = triangular_factor(design)
    finite, collinear = np.isfinite(factor).all(axis=(-2, -1)), collinear_columns(design, factor)
    failures = np.where(finite, collinear.any(axis=-1) * _COLLINEAR, _NOT_FINITE)
    if not failures.any():
        return RegressionEstimate(Fit(design, factor), bind(cov, sample), symmetric)
    refuse_missing(sample)
    if not design.batch_shape:
        if not finite:
            raise InputError("The data are too large for their squares to be summed. Rescale them.")
        column = int(collinear.argmax())
        way_out = "Drop it" if column < design.width - n else "It has no error of its own, so drop it"
        raise InputError(f"{explain_collinearity(design, factor, column)}. {way_out}.")
    factor[failures != 0] = np.eye(design.width)
    return RegressionEstimate(Fit(design, factor), bind(cov, sample), symmetric, failures)
