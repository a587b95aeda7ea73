"""How `chen_fang` resamples each kind of estimate."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from fastrank._core.codes import GIVEN, Status
from fastrank._estimates.causal_estimates import StackedEstimate
from fastrank._estimates.long_run import KernelEstimator, andrews_bandwidth
from fastrank._estimates.matrix import MatrixEstimate
from fastrank._estimates.null_model import MULTIPLIER_KINDS
from fastrank._estimates.recursion import RESAMPLED
from fastrank._estimates.regression import RegressionEstimate
from fastrank._estimates.scores import ClusterEstimator, Estimator, Robust, ScoreCovariance, Scores
from fastrank._estimates.vecm import VecmEstimate
from fastrank._inference.chen_fang_draws import (
    Direction,
    along_matrices,
    along_normal_errors,
    along_sums,
    given_matrices,
)
from fastrank._support.arrays import as_array, check_finite
from fastrank._support.batches import Shape, common_shape, members
from fastrank._support.checks import check_integer
from fastrank._support.errors import InputError
from fastrank._support.limits import MAX_TERMS, check_limit
from fastrank._support.resampling import DEFAULT_RESAMPLES, Multipliers, Sampler, check_resamples, read_multipliers

ScoreFunction = Callable[[np.ndarray, np.ndarray], Iterable[Scores]]


class Scheme:
    multipliers: Multipliers
    status = np.zeros(())  # Of the members of the batch, where the scheme has an input of its own.

    def sampler(self, member: Any, direction: Direction, batch: Shape, place: int) -> Sampler:
        raise NotImplementedError


class Normal(Scheme):
    def __init__(self, chosen: Multipliers) -> None:
        normal = chosen._replace(name="normal", kind=MULTIPLIER_KINDS["normal"])
        self.multipliers = chosen if chosen.kind == GIVEN else normal

    def sampler(self, member: Any, direction: Direction, batch: Shape, place: int) -> Sampler:
        return along_normal_errors(member._covariance, direction, self.multipliers)


class Resampled(Scheme):
    """Sums of the scores of rows, clusters or blocks, drawn with replacement or each times a multiplier."""

    def __init__(self, chosen: Multipliers, block_length: int | None) -> None:
        self.multipliers, self.block_length = chosen, block_length

    def sampler(self, member: Any, direction: Direction, batch: Shape, place: int) -> Sampler:
        found, derivative = scores_of(member), direction.derivative
        assert found is not None
        scores, estimator = found
        check_limit(
            member._nobs * derivative.a * derivative.b, MAX_TERMS, "The number of rows times entries to resample"
        )
        terms, unit = np.concatenate([block.formed() for block in scores(*direction.maps())]), "row"
        if self.block_length is None and isinstance(estimator, ClusterEstimator):
            terms, unit = _cluster_sums(terms, estimator.codes[0]), "cluster"
        length = self.block_length or implied_block_length(member, scores, estimator)
        units = f"{unit}s" if length == 1 else f"blocks of {length} rows"
        if self.multipliers.kind == RESAMPLED:
            description = f"a bootstrap of {'moving ' * (length > 1)}{units}"
            return along_sums(derivative, *_moving_sums(terms, length), description)
        if length > 1:
            terms, unit = np.add.reduceat(terms, np.arange(0, len(terms), length)), "block"
        self.multipliers.check_width(len(terms), unit)
        description = f"a multiplier bootstrap of {units} ({self.multipliers.name} multipliers)"
        return along_sums(derivative, terms, 0, description)


def _cluster_sums(terms: np.ndarray, codes: np.ndarray) -> np.ndarray:
    return np.stack([np.bincount(codes, column) for column in terms.T], axis=-1)


def _moving_sums(terms: np.ndarray, length: int) -> tuple[np.ndarray, int]:
    """The sums of all blocks, and how many make a sample. They are scaled down if the last one overshoots it."""
    picks = math.ceil(len(terms) / length)
    if length == 1:
        return terms, picks
    totals = np.zeros((len(terms) + 1, terms.shape[1]))
    np.cumsum(terms, axis=0, out=totals[1:])
    return (totals[length:] - totals[:-length]) * math.sqrt(len(terms) / (picks * length)), picks


class Recursive(Scheme):
    """Chen and Fang's Appendix B."""

    def __init__(self, chosen: Multipliers) -> None:
        self.multipliers = chosen

    def sampler(self, member: Any, direction: Direction, batch: Shape, place: int) -> Sampler:
        rank = direction.estimated_rank
        matrices, centre = member._null_matrices(rank, self.multipliers)
        # The error converges at the rate T along the common trends, and at sqrt(T) along the fit's relations.
        left, _, right = np.linalg.svd(direction.metric.whiten(centre))
        trends = right[rank:].T @ np.linalg.pinv(left[:, rank:].T @ right[rank:].T) @ left[:, rank:].T
        rates = trends + (np.eye(len(trends)) - trends) / math.sqrt(member._nobs)
        return along_matrices(matrices, centre, direction._replace(right=direction.right @ rates.T))


