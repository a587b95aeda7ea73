# The moment matrix of a path, over t = 1, ..., nobs. Its columns are, in this order,
#
#     the leading fixed regressors, dy_(t-lags+1), ..., dy_(t-1), y_(t-1), the other fixed regressors, dy_t.
#
# Lagged moments are shifted copies of one another, and y_t y_t' telescopes. So only these are summed: the levels' own
# moments, the autocovariances of the differences, and half of y_(t-1) dy_t'. The two ends of the path give the rest.

cdef struct Path:
    Py_ssize_t nobs, p, lags
    Py_ssize_t size  # Of the moment matrix.
    Py_ssize_t q, leading  # The fixed regressors, and how many of them come first.
    Py_ssize_t constant  # Which of them is a column of ones, or -1.
    const double* fixed  # nobs x q.
    const double* gram  # Their own moments, q x q.
    real* changes  # dy_1, dy_2, ..., after the lags - 1 earlier ones.
    real* levels  # y_0, y_1, ...
    real* level_sums  # p x p, lower triangle: y_(t-1) y_(t-1)'.
    real* mixed_sums  # p x p, below the diagonal: dy_t y_(t-1)'.
    real* change_sums  # p x lags p: dy_t [dy_(t-lags+1), ..., dy_t]', with the lower triangle of the last block.
    real* fixed_sums  # q x (lags + 1) p: fixed_t [dy_(t-lags+1), ..., dy_t, y_(t-1)]'.


cdef inline Py_ssize_t sums_size(const Path* path) noexcept nogil:
    return path.p * (path.p * (2 + path.lags) + path.q * (path.lags + 1))


cdef int open_path(Path* path, recursion, Py_ssize_t rows, list owner) except -1:
    """With room for `rows` observations at a time."""
    cdef Py_ssize_t p = recursion.series, lags = recursion.lags, q = len(recursion.gram)
    path.nobs, path.p, path.lags, path.q = recursion.nobs, p, lags, q
    path.size = q + (lags + 1) * p
    path.leading, path.constant = recursion.leading, recursion.constant
    if not 0 <= path.leading <= q or not -1 <= path.constant < q:
        raise ValueError("a kernel got impossible fixed regressors")
    path.fixed = doubles(recursion.fixed, path.nobs * q)
    path.gram = doubles(recursion.gram, q * q)
    path.changes = reserve(owner, (2 * rows + lags + 1) * p + sums_size(path))
    fill(path.changes, lags * p, 0)
    path.changes += lags * p
    path.levels = path.changes + rows * p
    path.level_sums = path.levels + (rows + 1) * p
    path.mixed_sums = path.level_sums + p * p
    path.change_sums = path.mixed_sums + p * p
    path.fixed_sums = path.change_sums + lags * p * p
    return 0


cdef inline void clear_sums(Path* path) noexcept nogil:
    fill(path.level_sums, sums_size(path), 0)


cdef inline void triangle_tile(
    real* out, Py_ssize_t out_row, const real* a, const real* b, Py_ssize_t step, Py_ssize_t count, int n, int diagonal
) noexcept nogil:
    """Add a_t b_t' below the diagonal of an n x n block, and on it if `diagonal`."""
    cdef real sums[16]
    cdef Py_ssize_t _, i, j
    for i in range(n):
        for j in range(i + diagonal):
            sums[i * n + j] = out[i * out_row + j]
    for _ in range(count):
        for i in range(n):
            for j in range(i + diagonal):
                sums[i * n + j] = sums[i * n + j] + a[i] * b[j]
        a += step
        b += step
    for i in range(n):
        for j in range(i + diagonal):
            out[i * out_row + j] = sums[i * n + j]


cdef inline void add_diagonal_block(
    Path* path, const real* changes, const real* levels, Py_ssize_t count, Py_ssize_t i, int n
) noexcept nogil:
    cdef Py_ssize_t p = path.p, wide = path.lags * p
    triangle_tile(path.level_sums + i * (p + 1), p, levels + i, levels + i, p, count, n, 1)
    triangle_tile(path.change_sums + i * (wide + 1) + wide - p, wide, changes + i, changes + i, p, count, n, 1)
    triangle_tile(path.mixed_sums + i * (p + 1), p, changes + i, levels + i, p, count, n, 0)


cdef void add_fixed(
    Path* path, const real* changes, const real* levels, Py_ssize_t first, Py_ssize_t count, Py_ssize_t j, Py_ssize_t n
) noexcept nogil:
    """The products with fixed regressors j to j + n."""
    cdef Py_ssize_t p = path.p, wide = path.lags * p
    cdef const double* fixed = path.fixed + first * path.q + j
    cdef Product shape = Product(wide + p, 1, path.q, p, 1, count, ADD)
    if n > 0:
        multiply_shared(path.fixed_sums + j * (wide + p), fixed, changes + p - wide, n, wide, shape)
        multiply_shared(path.fixed_sums + j * (wide + p) + wide, fixed, levels, n, p, shape)


