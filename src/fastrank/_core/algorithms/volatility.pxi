# How far the volatility of some series is from constant, by their variance profile (Cavaliere and Taylor 2007).
#
# Volatility is the mean absolute second difference, which trends do not reach and outliers hardly move.

from libc.math cimport fabs


cdef enum:
    STRETCHES = 8


cdef double variance_shift(const double* y, Py_ssize_t rows, Py_ssize_t n, double* work) noexcept nogil:
    """The largest gap between the share of the variance and the share of the sample that lie before some date.

    The shares are means over the series that vary and are finite. work: STRETCHES n.
    """
    cdef double shares[STRETCHES]
    cdef Py_ssize_t length = (rows - 2) // STRETCHES, counted = 0, stretch, _, i
    cdef double total, before = 0, shift = 0
    cdef double* sums
    for stretch in range(STRETCHES):
        sums, shares[stretch] = work + stretch * n, 0
        for i in range(n):
            sums[i] = 0
        for _ in range(length):
            for i in range(n):
                sums[i] += fabs((y[2 * n + i] - y[n + i]) - (y[n + i] - y[i]))
            y += n
    for i in range(n):
        total = 0
        for stretch in range(STRETCHES):
            total += work[stretch * n + i] * work[stretch * n + i]
        if 1e-300 < total < INFINITY:
            counted += 1
            total = 1 / total
            for stretch in range(STRETCHES):
                shares[stretch] += work[stretch * n + i] * work[stretch * n + i] * total
    for stretch in range(STRETCHES if counted else 0):
        before += shares[stretch] / counted - 1.0 / STRETCHES
        shift = max(shift, fabs(before))
    return shift
