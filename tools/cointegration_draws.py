"""Draws from the limit laws of the cointegration tests, without a random walk.

In the orthonormal Legendre polynomials P_k on [0, 1], dW = sum xi_k P_k dt with independent standard normal xi_k, and
W has the coefficients w_k = b_k xi_(k-1) - b_(k+1) xi_(k+1), where b_k = 1 / (2 sqrt(4 k^2 - 1)), plus xi_0 / 2 at
k = 0. So int W W' = sum w_k w_k' and int W dW' = sum w_k xi_k' - I / 2, and to remove a polynomial trend is to drop
the first terms.

The terms past the last are not just dropped. The last quarter of the b_k are held level, which keeps sum b_k^4. What is
then missing from sum b_k^2 = 1/8 is made up by its mean in the first sum, and by an antisymmetric normal matrix of its
variance in the second. That leaves a relative error of order (trends / terms)^5.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from fastrank._core import decompose

CASES = ("n", "ci", "co", "coli", "colo", "bridge")
STATISTICS = ("trace", "maxeig")


def normals_needed(trends: int, terms: int) -> tuple[int, int]:
    return terms + trends, trends


def _couplings(terms: int) -> np.ndarray:
    return 0.5 / np.sqrt(4 * np.minimum(np.arange(1, terms + 1), 0.75 * (terms - 0.5)) ** 2 - 1)


def _integrate(xi: np.ndarray, b: np.ndarray) -> np.ndarray:
    b = b[: xi.shape[1], None]
    w = np.empty((len(xi), xi.shape[1] + 1, xi.shape[2]))
    w[:, 0] = xi[:, 0] / 2
    np.multiply(b, xi, out=w[:, 1:])
    w[:, :-2] -= b[:-1] * xi[:, 1:]
    return w


def _whiten(squares: np.ndarray, products: np.ndarray) -> np.ndarray:
    """By the Cholesky factor, so that the leading block is the answer for fewer trends."""
    inverse = np.empty_like(squares)
    decompose.whiteners(len(squares), squares.shape[1], squares, inverse, np.empty(len(squares)))
    return inverse @ products


def _roots(normals: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
    """For each case, (int F F')^-1/2 int F dW', and the number of entries of F beyond that of W."""
    trends = normals.shape[2]
    xi, noise = normals[:, :-trends], normals[:, -trends:]
    b = _couplings(xi.shape[1])
    w, missing = _integrate(xi, b), 1 / 8 - b[:-1] @ b[:-1]
    squares = w[:, 3:].mT @ w[:, 3:] + np.eye(trends) * (2 * missing - b[-1] ** 2)
    products = w[:, 3:-1].mT @ xi[:, 3:] + (noise - noise.mT) * np.sqrt(missing) - np.eye(trends) / 2

    def with_terms(w: np.ndarray, xi: np.ndarray, first: int) -> np.ndarray:
        head = w[:, first:3]
        return _whiten(squares + head.mT @ head.copy(), products + head.mT @ xi[:, first:3])

    detrended = np.hstack([xi[:, 1:2], with_terms(w, xi, 2)])
    yield with_terms(w, xi, 0), 0
    yield np.hstack([xi[:, :1], with_terms(w, xi, 1)]), 1
    yield detrended, 0
    yield detrended, 1
    yield np.hstack([xi[:, 2:3], _whiten(squares, products)]), 0
    bridge = xi[:, :4] * np.array([0, 1, 1, 1])[:, None]
    yield with_terms(_integrate(bridge, b), bridge, 0), 0


def _largest_eigenvalue(a: np.ndarray) -> np.ndarray:
    if a.shape[1] > 8:
        return np.linalg.eigvalsh(a)[:, -1]
    values = np.empty(a.shape[:2])
    decompose.eigh(len(a), a.shape[1], a, values, None, np.empty(len(a)))
    return values[:, 0]


def statistics(normals: np.ndarray, dimensions: Sequence[int]) -> np.ndarray:
    """(case, statistic, dimension, draw), from standard normals of shape (draws, *normals_needed(...))."""
    out = np.empty((len(CASES), len(STATISTICS), len(dimensions), len(normals)))
    for case, (root, extra) in enumerate(_roots(normals)):
        for i, trends in enumerate(dimensions):
            block = root[:, : trends + extra, :trends]
            gram = block.mT @ block.copy()
            out[case, :, i] = np.einsum("kii->k", gram), _largest_eigenvalue(gram)
    return out


def simulate(dimensions: Sequence[int], terms: int, draws: int, seed: int) -> np.ndarray:
    """As `statistics`, in single precision to save memory."""
    rng = np.random.default_rng(seed)
    shape = normals_needed(max(dimensions), terms)
    step = max(4, 50_000 // (shape[0] * shape[1]))
    out = np.empty((len(CASES), len(STATISTICS), len(dimensions), draws), np.float32)
    for start in range(0, draws, step):
        out[..., start : start + step] = statistics(rng.standard_normal((min(step, draws - start), *shape)), dimensions)
    return out
