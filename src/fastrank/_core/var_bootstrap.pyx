# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, binding=False, infer_types=False
"""The bootstrap of Johansen's test: simulate, sum the moments and find the eigenvalues, in one loop."""

include "algorithms/base.pxi"
include "algorithms/random.pxi"
include "algorithms/var_simulation.pxi"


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
