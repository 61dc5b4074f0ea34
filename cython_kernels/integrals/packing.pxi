# Moves integrals between tiles, blocks and the eightfold packed array.
# Relies on no other part.

cdef enum:
    SLAB_COLUMNS = 32  # as COLUMNS in hpcusp/integrals/four_index.py


cdef inline int64_t triangle(int64_t row) noexcept nogil:
    return row * (row + 1) >> 1


cdef inline int64_t pair_index(int64_t i, int64_t j) noexcept nogil:
    return triangle(max(i, j)) + min(i, j)


def copy_weighted(
    const double[:, ::1] tile, const int64_t[::1] rows, const double[::1] row_weights,
    const int64_t[::1] columns, const double[::1] column_weights, double[:, ::1] out
):
    """out[i, j] = row_weights[i] column_weights[j] tile[rows[i], columns[j]]."""
    cdef const double* source
    cdef double weight
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(rows.shape[0]):
            source = &tile[rows[i], 0]
            weight = row_weights[i]
            for j in range(columns.shape[0]):
                out[i, j] = weight * column_weights[j] * source[columns[j]]


def pack_tile(const double[:, ::1] tile, const int64_t[::1] kets, const int64_t[::1] bras, double[::1] packed):
    """Stores tile[i, j] as the integral between the pairs kets[i] and bras[j]."""
    cdef int64_t coming
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(kets.shape[0]):
            coming = kets[min(i + 3, kets.shape[0] - 1)]
            for j in range(bras.shape[0]):
                prefetch(&packed[pair_index(coming, bras[j])])
                packed[pair_index(kets[i], bras[j])] = tile[i, j]


def unpack_pairs(
    const double[::1] packed, const int64_t[::1] rows, const int64_t[::1] columns, double[:, ::1] out
):
    """out[i, j] = the integral between the pairs rows[i] and columns[j]."""
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(rows.shape[0]):
            for j in range(columns.shape[0]):
                out[i, j] = packed[pair_index(rows[i], columns[j])]


def add_to_packed(
    const double[:, :] values, Py_ssize_t first, const int64_t[::1] irreps, bint transposed, double[::1] packed
):
    """values[pq, j] belongs to the pairs pq and rs = first + j. Adds what symmetry allows of it to `packed`.

    That is the part pq <= rs, or if `transposed` the part pq >= rs.
    """
    cdef Py_ssize_t last = first + values.shape[1]
    cdef Py_ssize_t pq, rs
    with nogil:
        if transposed:
            for pq in range(first, values.shape[0]):
                for rs in range(first, min(pq + 1, last)):
                    packed[triangle(pq) + rs] += values[pq, rs - first] * (irreps[pq] == irreps[rs])
        else:
            for pq in range(last):
                for rs in range(max(pq, first), last):
                    packed[triangle(rs) + pq] += values[pq, rs - first] * (irreps[pq] == irreps[rs])


def unfold_pairs(const double[:, :] values, const int32_t[:, ::1] pairs, double[:, :, ::1] out):
    """Adds values[i] to out[a, b] and to out[b, a], where a, b = pairs[:, i]."""
    cdef double* ab
    cdef double* ba
    cdef double value
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(values.shape[0]):
            ab = &out[pairs[0, i], pairs[1, i], 0]
            ba = &out[pairs[1, i], pairs[0, i], 0]
            for j in range(values.shape[1]):
                value = values[i, j]
                ab[j] += value
                ba[j] += value


def contract_pairs(
    const double[:, :] values, const int32_t[:, ::1] pairs, const double[:, ::1] orbitals, double[:, :, ::1] out
):
    """out[a, r] += orbitals[b, r] values[i], and the same with a and b exchanged, where a, b = pairs[:, i]."""
    cdef double row[SLAB_COLUMNS]
    cdef vec* target
    cdef double weight
    cdef Py_ssize_t i, j, side, r
    if values.shape[1] > SLAB_COLUMNS or out.shape[2] != SLAB_COLUMNS:
        raise ValueError("the arrays do not have the width of a slab")
    with nogil:
        memset(row, 0, sizeof(row))
        for i in range(values.shape[0]):
            for j in range(0, values.shape[1], 8):
                prefetch(&values[min(i + 8, values.shape[0] - 1), j])
            for j in range(values.shape[1]):
                row[j] = values[i, j]
            for side in range(2):
                for r in range(orbitals.shape[1]):
                    target = <vec*>&out[pairs[side, i], r, 0]
                    weight = orbitals[pairs[1 - side, i], r]
                    for j in range(SLAB_COLUMNS // LANES):
                        target[j] += weight * (<vec*>row)[j]
