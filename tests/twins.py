"""Plain NumPy versions of the plug-in test, written from the formulas, for the kernels to be checked against."""

import numpy as np
import scipy.linalg


def random_covariance(rng, size, batch=()):
    roots = rng.standard_normal((*batch, size, 2 * size + 1))
    return roots @ roots.mT / (2 * size + 1)


def low_rank(rng, n, m, rank, batch=()):
    return rng.standard_normal((*batch, n, rank)) @ rng.standard_normal((*batch, rank, m))


def assert_size(pvalues, alpha=0.05, slack=0.0):
    """The rejection rate is within 3.5 binomial standard errors of alpha, plus `slack` for a finite sample."""
    pvalues = np.asarray(pvalues)
    assert not np.isnan(pvalues).any()
    rate = np.mean(pvalues <= alpha)
    assert abs(rate - alpha) <= 3.5 * np.sqrt(alpha * (1 - alpha) / pvalues.size) + slack, f"rejected {rate:.4f}"


def power_of(cov, exponent):
    values, vectors = np.linalg.eigh(cov)
    return vectors * values**exponent @ vectors.T


def complete_pivoting(a, steps=None):
    a = np.array(a, dtype=float)
    rows, columns = np.arange(a.shape[0]), np.arange(a.shape[1])
    for k in range(min(a.shape) if steps is None else steps):
        i, j = np.add(np.unravel_index(np.abs(a[k:, k:]).argmax(), a[k:, k:].shape), k)
        a[[k, i]], rows[[k, i]] = a[[i, k]], rows[[i, k]]
        a[:, [k, j]], columns[[k, j]] = a[:, [j, k]], columns[[j, k]]
        if a[k, k] != 0:
            a[k + 1 :, k] /= a[k, k]
            a[k + 1 :, k + 1 :] -= np.outer(a[k + 1 :, k], a[k, k + 1 :])
    return a, rows, columns


def skeleton(a, rows, columns):
    return a[:, columns] @ np.linalg.solve(a[np.ix_(rows, columns)], a[rows])


def approximate(a, rank, method):
    if method == "svd":
        u, s, vt = np.linalg.svd(a)
        return u[:, :rank] * s[:rank] @ vt[:rank]
    if method == "lu":
        _, rows, columns = complete_pivoting(a, rank)
        return skeleton(a, rows[:rank], columns[:rank])
    if method == "block_lu":
        return skeleton(a, np.arange(rank), np.arange(rank))
    if method == "qr":
        q = scipy.linalg.qr(a, pivoting=True)[0][:, :rank]
        return q @ q.T @ a
    if method == "eig":
        values, vectors = np.linalg.eigh(a)
        return vectors[:, ::-1][:, :rank] * values[::-1][:rank] @ vectors[:, ::-1][:, :rank].T
    assert method == "cholesky"
    order = scipy.linalg.lapack.dpstrf(a)[1][:rank] - 1
    return skeleton(a, order, order)


def null_spaces(a, rank, method="svd"):
    u, _, vt = np.linalg.svd(approximate(a, rank, method))
    return u[:, rank:], vt[rank:].T


def nearest_kronecker(cov, n, m):
    blocks, columns = cov.reshape(m, n, m, n), np.eye(m)
    for _ in range(400):
        rows = np.einsum("jk,jikl->il", np.linalg.inv(columns), blocks) / m
        columns = np.einsum("il,jikl->jk", np.linalg.inv(rows), blocks) / n
    return rows, columns


def whitened_null_spaces(a, rank, rows, columns):
    rows, columns = power_of(rows, -0.5), power_of(columns, -0.5)
    left, right = null_spaces(rows @ a @ columns, rank)
    return rows @ left, columns @ right


def block(a, cov, left, right):
    k = np.kron(right, left)
    return k.T @ a.ravel(order="F"), k.T @ cov @ k


def wald(a, cov, left, right):
    x, w = block(a, cov, left, right)
    return x @ np.linalg.solve(w, x)


def least_squares(y, x, controls, cov):
    """The coefficients, their covariance, the metric and the residuals, with `controls` holding any constant."""
    y, x = (part - controls @ np.linalg.lstsq(controls, part)[0] for part in (y, x))
    inverse = np.linalg.inv(x.T @ x)
    b = y.T @ x @ inverse
    e = y - x @ b.T
    sigma = e.T @ e / len(e)
    scores = ((x @ inverse)[:, :, None] * e[:, None, :]).reshape(len(e), -1)
    v = np.kron(inverse, sigma) if cov == "iid" else scores.T @ scores if cov == "robust" else cov(scores)
    return b, v, (sigma, inverse), e
