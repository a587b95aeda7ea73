"""Fixed effects, removed without dummies. Singletons and degrees of freedom follow Correia's reghdfe."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from fastrank._estimates.least_squares import Design
from fastrank._estimates.scores import Scores, sums_by_group
from fastrank._support.errors import InputError
from fastrank._support.labels import renumber

_TOLERANCE, _MAX_STEPS = 1e-13, 10_000  # Of the solver.
_SOLVER_ERROR = 1e-8  # The share of a column's length that the solver's error may reach.


def outside_singletons(factors: Sequence[np.ndarray], frequencies: np.ndarray | None) -> np.ndarray:
    """The rows that are left when observations alone in a level are dropped, again and again."""
    rows = np.arange(len(factors[0]))
    while True:
        copies = None if frequencies is None else frequencies[rows]
        alone = np.zeros(len(rows), dtype=bool)
        for codes in (factor[rows] for factor in factors):
            alone |= (np.bincount(codes, copies) == 1)[codes]
        if not alone.any():
            return rows
        rows = rows[~alone]


def is_nested(factor: np.ndarray, clusters: np.ndarray) -> bool:
    """Whether each level lies within one cluster."""
    cluster_of = np.empty(factor.max() + 1, dtype=clusters.dtype)
    cluster_of[factor] = clusters
    return bool((cluster_of[factor] == clusters).all())


def _components(first: np.ndarray, second: np.ndarray) -> int:
    """Of the graph in which each row joins its two levels. Each of them makes one dummy redundant."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    side = first.max() + second.max() + 2
    edges = np.ones(len(first), dtype=bool), (first, second + first.max() + 1)
    return int(connected_components(coo_array(edges, shape=(side, side)), directed=False)[0])


def count_effects(factors: Sequence[np.ndarray], clusterings: Sequence[np.ndarray] = ()) -> int:
    """The degrees of freedom that the effects take, the constant included.

    A factor nested in a clustering takes none. Redundancy is found between pairs, which is exact for two factors.
    """
    free = [renumber(f) for f in factors if not any(is_nested(f, clusters) for clusters in clusterings)]
    levels = sum(int(factor.max()) + 1 for factor in free)
    redundant = sum(max(_components(earlier, factor) for earlier in free[:i]) for i, factor in enumerate(free) if i)
    return max(levels - redundant - (len(free) < len(factors)), 1)


def _within() -> Any:
    try:
        import within
    except ImportError as error:
        raise ImportError("absorb= with several factors needs a solver: pip install 'fastrank-stats[fe]'") from error
    return within


def _solve(solver: Any, columns: np.ndarray) -> np.ndarray:
    out, options = columns.reshape(-1, columns.shape[-1]), _within().LsmrOptions(_TOLERANCE, _MAX_STEPS)
    for column in out:
        scale = np.abs(column).max()
        if 0 < scale < np.inf:
            found = solver.solve(column / scale, options)
            if not found.converged:
                raise InputError(
                    f"absorb: the fixed effects did not converge in {_MAX_STEPS} steps. Their levels are too weakly "
                    "connected, or the weights too unequal. Pass a factor with few levels as dummies in controls."
                )
            column[:] = found.demeaned * scale
    return out.reshape(columns.shape)


class FixedEffects:
    """Factors as codes 0, 1, ..., the one with the most levels first."""

    def __init__(self, factors: Sequence[np.ndarray], roots: np.ndarray | None) -> None:
        self.factors, self.roots = sorted(factors, key=lambda codes: -codes.max()), roots

    def remover(self) -> Callable[[np.ndarray], np.ndarray]:
        """The function that takes unweighted columns (..., T) to their residuals."""
        weights = None if self.roots is None else np.square(self.roots)
        demean = partial(self._demean, weights, np.bincount(self.factors[0], weights))
        if len(self.factors) == 1:
            return demean
        solver = _within().Solver(np.array(self.factors, dtype=np.uint32).T, weights)
        return lambda columns: _solve(solver, demean(columns))

    def _demean(self, weights: np.ndarray | None, sizes: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Exactly, within the first factor."""
        codes, out = self.factors[0], np.subtract(columns, columns[..., :1], order="C")
        weighted = Scores(slice(None), out[..., None], None if weights is None else weights[:, None])
        out -= (sums_by_group([weighted], [codes])[0][..., 0] / sizes)[..., codes]
        return out

    def removed_from(self, design: Design) -> Design:
        remove, parts, noise = self.remover(), [], []
        with np.errstate(invalid="ignore", over="ignore"):
            for part in design.parts:
                residuals = np.empty(part.values.mT.shape)
                for j in range(part.width):
                    residuals[..., j, :] = remove(part.values[..., j])
                    noise.append(np.broadcast_to(self._noise(part.values[..., j]), design.batch_shape))
                parts.append(part._replace(values=residuals.mT))
        return design._replace(parts=tuple(parts), constant=False, noise=np.stack(noise, axis=-1))

    def _noise(self, columns: np.ndarray) -> np.ndarray:
        """A bound on the length of the residuals' error: from solving, and from the rounding of a large level."""
        size = np.sqrt(columns.shape[-1]) if self.roots is None else np.linalg.norm(self.roots)
        mean = columns.mean(axis=-1)
        spread = np.abs(columns - mean[..., None]).mean(axis=-1)
        return size * ((_SOLVER_ERROR if len(self.factors) > 1 else 1e-12) * spread + 1e-15 * np.abs(mean))
