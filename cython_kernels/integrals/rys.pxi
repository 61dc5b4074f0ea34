# Rys roots and weights for a vector of arguments X.
# Relies on no other part.

cdef enum:
    TERMS = 10
    INTERVALS_PER_UNIT = 2
    RULE_SPACE = 32  # 13 roots and 13 weights, in whole squares of LANES vectors

RYS_TERMS = TERMS
RYS_INTERVALS_PER_UNIT = INTERVALS_PER_UNIT


cdef struct RysTable:
    int points
    int vectors  # that hold the roots and weights of one X
    int far_interval
    const vec* coefficients  # [interval, vector, power]


cdef inline specialised near_rule(const RysTable* table, vec interval, vec position, vec* rule) noexcept nogil:
    """Each lane has its own interval. To avoid gathers, evaluate across one lane's values and transpose."""
    cdef const vec* polynomials[LANES]
    cdef vec square[LANES]
    cdef double* positions = <double*>&position
    cdef int part, power, i
    for i in range(LANES):
        polynomials[i] = table.coefficients + <int>lane(interval, i) * table.vectors * TERMS
    for part in range(table.vectors):
        for i in range(LANES):
            square[i] = polynomials[i][part * TERMS + TERMS - 1]
        for power in range(TERMS - 2, -1, -1):
            for i in range(LANES):
                square[i] = square[i] * positions[i] + polynomials[i][part * TERMS + power]
        transpose(square)
        for i in range(LANES):
            rule[part * LANES + i] = square[i]


cdef inline specialised rys_rule(const RysTable* table, int points, vec x, vec* rule) noexcept nogil:
    """rule[2i] = t_i^2 and rule[2i + 1] = w_i, for the integral of f(t^2) exp(-x t^2) from 0 to 1."""
    cdef double rounder = 6755399441055744.0  # adding 1.5 * 2^52 rounds to an integer
    cdef vec scaled = vmin(x * <double>INTERVALS_PER_UNIT - 0.5, splat(table.far_interval))
    cdef vec interval = (scaled + rounder) - rounder
    cdef ivec far = less(splat(table.far_interval - 0.5), interval)
    cdef vec decay = where(far, inverse_sqrt(vmax(x, splat(1.0))), splat(1.0))
    cdef const vec* limits = table.coefficients + table.far_interval * table.vectors * TERMS
    cdef int i
    if all_lanes(far):
        for i in range(2 * points):
            rule[i] = splat((<const double*>(limits + i // LANES * TERMS))[i % LANES])
    else:
        near_rule(table, interval, scaled - interval, rule)
    for i in range(points):
        rule[2 * i] *= decay * decay
        rule[2 * i + 1] *= decay


cdef class RysRule:
    """The rule with a given number of points, from coefficients[interval, vector, power, lane]."""

    cdef RysTable table
    cdef object coefficients

    def __init__(self, int points, const double[:, :, :, ::1] coefficients):
        self.coefficients = coefficients
        self.table.points = points
        self.table.vectors = coefficients.shape[1]
        self.table.far_interval = coefficients.shape[0] - 1
        self.table.coefficients = <const vec*>&coefficients[0, 0, 0, 0]

    def __call__(self, double x):
        """The squared roots and the weights at one x."""
        cdef vec rule[RULE_SPACE]
        rys_rule(&self.table, self.table.points, splat(x), rule)
        values = [lane(rule[i], 0) for i in range(2 * self.table.points)]
        return values[0::2], values[1::2]
