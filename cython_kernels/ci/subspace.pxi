# Dense algebra for Davidson's method. Ranks hold whole chunks of each vector, and every chunk is summed in
# one fixed order, so the results are the same for any number of ranks or of BLAS threads.
# Relies on: primitives.

cdef enum:
    CHUNK_VECTORS = 256 // LANES

CHUNK = CHUNK_VECTORS * LANES


cdef inline double chunk_product(const vec* a, const vec* b) noexcept nogil:
    cdef vec even = splat(0.0)
    cdef vec odd = splat(0.0)
    cdef int part
    for part in range(0, CHUNK_VECTORS, 2):
        even += a[part] * b[part]
        odd += a[part + 1] * b[part + 1]
    return tree_sum(even + odd)


def chunk_products(vectors, vector):
    """The products of `vector` with each of `vectors`, as [chunk, row]."""
    cdef int64_t chunk, row, rows = len(vectors), chunks = len(vector) // CHUNK
    products = np.empty((chunks, rows))
    cdef const vec* many = <const vec*>address(vectors, np.float64)
    cdef const vec* one = <const vec*>address(vector, np.float64)
    cdef double* out = <double*>address(products, np.float64)
    with nogil:
        for chunk in range(chunks):
            for row in range(rows):
                out[chunk * rows + row] = chunk_product(
                    many + (row * chunks + chunk) * CHUNK_VECTORS, one + chunk * CHUNK_VECTORS
                )
    return products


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
