"""Kernel estimators of a long-run covariance. They need no T x T matrix: long kernels are applied by FFT."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from fastrank._distributions.kernels import KERNELS, kernel_weights
from fastrank._estimates.scores import Estimator, Scores
from fastrank._support.batches import Shape, members, plain
from fastrank._support.errors import InputError

_DIRECT_LAGS = 24


def kernel_sum(scores: np.ndarray, kernel: str, bandwidth: Any) -> np.ndarray:
    """The sum over s and t of k((s - t) / bandwidth) h_s h_t', for scores (..., T, d)."""
    nobs, bandwidth = scores.shape[-2], np.asarray(bandwidth, dtype=float)
    lags = nobs if kernel == "qs" else int(min(nobs, np.ceil(np.nanmax(bandwidth, initial=1))))
    weights = kernel_weights(kernel, np.arange(lags) / bandwidth[..., None])
    weights[..., 0] /= 2  # So that the result is a one-sided sum plus its transpose.
    if lags <= _DIRECT_LAGS:
        terms = (scores[..., j:, :].mT @ scores[..., : nobs - j, :] * weights[..., j, None, None] for j in range(lags))
        half = np.asarray(sum(terms))
    else:
        from scipy.fft import irfft, next_fast_len, rfft

        size = next_fast_len(nobs + lags, real=True)
        response = rfft(weights, size)
        smoothed = (
            irfft(rfft(column, size) * response, size)[..., :nobs, None] for column in np.moveaxis(scores, -1, 0)
        )
        half = np.concatenate([scores.mT @ column for column in smoothed], axis=-1)
    return half + half.mT


def andrews_bandwidth(blocks: Iterable[Scores], kernel: str, nobs: int) -> Any:
    """Andrews's (1991) AR(1) rule, with each score weighted by the inverse square of its long-run variance."""
    squares, products, last = 0.0, 0.0, None
    for block in blocks:
        scores = block.formed()
        if last is not None:
            scores = np.concatenate([last, scores], axis=-2)
        squares = squares + np.square(scores[..., :-1, :]).sum(axis=-2)
        products = products + (scores[..., 1:, :] * scores[..., :-1, :]).sum(axis=-2)
        last = scores[..., -1:, :]
    # The bound, as in Andrews and Monahan (1992), keeps a near unit root from taking the whole sample.
    rho = np.clip(products / np.where(squares == 0, 1, squares), -0.97, 0.97)
    order, constant = KERNELS[kernel]
    ratio = 2 * rho / (1 - rho**2) if order == 1 else 2 * rho / (1 - rho) ** 2
    return plain(np.clip(constant * (np.mean(ratio**2, axis=-1) * nobs) ** (1 / (2 * order + 1)), 1, nobs))


class KernelEstimator(Estimator):
    """`bandwidth` is a number, one for each member of a batch, or None until `tuned`."""

    def __init__(self, kernel: str, nobs: int, bandwidth: Any, fixed: bool = False) -> None:
        if bandwidth is not None and np.any(bandwidth > nobs):
            raise InputError(f"bandwidth is {bandwidth:g}, but the sample has only {nobs} rows.")
        self.kernel, self.nobs, self.bandwidth = kernel, nobs, bandwidth
        self.fixed_b = (kernel, bandwidth / nobs) if fixed else None
        width = f"bandwidth {bandwidth:.4g}" if np.isscalar(bandwidth) else "selected bandwidths"  # type: ignore[str-bytes-safe]
        self.description = f"{'fixed-b' if fixed else 'HAC'} ({kernel} kernel, {width})"

    def covariance(self, blocks: Iterable[Scores]) -> np.ndarray:
        return kernel_sum(np.concatenate([block.formed() for block in blocks], axis=-2), self.kernel, self.bandwidth)

    def tuned(self, blocks: Callable[[], Iterable[Scores]]) -> "KernelEstimator":
        if self.bandwidth is not None:
            return self
        return KernelEstimator(self.kernel, self.nobs, andrews_bandwidth(blocks(), self.kernel, self.nobs))

    def member(self, batch: Shape, place: int) -> "KernelEstimator":
        if np.ndim(self.bandwidth) == 0:
            return self
        return KernelEstimator(self.kernel, self.nobs, members(self.bandwidth, 0, batch, place, place + 1).item())
