# Values on their way from the owners to the copies, and back. NumPy would first widen the 32-bit places.
# Relies on: primitives.

def rows_at(rows, const int32_t[::1] places):
    """rows[places]."""
    taken = np.empty((len(places), *rows.shape[1:]), rows.dtype)
    cdef const char* source = <const char*>address(rows, rows.dtype)
    cdef char* target = <char*>address(taken, rows.dtype)
    cdef int64_t index, size = taken[:1].nbytes
    if size == sizeof(double):
        for index in range(len(places)):
            (<double*>target)[index] = (<const double*>source)[places[index]]
    else:
        for index in range(len(places)):
            memcpy(target + index * size, source + places[index] * size, size)
    return taken


def add_at(double[::1] totals, const int32_t[::1] places, const double[::1] terms):
    cdef int64_t index
    for index in range(len(places)):
        totals[places[index]] += terms[index]