cdef void add_rows(
    Path* path, const real* changes, const real* levels, Py_ssize_t first, Py_ssize_t count
) noexcept nogil:
    """Add observations first, first + 1, ..., whose dy_t and y_(t-1) start at `changes` and `levels`."""
    cdef Py_ssize_t p = path.p, wide = path.lags * p, i, n, t
    cdef real total
    for i in range(0, p, 4):
        n = min(4, p - i)
        if n == 4:
            add_diagonal_block(path, changes, levels, count, i, 4)
        elif n == 3:
            add_diagonal_block(path, changes, levels, count, i, 3)
        elif n == 2:
            add_diagonal_block(path, changes, levels, count, i, 2)
        else:
            add_diagonal_block(path, changes, levels, count, i, 1)
        multiply(path.level_sums + i * p, levels + i, levels, n, i, Product(p, 1, p, p, 1, count, ADD))
        multiply(path.mixed_sums + i * p, changes + i, levels, n, i, Product(p, 1, p, p, 1, count, ADD))
        multiply(
            path.change_sums + i * wide, changes + i, changes + p - wide, n, wide - p + i,
            Product(wide, 1, p, p, 1, count, ADD),
        )
    add_fixed(path, changes, levels, first, count, 0, path.constant)
    add_fixed(path, changes, levels, first, count, path.constant + 1, path.q - path.constant - 1)
    if path.constant >= 0:
        for i in range(p):
            total = splat(0)
            for t in range(count):
                total = total + levels[t * p + i]
            path.fixed_sums[path.constant * (wide + p) + wide + i] += total


cdef void assemble_series(
    real* out, const Path* path, const double* start, const real* ending, const real* end
) noexcept nogil:
    cdef Py_ssize_t p = path.p, size = path.size, wide = path.lags * p, lagged = wide - p, i, j
    cdef const double* origin = start + lagged
    cdef const real* own = path.change_sums + lagged
    cdef real* lags = out + path.leading * (size + 1)  # Each of these rows starts at the first lagged difference.
    cdef real* levels = lags + lagged * size
    cdef real* changes = out + (size - p) * size + path.leading
    cdef real* squares = out + (size - p) * (size + 1)
    cdef real later
    for i in range(p):
        copy(changes + i * size, path.change_sums + i * wide, lagged)
        for j in range(i + 1):
            levels[i * size + lagged + j] = path.level_sums[i * p + j]
            squares[i * size + j] = own[i * wide + j]
            later = end[i] * end[j] - origin[i] * origin[j] - own[i * wide + j]
            changes[i * size + lagged + j] = path.mixed_sums[i * p + j]
            changes[j * size + lagged + i] = later * 0.5 if i == j else later - path.mixed_sums[i * p + j]
    for i in range(lagged - 1, -1, -1):  # One lag more on both sides gains the first term, and loses the last.
        for j in range(i + 1):
            later = lags[(i + p) * size + j + p] if i + p < lagged else own[(i + p - lagged) * wide + j + p - lagged]
            lags[i * size + j] = later + start[i] * start[j] - ending[i] * ending[j]
    for i in range(p):  # Likewise, with y_(t-1) = y_(t-2) + dy_(t-1).
        for j in range(lagged - 1, -1, -1):
            later = levels[i * size + j + p] if j + p < lagged else changes[(j + p - lagged) * size + lagged + i]
            levels[i * size + j] = (
                later + lags[max(lagged - p + i, j) * size + min(lagged - p + i, j)]
                + (origin[i] - start[lagged - p + i]) * start[j] - (end[i] - ending[lagged - p + i]) * ending[j]
            )


cdef inline Py_ssize_t fixed_place(const Path* path, Py_ssize_t j) noexcept nogil:
    """The column of fixed regressor j in the moment matrix."""
    return j if j < path.leading else j + path.lags * path.p


cdef void assemble_moments(
    real* out, Path* path, const double* start, const real* ending, const real* end
) noexcept nogil:
    """The lower triangle. `start` is as in `Simulation`; `ending` has the last lags - 1 differences, `end` y_nobs."""
    cdef Py_ssize_t p = path.p, size = path.size, wide = path.lags * p, lagged = wide - p, i, j, place, other
    cdef real* sums
    assemble_series(out, path, start, ending, end)
    for j in range(path.q):
        sums, place = path.fixed_sums + j * (wide + p), fixed_place(path, j)
        if j == path.constant:  # Sums of differences telescope.
            for i in range(p):
                sums[lagged + i] = end[i] - start[lagged + i]
            for i in range(lagged - 1, -1, -1):
                sums[i] = sums[i + p] + start[i] - ending[i]
        for i in range(wide):
            other = path.leading + i
            out[max(place, other) * size + min(place, other)] = sums[i if i < lagged else i + p]
        for i in range(p):
            out[(size - p + i) * size + place] = sums[lagged + i]
        for i in range(j + 1):
            out[place * size + fixed_place(path, i)] = splat(path.gram[j * path.q + i])


cdef void moments_of_levels(real* moments, const Path* path) noexcept nogil:
    """Turn the lower triangle into the whole moment matrix of levels: y_(t-lags), ..., y_(t-1), and y_t for dy_t."""
    cdef Py_ssize_t p = path.p, size = path.size, level = path.leading + (path.lags - 1) * p, side, i, j, row, step
    for i in range(size):
        for j in range(i):
            moments[j * size + i] = moments[i * size + j]
    for side in range(2):
        row, step = (size if side else 1), (1 if side else size)
        for j in range(size):
            for i in range(p):
                moments[(size - p + i) * row + j * step] += moments[(level + i) * row + j * step]
            for i in range(level - 1, path.leading - 1, -1):
                moments[i * row + j * step] = moments[(i + p) * row + j * step] - moments[i * row + j * step]
