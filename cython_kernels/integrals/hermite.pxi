# Hermite integrals R_tuv: the derivatives of sum_i w_i exp(-b_i R^2) by the components of R.
# Relies on no other part.

cdef enum:
    MAX_TOGETHER = 4  # quadrature points that share one sweep over the cube


cdef struct Point:
    vec slope  # -2 b
    vec weight  # w exp(-b R^2)


cdef inline specialised derivatives(int order, vec slope, vec x, vec value, vec* out) noexcept nogil:
    """h_n+1 = -2b (x h_n + n h_n-1) from h_0 = value, stored MAX_TOGETHER apart."""
    cdef vec step = slope * x
    cdef vec previous = splat(0.0)
    cdef vec following
    cdef int n
    out[0] = value
    for n in range(order):
        following = step * value
        if n > 0:
            following += (slope * <double>n) * previous
        previous = value
        value = following
        out[(n + 1) * MAX_TOGETHER] = value


cdef inline specialised sweep(
    int order, int together, const Point* points, const vec* separation, bint add, vec* cube
) noexcept nogil:
    """Sets cube[t, u, v], or adds to it, the sum of `together` points for all t + u + v <= order."""
    cdef vec along_x[SIDE * MAX_TOGETHER]
    cdef vec along_y[SIDE * MAX_TOGETHER]
    cdef vec along_z[SIDE * MAX_TOGETHER]
    cdef vec in_plane[MAX_TOGETHER]
    cdef vec total
    cdef vec* line
    cdef int i, t, u, v
    for i in range(together):
        derivatives(order, points[i].slope, separation[0], splat(1.0), along_x + i)
        derivatives(order, points[i].slope, separation[1], splat(1.0), along_y + i)
        derivatives(order, points[i].slope, separation[2], points[i].weight, along_z + i)
    for t in range(order + 1):
        for u in range(order + 1 - t):
            line = cube + (t * SIDE + u) * SIDE
            for i in range(together):
                in_plane[i] = along_x[t * MAX_TOGETHER + i] * along_y[u * MAX_TOGETHER + i]
            for v in range(order + 1 - t - u):
                total = line[v] if add else splat(0.0)
                for i in range(together):
                    total += in_plane[i] * along_z[v * MAX_TOGETHER + i]
                line[v] = total


cdef inline specialised sum_points(
    int order, int together, Point* points, int count, const vec* separation, vec* cube
) noexcept nogil:
    """R_tuv of `count` points, taken `together` at a time. The list has room for weightless padding."""
    cdef int first = 0
    cdef int i
    for i in range(together - 1):
        points[count + i].slope = splat(0.0)
        points[count + i].weight = splat(0.0)
    while first < count:
        sweep(order, together, points + first, separation, first > 0, cube)
        first += together
