# A VAR in each lane, with the moment matrix of its lags. Include random.pxi first. In error-correction form,
#
#     dy_t = Pi y_(t-1)[:rank] + Gamma_1 dy_(t-1) + ... + Gamma_(lags-1) dy_(t-lags+1) + drift_t + e_t.
#
# Only the first `rank` levels enter: a cointegrated model is simulated in coordinates that start with its relations,
# and any other has rank = p. A kernel calls `open_simulation` once, and `simulate` for each group of replicates.

include "lagged_moments.pxi"

cdef enum:  # As in _estimates/recursion.py. The kinds of multiplier come before them.
    RESAMPLED = 5  # Rows of residuals, drawn with replacement.
    GAUSSIAN = 6

cdef enum:
    PIECE_BYTES = 20480  # Of path at a time, so that its moments are summed from the first-level cache.
    IN_REGISTERS = 8  # The most series for which the recursion is unrolled.


cdef struct Simulation:
    Path path
    Py_ssize_t rank, piece
    bint whole  # The path is kept from its start, not only its last piece.
    real* coefficients  # p for each regressor: the differences, oldest first, and then the levels.
    const double* start  # The first lags - 1 differences, oldest first, and then the level y_0.
    const double* drift  # nobs x p.
    const double* shocks  # The residuals, nobs x p; or for GAUSSIAN a p x p root R of their covariance R R'.
    real* multipliers  # nobs, or for GAUSSIAN the normal draws of one piece.
    Resampling source


cdef int open_simulation(Simulation* s, recursion, source, Py_ssize_t count, bint whole, list owner) except -1:
    """From a `Recursion` of _estimates/recursion.py and a `RandomSource`. `whole` keeps all of each path."""
    cdef Py_ssize_t nobs = recursion.nobs, p = recursion.series, lags = recursion.lags, pieces
    s.rank = recursion.rank
    if nobs < 1 or p < 1 or lags < 1 or not 0 <= s.rank <= p:
        raise ValueError("a kernel got an impossible recursion")
    pieces = 1 + (nobs - 1) // max(32, PIECE_BYTES // (2 * p * <Py_ssize_t>sizeof(real)))
    s.piece = 1 + (nobs - 1) // pieces
    s.whole = whole
    s.source = resampling_of(source, count, nobs)
    s.coefficients = broadcast(owner, recursion.coefficients, ((lags - 1) * p + s.rank) * p)
    s.start = doubles(recursion.start, lags * p)
    s.drift = doubles(recursion.drift, nobs * p)
    s.shocks = doubles(recursion.shocks, p * p if s.source.kind == GAUSSIAN else nobs * p)
    s.multipliers = reserve(owner, max(nobs, s.piece * p))
    return open_path(&s.path, recursion, nobs if whole else s.piece, owner)


cdef void resample_rows(
    real* out, const double* rows, Py_ssize_t nobs, Py_ssize_t p, Py_ssize_t count, Stream* stream
) noexcept nogil:
    cdef const double* sources[LANES]
    cdef Stream local = stream[0]
    cdef real place
    cdef Py_ssize_t t
    cdef int lane
    for t in range(count):
        place = to_uniform(next_word(&local)) * <double>nobs
        for lane in range(LANES):
            sources[lane] = rows + <Py_ssize_t>get_lane(place, lane) * p
        interleave(out + t * p, sources, p)
    stream[0] = local


cdef void draw_innovations(real* out, const Simulation* s, Py_ssize_t count, Stream* stream) noexcept nogil:
    cdef Py_ssize_t p = s.path.p, t
    if s.source.kind == RESAMPLED:
        resample_rows(out, s.shocks, s.path.nobs, p, count, stream)
        return
    for t in range(count):  # A row at a time, so that the draws do not depend on the size of a piece.
        draw_normals(s.multipliers, p, stream)
        multiply_shared(out + t * p, s.shocks, s.multipliers, p, 1, Product(1, p, 1, 1, 0, p, ASSIGN))


cdef inline const real* add_column(real* sums, const real* column, real factor, Py_ssize_t p) noexcept nogil:
    """Returns the next column."""
    cdef Py_ssize_t i
    for i in range(p):
        sums[i] = sums[i] + column[i] * factor
    return column + p


