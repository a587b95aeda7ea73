# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, binding=False, infer_types=False
"""Johansen's eigenvalues."""

include "algorithms/base.pxi"
include "algorithms/canonical.pxi"


def dependent_columns(Py_ssize_t count, Py_ssize_t d, factors, noises, firsts):
    cdef list owner = []
    cdef Batch factor_in = batch_of(factors, count, d * d), noise_in = batch_of(noises, count, d)
    cdef Batch first_out = batch_of(firsts, count, 1, True)
    cdef real* factor = reserve(owner, d * d)
    cdef real* noise = reserve(owner, 2 * d)
    cdef real first
    cdef Py_ssize_t group, i
    with nogil:
        for group in range(groups(count)):
            load(factor, &factor_in, group)
            load(noise, &noise_in, group)
            for i in range(d):
                noise[d + i] = splat(1) / factor[i * d + i]
            first = first_dependent(factor, d, noise + d, noise)
            store(&first_out, &first, group)
