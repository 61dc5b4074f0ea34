# Radial functions as polynomials of degree 7, on equal pieces of each octave of r + origin. The piece is read
# off the leading bits of that sum, and its coefficients fill one cache line.
# Relies on: jets.

cdef enum:
    PIECE_SIZE = 8


cdef struct Table:
    const double* coefficients  # [piece, function, power]
    int functions
    int shift  # drops the bits that do not number the piece
    double origin
    double end  # where the last piece starts, which is constant


cdef struct Place:
    const double* rows[LANES]
    vec distance  # from the start of the piece


cdef struct Radial:
    vec value
    vec slope
    vec curvature


cdef inline void locate(const Table* table, vec r, Place* place) noexcept nogil:
    cdef vec shifted = vmin(r + table.origin, splat(table.end))  # also catches NaN
    cdef uvec leading = to_bits(shifted) >> table.shift
    cdef uvec piece = leading - (to_bits(splat(table.origin)) >> table.shift)
    cdef uvec start = multiply_low_words(piece, splat_bits(table.functions * PIECE_SIZE))
    cdef int i
    for i in range(LANES):
        place.rows[i] = table.coefficients + (<uint64_t*>&start)[i]
    place.distance = shifted - from_bits(leading << table.shift)


cdef inline Radial interpolate(Place* place, int function) noexcept nogil:
    cdef vec c[PIECE_SIZE]
    load_columns(place.rows, function * PIECE_SIZE, c)
    load_columns(place.rows, function * PIECE_SIZE + 4, c + 4)
    cdef vec t = place.distance
    cdef vec value = c[7] * t + c[6]
    cdef vec slope = c[7] * t + value
    cdef vec half_curvature = c[7]
    cdef int k
    value = value * t + c[5]
    for k in range(4, -1, -1):
        half_curvature = half_curvature * t + slope
        slope = slope * t + value
        value = value * t + c[k]
    return Radial(value, slope, 2.0 * half_curvature)


cdef inline Radial radial_function(Place* place, int function, int l, const Offset* offset) noexcept nogil:
    """g, g'/r and g'' + 2 (l + 1) g'/r, which is the Laplacian of g S_lm over S_lm."""
    cdef Radial g = interpolate(place, function)
    g.slope *= offset.inverse_length
    g.curvature += (2.0 * l + 2.0) * g.slope
    return g