cdef inline void recur(const Simulation* s, const Piece* piece, Py_ssize_t p, bint small) noexcept nogil:
    """Fill a piece. Unless they are wild, its innovations are in `changes` already.

    Each step waits for the last, so a `small` system holds its latest row in registers, and adds those terms last.
    """
    cdef real held[3 * IN_REGISTERS]
    cdef Py_ssize_t lagged = (s.path.lags - 1) * p, rank = s.rank, t, i
    cdef const real* coefficients = s.coefficients
    cdef const real* weights = s.multipliers + piece.first if s.source.kind < RESAMPLED else NULL
    cdef const double* drift = s.drift + piece.first * p
    cdef const double* shocks = s.shocks + (piece.first * p if weights != NULL else 0)
    cdef real* changes = piece.changes
    cdef real* levels = piece.levels
    cdef real* change = held
    cdef real* last = held + IN_REGISTERS
    cdef real* level = held + 2 * IN_REGISTERS
    cdef const real* column
    cdef const real* older
    if small:
        copy(last, changes - p, p)
        copy(level, levels, p)
    for t in range(piece.count):
        if not small:
            change, last, level = changes, changes - p, levels
        if weights != NULL:
            for i in range(p):
                change[i] = splat(drift[i]) + weights[t] * splat(shocks[i])
            shocks += p
        else:
            for i in range(p):
                change[i] = splat(drift[i]) + changes[i]
        column, older = coefficients, changes - lagged
        while older < changes - p:
            for i in range(p):
                column = add_column(change, column, older[i], p)
            older += p
        if lagged:
            for i in range(p):
                column = add_column(change, column, last[i], p)
        for i in range(p):
            if i == rank:
                break
            column = add_column(change, column, level[i], p)
        for i in range(p):
            if small:
                last[i] = changes[i] = change[i]
                level[i] = level[i] + change[i]
            levels[p + i] = level[i] if small else level[i] + change[i]
        changes += p
        levels += p
        drift += p


cdef void advance(const Simulation* s, const Piece* piece) noexcept nogil:
    cdef Py_ssize_t p = s.path.p
    if p == 2:
        recur(s, piece, 2, True)
    elif p == 3:
        recur(s, piece, 3, True)
    elif p == 4:
        recur(s, piece, 4, True)
    elif p == 5:
        recur(s, piece, 5, True)
    elif p == 6:
        recur(s, piece, 6, True)
    elif p == 7:
        recur(s, piece, 7, True)
    elif p == 8:
        recur(s, piece, 8, True)
    else:
        recur(s, piece, p, False)


cdef void simulate(real* moments, Simulation* s, Py_ssize_t group) noexcept nogil:
    """One group of replicates, and the lower triangle of their moment matrices (path.size x path.size)."""
    cdef Path* path = &s.path
    cdef Py_ssize_t p = path.p, lagged = (path.lags - 1) * p, i
    cdef Piece piece = Piece(0, 0, p, path.changes, path.levels)
    cdef Stream stream
    if s.source.kind < RESAMPLED:
        next_multipliers(s.multipliers, &s.source, group, &stream)
    else:
        seed_stream(&stream, s.source.key, s.source.first + group * LANES)
    for i in range(lagged):
        piece.changes[i - lagged] = splat(s.start[i])
    for i in range(p):
        piece.levels[i] = splat(s.start[lagged + i])
    clear_sums(path)
    while piece.first < path.nobs:
        piece.count = min(s.piece, path.nobs - piece.first)
        if s.source.kind >= RESAMPLED:
            draw_innovations(piece.changes, s, piece.count, &stream)
        advance(s, &piece)
        add_piece(path, &piece)
        piece.first += piece.count
        if s.whole:
            piece.changes += piece.count * p
            piece.levels += piece.count * p
        else:
            copy(piece.changes - lagged, piece.changes + piece.count * p - lagged, lagged)
            copy(piece.levels, piece.levels + piece.count * p, p)
    assemble_moments(moments, path, s.start, piece.changes - lagged, piece.levels)