class Given(Scheme):
    def __init__(self, draws: Any, estimate: MatrixEstimate, n_resamples: Any) -> None:
        self.draws = array = as_array(draws, "draws")
        n, m = estimate.shape
        if array.ndim < 3 or array.shape[-2:] != (n, m) or not array.shape[-3]:
            raise InputError(f"draws has shape {array.shape}, but must be (replicates, {n}, {m}).")
        common_shape({"estimate": estimate._batch_shape, "draws": array.shape[:-3]})
        count = array.shape[-3]
        if check_resamples(n_resamples) not in (DEFAULT_RESAMPLES, count):
            raise InputError(f"n_resamples is {n_resamples}, but draws has {count} matrices. Leave n_resamples out.")
        if array.ndim == 3:
            check_finite(array, "draws")
        else:
            self.status = np.where(np.isfinite(array).all(axis=(-3, -2, -1)), 0, Status.NOT_FINITE)
        self.multipliers = Multipliers("given", GIVEN, count)

    def sampler(self, member: Any, direction: Direction, batch: Shape, place: int) -> Sampler:
        draws = members(self.draws, 3, batch, place, place + 1)[0]
        return along_matrices(given_matrices(draws), member._matrix, direction)


def scores_of(estimate: MatrixEstimate) -> tuple[ScoreFunction, Estimator] | None:
    if isinstance(estimate, RegressionEstimate):
        return estimate._fit.scores, estimate._estimator
    if isinstance(estimate, StackedEstimate):
        return estimate._scores, estimate._wide._estimator
    covariance = estimate._covariance
    return (covariance.scores, covariance.estimator) if isinstance(covariance, ScoreCovariance) else None


def _can_resample(estimator: Estimator) -> bool:
    """Whether rows, clusters or blocks reproduce this covariance. One way of two would miss the other's variance."""
    if isinstance(estimator, ClusterEstimator):
        return len(estimator.codes) == 1
    return isinstance(estimator, Robust | KernelEstimator)


def implied_block_length(estimate: MatrixEstimate, scores: ScoreFunction, estimator: Estimator) -> int:
    """Moving blocks as long as a Bartlett kernel's bandwidth have that kernel's covariance."""
    if not isinstance(estimator, KernelEstimator):
        return 1
    bandwidth, (n, m) = estimator.bandwidth, estimate.shape
    if estimator.fixed_b is not None:  # Blocks that are a fixed share of the sample are not consistent.
        bandwidth = andrews_bandwidth(scores(np.eye(n), np.eye(m)), "bartlett", estimator.nobs)
    return min(math.ceil(bandwidth), estimator.nobs // 2)


def _check_block_length(block_length: Any, estimate: MatrixEstimate) -> int:
    length = check_integer(block_length, "block_length", 1)
    if isinstance(estimate, VecmEstimate):
        raise InputError("vecm() is resampled by its own recursion, not in blocks. Leave block_length out.")
    if estimate._nobs is None or scores_of(estimate) is None:
        raise InputError(
            "block_length needs rows to resample, but this estimate has only a covariance. Leave it out, or pass "
            "your own bootstrap estimates as draws=."
        )
    if length >= estimate._nobs:
        raise InputError(
            f"block_length is {length}, but the sample has only {estimate._nobs} rows. A block must be much shorter "
            "than the sample, or there is nothing to resample."
        )
    return length


def choose_scheme(
    estimate: MatrixEstimate, block_length: Any, multipliers: Any, draws: Any, n_resamples: Any
) -> Scheme:
    unit_roots = isinstance(estimate, VecmEstimate)
    if draws is not None:
        if block_length is not None or multipliers is not None:
            raise InputError("draws replaces the resampling, so leave block_length and multipliers out.")
        if unit_roots:
            raise InputError("draws around the estimate are not valid under unit roots. For vecm(), leave draws out.")
        return Given(draws, estimate, n_resamples)
    if multipliers is None:
        multipliers = "rademacher" if isinstance(estimate, VecmEstimate) and estimate._robust else "iid"
    chosen = read_multipliers(multipliers, n_resamples, MULTIPLIER_KINDS)
    if block_length is not None:
        return Resampled(chosen, _check_block_length(block_length, estimate))
    if unit_roots:
        return Recursive(chosen)
    scores = scores_of(estimate)
    return Resampled(chosen, None) if scores is not None and _can_resample(scores[1]) else Normal(chosen)
