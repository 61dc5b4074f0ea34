# Dense algebra for Davidson's method, on vectors that are padded to whole chunks. No result depends on where an
# element lies, and so none on the number of ranks or of BLAS threads.
# Relies on: primitives.

cdef enum:
    CHUNK_VECTORS = 256 // LANES
    GRIDS = 4
    GRID_BITS = 20  # from one grid to the next, which leaves room for 2^32 terms

CHUNK = CHUNK_VECTORS * LANES


cdef inline void add_chunk_product(const vec* a, const vec* b, const double* rounders, vec* totals) noexcept nogil:
    """Each term is split over ever finer grids, on each of which the sum is exact."""
    cdef vec sums[GRIDS]
    cdef vec rest, piece
    cdef int part, grid
    for grid in range(GRIDS):
        sums[grid] = totals[grid]
    for part in range(CHUNK_VECTORS):
        rest = a[part] * b[part]
        for grid in range(GRIDS):
            piece = (rest + rounders[grid]) - rounders[grid]
            sums[grid] += piece
            rest -= piece
    for grid in range(GRIDS):
        totals[grid] = sums[grid]


def exact_products(vectors, vector, double rounder):
    """The products of `vector` with each of `vectors`, as pieces[row, grid] that ranks can add up exactly.

    `rounder` is that of a bound on the product of two norms.
    """
    cdef int64_t chunk, row, rows = len(vectors), chunks = len(vector) // CHUNK
    cdef double[:, ::1] pieces = np.empty((rows, GRIDS))
    cdef const vec* many = <const vec*>address(vectors, np.float64)
    cdef const vec* one = <const vec*>address(vector, np.float64)
    cdef double rounders[GRIDS]
    cdef vec totals[GRIDS]
    cdef int grid
    for grid in range(GRIDS):
        rounders[grid] = ldexp(rounder, -grid * GRID_BITS)
    for row in range(rows):
        memset(totals, 0, sizeof(totals))
        for chunk in range(chunks):
            add_chunk_product(
                many + (row * chunks + chunk) * CHUNK_VECTORS, one + chunk * CHUNK_VECTORS, rounders, totals
            )
        for grid in range(GRIDS):
            pieces[row, grid] = tree_sum(totals[grid])
    return np.asarray(pieces)


def combine(weights, vectors):
    """weights @ vectors."""
    cdef Memory memory = Memory()
    cdef int64_t rows = len(weights), terms = len(vectors), chunks = vectors.shape[1] // CHUNK
    combined = np.zeros((rows, vectors.shape[1]))
    cdef const double* w = <const double*>memory.hold(weights, np.float64)
    cdef const vec* source = <const vec*>address(vectors, np.float64)
    cdef vec* target = <vec*>address(combined, np.float64)
    cdef int64_t chunk, i, j
    with nogil:
        for chunk in range(chunks):
            for i in range(rows):
                for j in range(terms):
                    add_chunk(
                        target + (i * chunks + chunk) * CHUNK_VECTORS,
                        w[i * terms + j],
                        source + (j * chunks + chunk) * CHUNK_VECTORS,
                    )
    return combined


cdef inline void add_chunk(vec* target, double weight, const vec* source) noexcept nogil:
    cdef int part
    for part in range(CHUNK_VECTORS):
        target[part] += weight * source[part]
