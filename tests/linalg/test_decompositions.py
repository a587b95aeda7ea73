import numpy as np
import pytest
import scipy.linalg
import twins
from numpy.testing import assert_allclose, assert_array_equal

import fastrank as fr
from fastrank import linalg

SHAPES = [(1, 1), (1, 5), (5, 1), (2, 2), (3, 3), (4, 4), (3, 6), (7, 4), (9, 9)]
KINDS = ["random", "tied", "zero", "deficient", "graded", "huge", "tiny"]


def matrices(rng, kind, n, m, count=11):
    """Eleven members fill no build's lanes."""
    a = rng.standard_normal((count, n, m))
    return {
        "random": a,
        "tied": np.sign(a),
        "zero": 0 * a,
        "deficient": twins.low_rank(rng, n, m, min(n, m) // 2, (count,)),
        "graded": a * 10.0 ** rng.integers(-20, 20, (count, n, 1)) * 10.0 ** rng.integers(-20, 20, (count, 1, m)),
        "huge": a * 1e250,
        "tiny": a * 1e-250,
    }[kind]


def symmetric_matrices(rng, kind, n):
    a = matrices(rng, kind, n, n)
    return a * np.sign(rng.standard_normal((11, 1, n))) @ a.mT if kind == "deficient" else a + a.mT


def assert_same_matrix(found, expected):
    assert np.abs(found - expected).max() <= 1e-13 * np.abs(expected).max()


@pytest.mark.parametrize("kind", KINDS)
def test_lu_matches_complete_pivoting(build, rng, kind):
    for n, m in SHAPES:
        a = matrices(rng, kind, n, m)
        result = linalg.lu(a)
        for i, matrix in enumerate(a):
            assert_same_matrix(result.lower[i] @ result.upper[i], matrix[result.rows[i]][:, result.columns[i]])
            assert np.abs(result.lower[i]).max() <= 1
            if kind != "deficient" and (kind != "tied" or min(n, m) <= 3):  # Past that, rounding breaks the ties.
                packed, rows, columns = twins.complete_pivoting(matrix)
                assert_array_equal(result.rows[i], rows)
                assert_array_equal(result.columns[i], columns)
                assert_allclose(result.pivots[i], packed.diagonal(), rtol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_qr_matches_lapack(build, rng, kind):
    for n, m in SHAPES:
        a = matrices(rng, kind, n, m)
        result = linalg.qr(a)
        for i, matrix in enumerate(a):
            assert_same_matrix(result.q[i] @ result.r[i], matrix[:, result.columns[i]])
            assert_same_matrix(result.q[i].T @ result.q[i], np.eye(min(n, m)))
            if kind in ("random", "huge", "tiny"):
                _, r, columns = scipy.linalg.qr(matrix, pivoting=True, mode="economic")
                assert_array_equal(result.columns[i], columns)
                assert_same_matrix(result.r[i], r)
            if kind in ("tied", "zero"):
                assert result.columns[i, 0] == 0


@pytest.mark.parametrize("kind", KINDS)
def test_svd_matches_lapack(build, rng, kind):
    for n, m in [*SHAPES, (2, 40), (20, 20)]:
        a = matrices(rng, kind, n, m)
        result = linalg.svd(a)
        for i, matrix in enumerate(a):
            assert_same_matrix(result.values[i], np.linalg.svd(matrix, compute_uv=False))
            assert_same_matrix(result.left[i] * result.values[i] @ result.right[i].T, matrix)
            for vectors in (result.left[i], result.right[i]):
                assert_same_matrix(vectors.T @ vectors, np.eye(min(n, m)))


@pytest.mark.parametrize("kind", KINDS)
def test_eigh_matches_lapack(build, rng, kind):
    for n in (1, 2, 3, 4, 7, 20):
        a = symmetric_matrices(rng, kind, n)
        result = linalg.eigh(a)
        for i, matrix in enumerate(a):
            assert_same_matrix(result.values[i], np.linalg.eigvalsh(matrix)[::-1])
            assert_same_matrix(result.vectors[i] * result.values[i] @ result.vectors[i].T, matrix)
            assert_same_matrix(result.vectors[i].T @ result.vectors[i], np.eye(n))


@pytest.mark.parametrize("kind", KINDS[:5])
def test_cholesky_matches_lapack(build, rng, kind):
    for n, m in SHAPES:
        roots = matrices(rng, kind, n, m)
        a = roots @ roots.mT
        result = linalg.cholesky(a)
        for i, matrix in enumerate(a):
            assert_same_matrix(result.lower[i] @ result.lower[i].T, matrix[result.order[i]][:, result.order[i]])
            if kind == "random":
                factor, order, rank, _ = scipy.linalg.lapack.dpstrf(matrix, lower=True, tol=1e-10)
                assert result.rank(1e-12)[i] == rank == min(n, m)
                assert_array_equal(result.order[i, :rank], order[:rank] - 1)
                assert_allclose(result.pivots[i, :rank], factor.diagonal()[:rank] ** 2, rtol=1e-8)


@pytest.mark.parametrize("kind", [*KINDS, "hollow"])
def test_ldl_rebuilds_the_matrix_and_its_inertia(build, rng, kind):
    for n in (1, 2, 3, 4, 7):
        a = (
            symmetric_matrices(rng, "random", n) * (1 - np.eye(n))
            if kind == "hollow"
            else symmetric_matrices(rng, kind, n)
        )
        result = linalg.ldl(a)
        for i, matrix in enumerate(a):
            lower, order = result.lower[i], result.order[i]
            assert_same_matrix(lower @ result.d[i] @ lower.T, matrix[order][:, order])
            assert np.abs(lower).max() <= 2.79  # Bunch and Parlett's bound.
            if kind in ("random", "hollow"):
                assert (result.pivots[i] > 0).sum() == (np.linalg.eigvalsh(matrix) > 0).sum()


def test_jacobi_finds_small_singular_values_to_relative_accuracy(build, rng):
    scales = 10.0 ** -np.arange(0, 50, 10)
    a = scales[:, None] * np.linalg.qr(rng.standard_normal((9, 5, 5)))[0]
    assert_allclose(linalg.svd(a).values, np.broadcast_to(scales, (9, 5)), rtol=1e-12)


@pytest.mark.parametrize("decomposition", [linalg.lu, linalg.qr, linalg.cholesky, linalg.ldl, linalg.svd, linalg.eigh])
class TestEveryDecomposition:
    def test_reveals_the_rank(self, build, rng, decomposition):
        for rank in range(7):
            roots = rng.standard_normal((3, 5, 6, rank))
            assert_array_equal(decomposition(roots @ roots.mT * 1e-30).rank(1e-11), np.full((3, 5), rank))
        assert decomposition(np.diag([1, 1e-3, 0])).rank() == 2
        assert decomposition(np.diag([1, 1e-3, 0])).rank(0.01) == 1

    def test_a_bad_member_spoils_only_itself(self, build, rng, decomposition):
        a = twins.random_covariance(rng, 3, (6,))
        expected = decomposition(a).to_frame()["value"].to_numpy().reshape(6, 3).copy()
        a[4, 1, 1], expected[4] = np.inf, np.nan
        with pytest.warns(fr.InferenceWarning, match=r"1 of 6 members \(at 4\): a holds NaN or infinity"):
            result = decomposition(a)
        assert_array_equal(result.to_frame()["value"], expected.ravel())
        assert result.rank().tolist() == [3, 3, 3, 3, -1, 3]

    def test_refuses_bad_input(self, decomposition):
        with pytest.raises(fr.InputError, match="NaN at row 1, column 0"):
            decomposition([[1, 2], [np.nan, 3]])
        with pytest.raises(fr.InputError, match="must be a matrix"):
            decomposition([1, 2])

    def test_takes_an_empty_batch(self, decomposition):
        assert decomposition(np.empty((0, 3, 3))).rank().shape == (0,)


def test_symmetric_decompositions_refuse_other_matrices():
    for decomposition in (linalg.cholesky, linalg.ldl, linalg.eigh):
        with pytest.raises(fr.InputError, match="not symmetric"):
            decomposition([[1, 2], [0, 3]])
    for indefinite in ([[1, 2], [2, 1]], [[0, 1], [1, 0]], [[-1.0]]):
        with pytest.raises(fr.InputError, match="not positive semidefinite"):
            linalg.cholesky(indefinite)


@pytest.mark.parametrize("count", [(), (2,)])
def test_large_problems_go_to_lapack_with_the_same_answers(rng, count):
    a = rng.standard_normal((*count, 150, 110))
    result, gram = linalg.svd(a), linalg.eigh(a.mT @ a)
    assert_same_matrix(result.left * result.values[..., None, :] @ result.right.mT, a)
    assert_same_matrix(gram.vectors * gram.values[..., None, :] @ gram.vectors.mT, a.mT @ a)
    assert_same_matrix(gram.values, np.linalg.svd(a, compute_uv=False) ** 2)
    assert_same_matrix(result.values**2, gram.values)
