# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, binding=False, infer_types=False
"""The wild bootstrap of a regression: resample, estimate again, decompose and test, in one loop.

The regressors are fixed, so they come as an orthonormal basis Z, whose last m columns span x after the controls. A
replicate is y = fit + w E. Its coefficients on Z move by D = Z'(w E), and its residuals are w E - Z D.
"""

include "algorithms/base.pxi"
include "algorithms/random.pxi"
include "algorithms/plug_in.pxi"
include "algorithms/weighted_sums.pxi"
include "algorithms/score_moments.pxi"


cdef struct Replicate:
    Py_ssize_t nobs, k, n, m
    const double* basis  # Z, nobs x k.
    const double* residuals  # E, nobs x n.
    real* x_root  # (X'X)^-1 = x_root x_root'.
    real* multipliers
    real* shift  # D, k x n.
    real* work


cdef void robust_covariance(real* out, const Replicate* r, const Bases* bases) noexcept nogil:
    """The covariance of vec(N'BM), from the replicate's own residuals."""
    cdef Py_ssize_t a = bases.a, b = bases.b, k = r.k, n = r.n, m = r.m, piece, start, rows, t, i
    cdef real* fitted = r.work
    cdef real* right = fitted + k * a
    cdef real* sums = right + b * m
    cdef real* u = sums + triangle(a) * triangle(b)
    cdef real* v = u + SCORE_ROWS * a
    times_transposed(fitted, r.shift, bases.left, k, n, a)
    times(right, bases.right, r.x_root, b, m, m)
    fill(sums, triangle(a) * triangle(b), 0)
    for piece in range((r.nobs + SCORE_ROWS - 1) // SCORE_ROWS):
        start = piece * SCORE_ROWS
        rows = min(<Py_ssize_t>SCORE_ROWS, r.nobs - start)
        multiply_shared(u, r.residuals + start * n, bases.left, rows, a, Product(a, n, 1, 1, n, n, ASSIGN))
        for i in range(a):
            for t in range(rows):
                u[t * a + i] = u[t * a + i] * r.multipliers[start + t]
        multiply_shared(u, r.basis + start * k, fitted, rows, a, Product(a, k, 1, a, 1, k, SUBTRACT))
        multiply_shared(v, r.basis + start * k + k - m, right, rows, b, Product(b, k, 1, 1, m, m, ASSIGN))
        add_score_moments(sums, u, a, v, b, rows, v + SCORE_ROWS * b)
    expand_score_moments(out, sums, a, b)


def wild(
    Py_ssize_t count, plan, source, Py_ssize_t nobs, Py_ssize_t k, bint robust,
    basis, residuals, centre, x_root, x_factor, values,
):
    cdef list owner = []
    cdef Test test
    cdef bint dense = plan[3] == CDA
    open_test(&test, plan, owner, dense, not robust and not dense)
    cdef Py_ssize_t n = test.bases.n, m = test.bases.m, group, i
    if k < m:
        raise ValueError("the basis has fewer columns than the matrix")
    cdef Py_ssize_t a = n if dense else test.bases.a, b = m if dense else test.bases.b
    cdef Py_ssize_t room = k * a + b * m + SCORE_ROWS * (a + b + triangle(a) + triangle(b)) + triangle(a) * triangle(b)
    cdef Replicate r = Replicate(
        nobs, k, n, m, doubles(basis, nobs * k), doubles(residuals, nobs * n), broadcast(owner, x_root, m * m),
        reserve(owner, nobs), reserve(owner, k * n), reserve(owner, room if robust else 0),
    )
    cdef Resampling resampling = resampling_of(source, count, nobs)
    cdef Batch value_out = batch_of(values, count, value_size(&test), True)
    cdef const double* mean = doubles(centre, n * m)
    cdef real* columns = broadcast(owner, x_factor, m * m)
    cdef real* x_cov = reserve(owner, m * m)
    cdef real* squares = reserve(owner, nobs)
    cdef real* total = reserve(owner, n * n)
    cdef real* y_cov = reserve(owner, n * n)
    cdef real* rows = reserve(owner, n * n)
    cdef real* matrix = reserve(owner, n * m)
    cdef real* cov = reserve(owner, n * m * n * m if dense else 0)
    cdef Bases whole = Bases(reserve(owner, n * n), reserve(owner, m * m), n, m, n, m)
    cdef real status = splat(OK)
    cdef Stream stream
    with nogil:
        identity(whole.left, n)
        identity(whole.right, m)
        times_transposed(x_cov, r.x_root, r.x_root, m, m, m)
        for group in range(groups(count)):
            next_multipliers(r.multipliers, &resampling, group, &stream)
            weighted_crossing(r.shift, r.multipliers, Crossing(r.basis, r.residuals, k, n, nobs))
            multiply(matrix, r.shift + (k - m) * n, r.x_root, n, m, Product(m, 1, n, 1, m, m, ASSIGN))
            for i in range(n * m):
                matrix[i] = matrix[i] + mean[i]
            if test.symmetric:
                symmetrise(matrix, m, 1)
            if not robust or test.method == RSD or dense:
                if group == 0 or resampling.kind != RADEMACHER:
                    for i in range(nobs):
                        squares[i] = r.multipliers[i] * r.multipliers[i]
                    weighted_crossing(total, squares, Crossing(r.residuals, r.residuals, n, n, nobs))
                transposed_times(y_cov, r.shift, r.shift, n, k, n)
                for i in range(n * n):
                    y_cov[i] = (total[i] - y_cov[i]) * (1.0 / nobs)
                status = whitener(rows, y_cov, n)
                if test.symmetric:
                    share_metric(rows, columns, m)
            if dense:
                if robust:
                    robust_covariance(cov, &r, &whole)
                else:
                    kronecker_product(cov, x_cov, m, y_cov, n)
                if test.symmetric:
                    symmetrise_covariance(cov, m)
            find_null_spaces(&test, matrix, rows, rows if test.symmetric else columns, cov)
            test.status = first_failure(status, test.status)
            if dense:
                evaluate_dense(&test, cov)
            elif robust:
                robust_covariance(test.cov, &r, &test.bases)
                evaluate(&test)
            else:
                evaluate_kronecker(&test, y_cov, x_cov)
            conclude(&test)
            store(&value_out, test.value, group)
