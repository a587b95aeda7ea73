# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, binding=False, infer_types=False
"""The bootstrap of Johansen's test: simulate, sum the moments and find the eigenvalues, in one loop."""

include "algorithms/base.pxi"
include "algorithms/random.pxi"
include "algorithms/var_simulation.pxi"
include "algorithms/canonical.pxi"


def likelihood_ratios(Py_ssize_t count, recursion, Py_ssize_t rank, bint maxeig, source, values):
    cdef list owner = []
    cdef Simulation s
    open_simulation(&s, recursion, source, count, False, owner)
    cdef Py_ssize_t d = s.path.size, n = s.path.p, m = n + s.path.q - s.path.leading, group
    if not 0 <= rank < n:
        raise ValueError("a kernel got an impossible rank")
    cdef Batch out = batch_of(values, count, 1, True)
    cdef real* moments = reserve(owner, d * d)
    cdef real* pivots = reserve(owner, 2 * d)
    cdef real* work = reserve(owner, canonical_room(m, n))
    cdef real status, value
    with nogil:
        for group in range(groups(count)):
            simulate(moments, &s, group)
            status = factor_moments(moments, d, pivots)
            value = likelihood_ratio(moments, d, m, n, pivots, rank, maxeig, work) * <double>s.path.nobs
            value = pick(equal(status, splat(OK)), value, splat(NAN))
            store(&out, &value, group)


def moment_matrices(Py_ssize_t count, recursion, bint in_levels, source, matrices):
    cdef list owner = []
    cdef Simulation s
    open_simulation(&s, recursion, source, count, False, owner)
    cdef Batch out = batch_of(matrices, count, s.path.size * s.path.size, True)
    cdef real* moments = reserve(owner, out.size)
    cdef Py_ssize_t group
    with nogil:
        for group in range(groups(count)):
            fill(moments, out.size, 0)
            simulate(moments, &s, group)
            if in_levels:
                moments_of_levels(moments, &s.path)
            store(&out, moments, group)
