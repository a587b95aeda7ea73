"""An orthonormal basis of the detrended series.

The tests for common trends are the same for any basis, and this one keeps levels and units from costing digits.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastrank._core.codes import Status
from fastrank._estimates.least_squares import Design, collinear_columns, explain_collinearity
from fastrank._models.trend_warnings import variance_shift
from fastrank._support.batches import blank_failures, report_failures, run_batched
from fastrank._support.errors import InputError
from fastrank._support.sample import Columns
from fastrank._support.workers import Workers

_CAUSES = {
    Status.NOT_FINITE: "y holds NaN or infinity, or numbers so large that their sums overflow.",
    Status.SINGULAR: "y has a series that is constant, or a linear combination of the others and the trend.",
    Status.INDEFINITE: "The long-run covariance of y is singular. Use a smaller bandwidth, or the Bartlett kernel.",
}


class Roots(NamedTuple):
    """What a test finds in each member. It gives NaN values where it fails."""

    values: np.ndarray  # (..., p), ascending.
    inflation: np.ndarray  # The factor by which serial correlation seems to raise the tested roots.
    bandwidth: np.ndarray | float = 0.0


class _TrendDesign(Design):
    """The series, after a constant and perhaps the time."""

    def describe(self, column: int, beside: Columns) -> str:
        return "the linear trend" if column == 1 and len(self.parts) > 1 else super().describe(column, beside)


def _factorise(series: Columns, trend: str) -> tuple[Design, np.ndarray, np.ndarray]:
    """The design, and its Q and R."""
    time = [Columns(np.arange(series.values.shape[-2], dtype=float)[:, None], "trend")] if trend == "ct" else []
    design = _TrendDesign((*time, series), True, series.values.shape[:-2])
    with np.errstate(invalid="ignore", over="ignore"):
        basis, factor = np.linalg.qr(design.block(slice(0, design.nobs)))
        return design, basis, factor * np.copysign(1, factor.diagonal(axis1=-2, axis2=-1))[..., None]


def _fill(
    count: int, measure: Callable[[np.ndarray], Roots], trend: str, values: np.ndarray, *outputs: np.ndarray
) -> None:
    design, basis, factor = _factorise(Columns(values, "y"), trend)
    basis = basis[..., -values.shape[-1] :]
    with np.errstate(over="ignore"):
        status = np.where(collinear_columns(design, factor).any(axis=-1), Status.SINGULAR, Status.OK)
    status[~np.isfinite(factor).all(axis=(-2, -1))] = Status.NOT_FINITE
    if status.any():
        basis[status != 0] = np.eye(*basis.shape[-2:])  # A harmless stand-in.
    roots = measure(basis)
    status[(status == 0) & np.isnan(roots.values[..., 0])] = Status.INDEFINITE
    for output, found in zip(outputs, (*roots, variance_shift(basis), status), strict=True):
        output[...] = found


def find_roots(
    series: Columns, trend: str, measure: Callable[[np.ndarray], Roots], workers: Workers
) -> tuple[Roots, np.ndarray]:
    """measure(basis) for each member, and its `variance_shift`. A member that fails gives NaN."""
    nobs, width = series.values.shape[-2:]
    shapes, cost = [(width,), (), (), (), ()], (nobs + 10 * width) * width * (200 + 12 * width)
    *found, status = run_batched(_fill, (measure, trend), [(series.values, 2)], shapes, cost=cost, workers=workers)
    if status.ndim == 0 and status == Status.SINGULAR:
        design, _, factor = _factorise(series, trend)
        column = int(collinear_columns(design, factor).argmax())
        raise InputError(f"{explain_collinearity(design, factor, column)}. Drop it.")
    report_failures(status, _CAUSES)
    blank_failures(status, *found)
    return Roots(*found[:-1]), found[-1]
