# Small dense matrices, one in each lane.
# Relies on: jets.

cdef inline vec nonzero(vec pivot) noexcept nogil:
    """Perturbs a singular matrix, so that its determinant times its inverse is still its adjugate."""
    return where(less(vabs(pivot), splat(1e-100)), splat(1e-100), pivot)


cdef inline vec dot_rows(const vec* a, const vec* b, int count) noexcept nogil:
    cdef vec total = splat(0.0)
    cdef int k
    for k in range(count):
        total += a[k] * b[k]
    return total


cdef inline void add_row(vec* target, vec factor, const vec* source, int count) noexcept nogil:
    cdef int k
    for k in range(count):
        target[k] += factor * source[k]


cdef inline void scale_row(vec* row, vec factor, int count) noexcept nogil:
    cdef int k
    for k in range(count):
        row[k] *= factor


cdef inline void swap_rows(ivec mask, vec* a, vec* b, int count) noexcept nogil:
    cdef vec kept
    cdef int k
    for k in range(count):
        kept = a[k]
        a[k] = where(mask, b[k], kept)
        b[k] = where(mask, kept, b[k])


cdef vec gauss_jordan(int n, vec* matrix, vec* inverse) noexcept nogil:
    """Each lane pivots on its own, by masked swaps."""
    cdef vec determinant = splat(1.0)
    cdef vec pivot, factor
    cdef ivec is_larger
    cdef int p, row
    clear(inverse, n * n)
    for p in range(n):
        inverse[p * n + p] = splat(1.0)
    for p in range(n):
        for row in range(p + 1, n):
            is_larger = less(vabs(matrix[p * n + p]), vabs(matrix[row * n + p]))
            swap_rows(is_larger, matrix + p * n + p, matrix + row * n + p, n - p)
            swap_rows(is_larger, inverse + p * n, inverse + row * n, n)
            determinant = where(is_larger, -determinant, determinant)
        pivot = nonzero(matrix[p * n + p])
        determinant *= pivot
        factor = reciprocal(pivot)
        scale_row(matrix + p * n + p + 1, factor, n - p - 1)
        scale_row(inverse + p * n, factor, n)
        for row in range(n):
            if row != p:
                factor = -matrix[row * n + p]
                add_row(matrix + row * n + p + 1, factor, matrix + p * n + p + 1, n - p - 1)
                add_row(inverse + row * n, factor, inverse + p * n, n)
    return determinant


cdef inline vec invert(int n, vec* matrix, vec* inverse) noexcept nogil:
    """Returns the determinant, and may overwrite the matrix."""
    cdef vec determinant, factor
    if n == 1:
        determinant = nonzero(matrix[0])
        inverse[0] = reciprocal(determinant)
    elif n == 2:
        determinant = nonzero(matrix[0] * matrix[3] - matrix[1] * matrix[2])
        factor = reciprocal(determinant)
        inverse[0] = factor * matrix[3]
        inverse[1] = -factor * matrix[1]
        inverse[2] = -factor * matrix[2]
        inverse[3] = factor * matrix[0]
    else:
        determinant = gauss_jordan(n, matrix, inverse)
    return determinant
