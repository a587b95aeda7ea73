"""How `chen_fang` resamples each kind of estimate."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from fastrank._core.codes import GIVEN, Status
from fastrank._estimates.causal_estimates import StackedEstimate
from fastrank._estimates.long_run import KernelEstimator
from fastrank._estimates.long_run_matrix import LongRunEstimate
from fastrank._estimates.matrix import MatrixEstimate
from fastrank._estimates.null_model import MULTIPLIER_KINDS
from fastrank._estimates.recursion import RESAMPLED
from fastrank._estimates.regression import RegressionEstimate
from fastrank._estimates.scores import ClusterEstimator, Estimator, Robust, ScoreCovariance, Scores, sums_by_group
from fastrank._estimates.vecm import VecmEstimate
from fastrank._inference.chen_fang_draws import (
    Direction,
    along_long_run_covariances,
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

_MOST_COPIES = 100_000  # Frequency weights that sum to more leave the mean of their copies normal.


class Scheme:
    multipliers: Multipliers
    estimator: Estimator | None = None  # The covariance that the draws reproduce, where it comes from scores.
    status = np.zeros(())  # Of the members of the batch, where the scheme has an input of its own.

    def sampler(self, member: Any, direction: Direction, batch: Shape, place: int) -> Sampler:
        raise NotImplementedError


class Normal(Scheme):
    def __init__(self, chosen: Multipliers, estimator: Estimator | None) -> None:
        normal = chosen._replace(name="normal", kind=MULTIPLIER_KINDS["normal"])
        self.multipliers, self.estimator = chosen if chosen.kind == GIVEN else normal, estimator

    def sampler(self, member: Any, direction: Direction, batch: Shape, place: int) -> Sampler:
        return along_normal_errors(member._covariance, direction, self.multipliers)


class Resampled(Scheme):
    """Sums of the scores of rows, clusters or blocks, drawn with replacement or each times a multiplier."""

    estimator: Estimator

    def __init__(self, chosen: Multipliers, estimator: Estimator) -> None:
        self.multipliers, self.estimator = chosen, estimator

    def sampler(self, member: Any, direction: Direction, batch: Shape, place: int) -> Sampler:
        found, estimator, derivative = scores_of(member), self.estimator.member(batch, place), direction.derivative
        assert found is not None
        clusters = estimator if isinstance(estimator, ClusterEstimator) else None
        count = member._nobs if clusters is None else clusters.counts[0]
        check_limit(count * derivative.a * derivative.b, MAX_TERMS, "The number of rows times entries to resample")
        scores = found[0](*direction.maps())
        if clusters is not None:
            terms, unit = sums_by_group(scores, clusters.codes)[0], "cluster"
        else:
            terms, unit = np.concatenate([block.formed() for block in scores]), "row"
        if (copies := _frequencies(estimator)) is not None:
            terms = np.repeat(terms / copies[:, None], copies.astype(np.intp), axis=0)
        length = _block_length(estimator)
        units = f"{unit}s" if length == 1 else f"blocks of {length} rows"
        if self.multipliers.kind == RESAMPLED:
            description = f"a bootstrap of {'moving ' * (length > 1)}{units}"
            return along_sums(derivative, *_moving_sums(terms, length), description)
        if length > 1:
            terms, unit = np.add.reduceat(terms, np.arange(0, len(terms), length)), "block"
        self.multipliers.check_width(len(terms), unit)
        description = f"a multiplier bootstrap of {units} ({self.multipliers.name} multipliers)"
        return along_sums(derivative, terms, 0, description)


def _frequencies(estimator: Estimator) -> np.ndarray | None:
    return estimator.frequencies if isinstance(estimator, Robust) else None


def _block_length(estimator: Estimator) -> int:
    """Moving blocks as long as a Bartlett kernel's bandwidth have that kernel's covariance."""
    return min(math.ceil(estimator.bandwidth), estimator.nobs - 1) if isinstance(estimator, KernelEstimator) else 1


def _moving_sums(terms: np.ndarray, length: int) -> tuple[np.ndarray, int]:
    """The sums of all blocks, and how many make a sample. They are scaled down if the last one overshoots it."""
    picks = math.ceil(len(terms) / length)
    if length == 1:
        return terms, picks
    totals = np.zeros((len(terms) + 1, terms.shape[1]))
    np.cumsum(terms, axis=0, out=totals[1:])
    return (totals[length:] - totals[:-length]) * math.sqrt(len(terms) / (picks * length)), picks


class SeriesBlocks(Scheme):
    """A long-run covariance is no sum of scores, so its series is resampled."""

    def __init__(self, chosen: Multipliers, blocks: KernelEstimator | None) -> None:
        if chosen.kind != RESAMPLED:
            raise InputError("A long-run covariance is resampled in moving blocks, so leave multipliers out.")
        self.multipliers, self.estimator = chosen, blocks

    def sampler(self, member: Any, direction: Direction, batch: Shape, place: int) -> Sampler:
        length = _block_length(self.estimator or member._estimator)
        return along_long_run_covariances(member._series, member._estimator, direction, length)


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
    if (copies := _frequencies(estimator)) is not None:
        return bool(copies.sum() <= max(_MOST_COPIES, 4 * len(copies)))
    return isinstance(estimator, Robust | KernelEstimator)


def _blocks(block_length: Any, estimate: MatrixEstimate) -> KernelEstimator:
    """The covariance that moving blocks of this length reproduce."""
    length, nobs, found = check_integer(block_length, "block_length", 1), estimate._nobs, scores_of(estimate)
    if isinstance(estimate, VecmEstimate):
        raise InputError("vecm() is resampled by its own recursion, not in blocks. Leave block_length out.")
    if nobs is None or (found is None and not isinstance(estimate, LongRunEstimate)):
        raise InputError(
            "block_length needs rows to resample, but this estimate has only a covariance. Leave it out, or pass "
            "your own bootstrap estimates as draws=."
        )
    if isinstance(estimate, RegressionEstimate) and estimate._fit.observations.weight_type == "frequency":
        raise InputError("block_length needs rows in time order, but frequency weights repeat them. Leave it out.")
    if length >= nobs:
        raise InputError(
            f"block_length is {length}, but the sample has only {nobs} rows. A block must be much shorter than the "
            "sample, or there is nothing to resample."
        )
    return KernelEstimator("bartlett", nobs, length)


def _by_scores(estimate: MatrixEstimate, chosen: Multipliers) -> Scheme:
    if (found := scores_of(estimate)) is None:
        return Normal(chosen, None)
    (scores, estimator), (n, m) = found, estimate.shape
    if isinstance(estimator, KernelEstimator) and estimator.fixed_b is not None:
        # Blocks that are a fixed share of the sample are not consistent.
        selected = KernelEstimator("bartlett", estimator.nobs, None)
        estimator = ScoreCovariance(scores, selected, n, m, estimate._batch_shape).estimator
    return Resampled(chosen, estimator) if _can_resample(estimator) else Normal(chosen, estimator)


def choose_scheme(
    estimate: MatrixEstimate, block_length: Any, multipliers: Any, draws: Any, n_resamples: Any
) -> Scheme:
    if draws is not None:
        if block_length is not None or multipliers is not None:
            raise InputError("draws replaces the resampling, so leave block_length and multipliers out.")
        if isinstance(estimate, VecmEstimate):
            raise InputError("draws around the estimate are not valid under unit roots. For vecm(), leave draws out.")
        return Given(draws, estimate, n_resamples)
    if multipliers is None:
        multipliers = "rademacher" if isinstance(estimate, VecmEstimate) and estimate._robust else "iid"
    chosen = read_multipliers(multipliers, n_resamples, MULTIPLIER_KINDS)
    blocks = None if block_length is None else _blocks(block_length, estimate)
    if isinstance(estimate, VecmEstimate):
        return Recursive(chosen)
    if isinstance(estimate, LongRunEstimate):
        return SeriesBlocks(chosen, blocks)
    return _by_scores(estimate, chosen) if blocks is None else Resampled(chosen, blocks)


def residual_correction(estimate: MatrixEstimate, normalize: bool) -> float:
    """What a regression's errors are scaled by.

    Its residuals are smaller than its errors, by the share of the rows that the fit takes. Whitening by their own
    covariance enlarges the statistic as if the fit took n rows more.
    """
    if isinstance(estimate, StackedEstimate):
        return residual_correction(estimate._wide, False)
    if not isinstance(estimate, RegressionEstimate):
        return 1.0
    fit = estimate._fit
    return math.sqrt(fit.nobs / max(fit.residual_df - normalize * fit.n, 1))
