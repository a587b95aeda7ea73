"""`fastrank.jit` gives the numbers of the Python API, NaN where that fails, and words for wrong arguments."""

import numpy as np
import pytest

import fastrank as fr

jit = pytest.importorskip("fastrank.jit")

SHAPES = [(1, 1), (1, 3), (4, 1), (4, 4), (3, 5), (5, 2)]
METHODS = ["rsd", "svd", "lu", "qr", "cda", "block_lu"]


def covariance(rng, side):
    root = rng.standard_normal((side, 3 * side))
    return root @ root.T / side


def wald(matrix, cov, rank, method):
    cov = fr.Kronecker(*cov) if isinstance(cov, tuple) else cov
    return fr.rank_test(fr.MatrixEstimate(matrix, cov), rank, method=method).statistic


@pytest.mark.parametrize("shape", [*SHAPES, (40, 50)])
def test_decompositions(rng, shape):
    a = rng.standard_normal(shape) * 1e100
    for name, given in {"lu": a, "qr": a, "cholesky": a @ a.T}.items():
        found, expected = getattr(jit, name)(given), getattr(fr.linalg, name)(given)
        for field, value in found._asdict().items():
            np.testing.assert_allclose(value, getattr(expected, field), rtol=1e-12, err_msg=f"{name} {field}")


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("method", METHODS)
def test_wald_statistic(rng, shape, method):
    (n, m), a = shape, rng.standard_normal(shape)
    for cov in (covariance(rng, n * m), (covariance(rng, n), covariance(rng, m))):
        for rank in range(min(shape)):
            assert jit.wald_statistic(a, cov, rank, method) == pytest.approx(wald(a, cov, rank, method), rel=1e-9)


def test_a_large_problem(rng):
    a, cov = rng.standard_normal((40, 36)), (covariance(rng, 40), covariance(rng, 36))
    assert jit.wald_statistic(a, cov, 3, "rsd") == pytest.approx(wald(a, cov, 3, "rsd"), rel=1e-9)


def test_a_row_that_is_known_exactly_falls_back_on_the_same_metric(rng):
    a, rows, columns = rng.standard_normal((3, 3)), covariance(rng, 3), covariance(rng, 3)
    rows[0], rows[:, 0] = 0, 0
    for cov in ((rows, columns), np.kron(columns, rows)):
        assert jit.wald_statistic(a, cov, 1, "rsd") == pytest.approx(wald(a, cov, 1, "rsd"), rel=1e-9)


@pytest.mark.parametrize("shape", SHAPES)
def test_cragg_donald(rng, shape):
    a, cov = rng.standard_normal(shape), covariance(rng, np.prod(shape))
    for rank in range(min(shape)):
        expected = fr.linalg.approximate(a, rank, "cda", weight=cov)
        np.testing.assert_allclose(jit.cragg_donald(a, cov, rank), expected, atol=1e-10)


@pytest.mark.parametrize(("p", "q"), [(1, 1), (4, 3), (2, 3), (4, 1)])
def test_kronecker_form(rng, p, q):
    a, rows, columns = rng.standard_normal((4, 3)), covariance(rng, 4), covariance(rng, 3)
    left, right, cov = rng.standard_normal((4, p)), rng.standard_normal((3, q)), np.kron(columns, rows)
    k = np.kron(right, left)
    x = k.T @ a.ravel("F")
    for given in (cov, (rows, columns)):
        found = jit.kronecker_form(a, given, left * np.logspace(-100, 100, p), right)
        assert found == pytest.approx(x @ np.linalg.solve(k.T @ cov @ k, x), rel=1e-8)


@pytest.mark.filterwarnings("ignore::fastrank.InferenceWarning")
@pytest.mark.parametrize("deterministic", ["n", "ci", "co", "coli", "colo"])
@pytest.mark.parametrize(("rows", "series", "lags"), [(30, 1, 1), (200, 4, 2), (101, 3, 4), (600, 35, 1)])
def test_johansen_trace(rng, deterministic, rows, series, lags):
    y = 1e4 + rng.standard_normal((rows, series)).cumsum(axis=0)
    expected = fr.johansen(y, lags=lags, deterministic=deterministic).trace
    np.testing.assert_allclose(jit.johansen_trace(y, lags, deterministic), expected, rtol=1e-7)


