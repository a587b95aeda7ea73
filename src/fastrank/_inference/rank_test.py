"""The asymptotic test of a rank."""

from typing import Any

import numpy as np

from fastrank._core.codes import STARTS, Plan
from fastrank._distributions.laws import Law
from fastrank._estimates.matrix import MatrixEstimate
from fastrank._inference.null_laws import null_law
from fastrank._inference.planning import Method, Statistic, describe_hypothesis, describe_plan, plan_test, restrictions
from fastrank._support.batches import plain
from fastrank._support.checks import check_level
from fastrank._support.results import Result, lazy
from fastrank._support.tables import Table, member_columns
from fastrank._support.workers import Workers
from fastrank.linalg._plug_in import orthonormal, settle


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


def rank_test(
    estimate: MatrixEstimate,
    rank: int,
    *,
    statistic: Statistic = "wald",
    method: Method = "rsd",
    starts: int = STARTS,
    workers: Workers = 1,
) -> RankTestResult:
    """Test that the estimated matrix has the given rank, against a higher one."""
    plan = plan_test(estimate, rank, statistic, method, starts, bootstrap=False)
    outcome = estimate._run(plan, workers)
    converged = settle(outcome, estimate._causes)
    return RankTestResult(
        statistic=plain(outcome.value),
        rank=plan.rank,
        converged=plain(converged),
        _plan=plan,
        _law=null_law(estimate, plan),
        _bases=(outcome.left, outcome.right),
        _context=(estimate._description, estimate._notes(), estimate._row_names, estimate._column_names),
    )
