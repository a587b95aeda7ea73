"""Covariances given by scores: B - E[B] is a sum over rows, and V is never formed unless it is asked for.

None has a degrees-of-freedom correction.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from fastrank._support.batches import Shape
from fastrank._support.errors import InputError
from fastrank._support.labels import renumber
from fastrank.linalg._covariance import Covariance


class Scores(NamedTuple):
    """The scores of some consecutive rows: v_t (x) u_t, or u_t alone."""

    rows: slice
    u: np.ndarray  # (..., rows, a): in a regression, the residuals.
    v: np.ndarray | None = None  # (..., rows, b): the regressors.

    def formed(self) -> np.ndarray:
        if self.v is None:
            return self.u
        product = self.v[..., :, None] * self.u[..., None, :]
        return product.reshape(*product.shape[:-2], self.v.shape[-1] * self.u.shape[-1])


class Estimator:
    """The covariance of the sum of the scores, under some assumption on their dependence."""

    description: str
    fixed_b: tuple[str, float] | None = None

    def covariance(self, blocks: Iterable[Scores]) -> np.ndarray:
        raise NotImplementedError

    def tuned(self, blocks: Callable[[], Iterable[Scores]]) -> "Estimator":
        """With whatever it selects from the data settled, once, on the scores of the whole matrix."""
        return self

    def member(self, batch: Shape, place: int) -> "Estimator":
        return self


class Robust(Estimator):
    description = "heteroskedasticity-robust"

    def covariance(self, blocks: Iterable[Scores]) -> np.ndarray:
        return np.asarray(sum((scores := block.formed()).mT @ scores for block in blocks))


class Homoskedastic(Robust):
    """A regression uses its Kronecker form. For a moment, independent and identical rows need no more than `Robust`."""

    description = "homoskedastic"


class ClusterEstimator(Estimator):
    def __init__(self, codes: list[np.ndarray]) -> None:
        if len(codes) > 2:
            raise InputError(f"Cluster got {len(codes)} columns of labels, but clustering is one-way or two-way.")
        self.codes = [renumber(column) for column in codes]
        self.counts = [int(column.max()) + 1 for column in self.codes]
        if min(self.counts) < 2:
            raise InputError("Cluster: all the rows are in one cluster, which leaves no covariance to estimate.")
        self.description = f"clustered ({' and '.join(map(str, self.counts))} clusters)"
        self.terms = [(1.0, column) for column in self.codes]  # With their signs in the sum.
        if len(codes) == 2:
            cells = np.unique(self.codes[0] * self.counts[1] + self.codes[1], return_inverse=True)[1]
            self.terms.append((-1.0, cells))

    def covariance(self, blocks: Iterable[Scores]) -> np.ndarray:
        totals: list[np.ndarray] = []
        for block in blocks:
            scores = np.moveaxis(block.formed(), -2, 0)
            totals = totals or [np.zeros((column.max() + 1, *scores.shape[1:])) for _, column in self.terms]
            for total, (_, column) in zip(totals, self.terms, strict=True):
                order = np.argsort(column[block.rows], kind="stable")
                groups, starts = np.unique(column[block.rows][order], return_index=True)
                total[groups] += np.add.reduceat(scores[order], starts)
        sums = (np.moveaxis(total, 0, -2) for total in totals)
        return np.asarray(sum(sign * (part.mT @ part) for (sign, _), part in zip(self.terms, sums, strict=True)))


class ScoreCovariance(Covariance):
    """`scores(left, right)` yields the scores of vec(N'BM), some rows at a time. It must pickle."""

    def __init__(
        self,
        scores: Callable[[np.ndarray, np.ndarray], Iterable[Scores]],
        estimator: Estimator,
        n: int,
        m: int,
        batch_shape: Shape,
    ) -> None:
        self.scores, self.n, self.m, self.batch_shape = scores, n, m, batch_shape
        with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
            self.estimator = estimator.tuned(lambda: scores(np.eye(n), np.eye(m)))
        self.fixed_b = estimator.fixed_b

    def project(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore", over="ignore"):
            return self.estimator.covariance(self.scores(left, right))