def test_any_layout_and_type_is_read_and_left_alone(rng):
    a, cov = rng.integers(-9, 9, (4, 6), dtype=np.int32)[::-1, ::2], np.asfortranarray(covariance(rng, 12))
    a.setflags(write=False)
    before = cov.copy()
    assert jit.wald_statistic(a, cov, 1) == pytest.approx(wald(a, cov, 1, "rsd"), rel=1e-9)
    np.testing.assert_array_equal(cov, before)


@pytest.mark.parametrize("method", METHODS)
def test_a_failed_test_gives_nan(rng, method):
    a, cov = rng.standard_normal((3, 3)), covariance(rng, 9)
    failing = [(a * [1, 1, np.nan], cov), (a, cov * np.inf), (a, np.triu(cov)), (a, -cov), (a, np.ones((9, 9)))]
    assert np.isnan([jit.wald_statistic(*problem, 1, method) for problem in failing]).all()


def test_every_other_failure_gives_nan(rng):
    bad, eye, y = np.array([[1, np.inf], [0, 1]]), np.eye(2), rng.standard_normal((50, 2))
    failures = [*jit.lu(bad)[:2], *jit.qr(bad)[:2], jit.cragg_donald(bad, np.eye(4), 1)]
    failures += [jit.cholesky(a).lower for a in (bad, -eye, np.tri(2))]
    failures += [jit.kronecker_form(eye, np.eye(4), left, eye) for left in (bad, np.ones((2, 2)))]
    failures += [jit.johansen_trace(series, 1, "co") for series in (y * [1, np.nan], np.outer(y[:, 0], [1, 2]))]
    assert all(np.isnan(failure).all() for failure in failures)
    assert jit.lu(bad * np.nan).rows.tolist() == [0, 1]


A, V = np.ones((4, 3)), np.eye(12)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        ("wald_statistic", (A, np.eye(9), 1, "lu"), r"cov has shape \(9, 9\), but a 4x3 matrix needs \(12, 12\)"),
        ("wald_statistic", (A, (np.eye(4), np.eye(4)), 1, "lu"), r"cov\[1\] has shape \(4, 4\)"),
        ("wald_statistic", (A, V, 3, "lu"), "rank is 3, but .* 4x3 matrix are 0 to 2"),
        ("wald_statistic", (A, V, -1, "lu"), "rank is -1"),
        ("wald_statistic", (A, V, 1.0, "lu"), "rank must be an integer"),
        ("wald_statistic", (A, V, 1, "eig"), "method must be 'rsd', .* not 'eig'"),
        ("wald_statistic", (A, V, 1, 2), "method must be a string"),
        ("wald_statistic", (A[None], V, 1, "lu"), "matrix must be one two-dimensional array"),
        ("cragg_donald", (A, np.eye(4), 1), "cov has shape"),
        ("cragg_donald", (np.ones((21, 20)), np.eye(420), 1), "limit of 400"),
        ("kronecker_form", (A, V, np.eye(3), np.eye(3)), r"left has shape \(3, 3\), but needs 4 rows"),
        ("kronecker_form", (A, V, np.eye(4), np.ones((3, 4))), "right has shape"),
        ("lu", (np.ones((0, 3)),), r"a has shape \(0, 3\)"),
        ("qr", (A + 0j,), "real numbers"),
        ("cholesky", (A,), "must be square"),
        ("johansen_trace", (A, 1, "n"), "4 rows, but 3 series with lags=1 need at least 7"),
        ("johansen_trace", (A, 0, "n"), "lags is 0"),
        ("johansen_trace", (A, 2**62, "n"), "lags is"),
        ("johansen_trace", (np.ones((9, 0)), 1, "n"), "y has shape"),
        ("johansen_trace", (A, 1, "c"), "deterministic must be"),
    ],
)
def test_wrong_arguments_are_refused(function, arguments, message):
    with pytest.raises(fr.InputError, match=message):
        getattr(jit, function)(*arguments)


def test_a_dense_covariance_past_the_limit_is_refused():
    with pytest.raises(fr.InputError, match="6400, above the limit"):
        jit.wald_statistic(np.zeros((80, 80)), np.eye(4), 1, "lu")
