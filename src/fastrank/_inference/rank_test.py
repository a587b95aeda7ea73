"""The asymptotic test of a rank."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastrank._core.codes import BLOCK, MAX, STARTS, Plan
from fastrank._distributions.laws import Law
from fastrank._estimates.matrix import MatrixEstimate
from fastrank._inference.block_function import apply_to_blocks
from fastrank._inference.null_laws import pivotal_law, weighted_law
from fastrank._inference.planning import Method, Statistic, describe_hypothesis, describe_plan, plan_test, restrictions
from fastrank._support.batches import common_shape, first_failure, plain
from fastrank._support.checks import check_level
from fastrank._support.errors import InputError
from fastrank._support.results import Result, lazy
from fastrank._support.tables import Table, member_columns
from fastrank._support.workers import Workers
from fastrank.linalg._covariance import Covariance, read_covariance
from fastrank.linalg._kronecker import Kronecker
from fastrank.linalg._plug_in import orthonormal, run_plan, settle


class NullSpaces(Result):
    """The estimated null spaces as a table, labelled by the names of the matrix's rows and columns.

    Attributes
    ----------
    left, right : (n, n - rank) and (m, m - rank)
        Orthonormal bases: ``left.T @ B`` and ``B @ right`` are zero under H0.
    """

    left: np.ndarray
    right: np.ndarray
    _names: tuple[Any, Any]

    def _table(self) -> Table:
        bases, batch = (self.left, self.right), self.left.shape[:-2]
        lengths, count = [basis.shape[-2] for basis in bases], max(basis.shape[-1] for basis in bases)
        names = [str(name) for given, n in zip(self._names, lengths, strict=True) for name in given or range(n)]
        vectors = np.full((*batch, sum(lengths), count), None)
        vectors[..., : lengths[0], : self.left.shape[-1]] = self.left
        vectors[..., lengths[0] :, : self.right.shape[-1]] = self.right
        columns = {"side": np.repeat(["left", "right"], lengths), "name": names}
        columns |= {f"vector_{j}": vectors[..., j] for j in range(count)}
        below = ["Under H0, each left vector combines the rows to zero, and each right vector the columns."]
        return Table("Estimated null spaces", [], member_columns(batch, columns, sum(lengths)), below)


class RankTestResult(Result):
    """The outcome of `rank_test`. For a batch, the fields carry its dimensions in front.

    Attributes
    ----------
    statistic, pvalue
    rank
        The rank under H0.
    df
        The number of restrictions, which is the degrees of freedom of `wald` and `lr`.
    left_null, right_null : (n, n - rank) and (m, m - rank)
        Orthonormal bases of the estimated null spaces.
    converged
        False where the search of method "cda" stopped short.
    """

    statistic: Any
    rank: int
    converged: Any
    _plan: Plan
    _law: Law
    _bases: tuple[np.ndarray, np.ndarray]
    _context: tuple[str, list[str], Any, Any]  # The estimate's description, notes, and row and column names.

    @lazy
    def pvalue(self) -> Any:
        return plain(self._law.sf(self.statistic))

    @property
    def df(self) -> int:
        return restrictions(self._plan)

    @lazy
    def left_null(self) -> np.ndarray:
        return orthonormal(self._bases[0])

    @lazy
    def right_null(self) -> np.ndarray:
        return orthonormal(self._bases[1])

    def null_spaces(self) -> NullSpaces:
        """`left_null` and `right_null` as a printable table, labelled by name."""
        return NullSpaces(left=self.left_null, right=self.right_null, _names=self._context[2:])

    def critical_value(self, alpha: float = 0.05) -> Any:
        """The value above which the test rejects at level `alpha`."""
        return plain(self._law.isf(check_level(alpha)))

    def _table(self) -> Table:
        description, notes, _, _ = self._context
        columns = {"rank": self.rank, "statistic": self.statistic, "df": self.df, "pvalue": self.pvalue}
        return Table(
            f"Rank test: {describe_plan(self._plan)}",
            [describe_hypothesis(description, self._plan), *notes],
            member_columns(np.shape(self.statistic), columns),
            [f"P-value from {self._law.description}."],
        )


def _read_weight(weight: Any, estimate: MatrixEstimate, plan: Plan) -> Covariance:
    if plan.statistic in (MAX, BLOCK):
        raise InputError("With weight=, only the statistics 'wald', 'lr', 'crt' and 't' have a known law.")
    if estimate._covariance.fixed_b is not None or estimate._null_law(plan) is not None:
        raise InputError("weight= needs a normal estimate with a consistent covariance: not FixedB, and not vecm().")
    covariance = read_covariance(weight, plan.n, plan.m, "weight", symmetric=plan.symmetric)
    if common_shape({"estimate": estimate._batch_shape, "weight": covariance.batch_shape}) != estimate._batch_shape:
        raise InputError(f"weight has batch shape {covariance.batch_shape}, but the estimate {estimate._batch_shape}.")
    return covariance


def rank_test(
    estimate: MatrixEstimate,
    rank: int,
    *,
    statistic: Statistic = "wald",
    method: Method = "rsd",
    weight: ArrayLike | Kronecker | None = None,
    starts: int = STARTS,
    workers: Workers = 1,
) -> RankTestResult:
    """Test that the estimated matrix has the given rank, against a higher one.

    This is Al-Sadoon's (2015) plug-in test. Let N and M span the left and right null spaces of an approximation of
    that rank, x = vec(N'BM), W its covariance, and Z the matrix of W^-1/2 x. The default is the rk statistic of
    Kleibergen and Paap (2006), normalised so that units do not matter.

    Parameters
    ----------
    estimate
        A `MatrixEstimate`, or the result of `regression` or another estimator.
    rank : 0 to min(n, m) - 1
    statistic : {"wald", "lr", "max", "crt", "t"}, or a function of Z
        "wald" is x'W^-1 x, and "lr" is T sum log(1 + s^2 / T) over the singular values s of Z. "max" is the largest
        s^2. "crt" is x'x, which allows a singular W. "t", for a semidefinite matrix, is the trace of M'BM over its
        standard error. A function returns a number that is large against H0; its law is simulated once from a fixed
        seed, faster if the function also takes a stack of blocks.
    method : {"rsd", "svd", "lu", "qr", "cda", "block_lu", "eig", "cholesky"}, or bases (left, right)
        How the null spaces are found: see `linalg.approximate`. "rsd" is the SVD after whitening by the estimate's
        metric, and "cda" gives the minimum distance of Cragg and Donald (1997). Only these two ignore units.
    weight : (..., nm, nm) or Kronecker
        A covariance by which to compute the statistic in place of the estimate's own. The p-value still comes from the
        estimate's covariance, so it is right even if the weight is misspecified.
    starts
        The number of starting points of "cda".
    workers
        Threads for a large batch, -1 for all cores, or a ``concurrent.futures.Executor``.
    """
    plan = plan_test(estimate, rank, statistic, method, starts, bootstrap=False)
    if weight is None:
        law, assumed, outcome = pivotal_law(estimate, plan, statistic), None, estimate._run(plan, workers)
    else:
        law, assumed = None, _read_weight(weight, estimate, plan)
        outcome = run_plan(plan, estimate._matrix, assumed, estimate._given_metric, workers)
        if estimate._failures is not None:
            outcome = outcome._replace(status=first_failure(estimate._failures, outcome.status))
    if law is None:
        law, outcome = weighted_law(estimate, plan, outcome, assumed, workers)
    converged = settle(outcome, estimate._causes)
    return RankTestResult(
        statistic=plain(apply_to_blocks(statistic, outcome.value) if callable(statistic) else outcome.value),
        rank=plan.rank,
        converged=converged,
        _plan=plan,
        _law=law,
        _bases=(outcome.left, outcome.right),
        _context=(estimate._description, estimate._notes(), estimate._row_names, estimate._column_names),
    )
