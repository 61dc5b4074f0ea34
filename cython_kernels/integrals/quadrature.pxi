# The interaction of two unit Gaussian charges, of exponents p and q, as a sum of Gaussians in their distance R.
#
# With s = 1/p + 1/q, erf(r/rc)/r gives 2 sqrt(a/pi) int_0^1 exp(-a t^2 R^2) dt where 1/a = s + rc^2: a Rys rule.
# A term c exp(-d r^2) gives c (b/d)^(3/2) exp(-b R^2) where 1/b = s + 1/d: one more point of the same rule.
# For rc = 0 these are Eqs. D1 and D2 of the paper.
# Relies on: rys, hermite.

cdef struct Operator:
    double rc_squared
    int gaussians
    const double* spreads  # 1/d, widest first
    const double* strengths  # c d^(-3/2)
    RysTable rys
    Point* points  # scratch


cdef inline specialised long_range_points(
    const Operator* operator, int count, vec spread, vec distance_squared
) noexcept nogil:
    cdef vec root = inverse_sqrt(spread + operator.rc_squared)
    cdef vec exponent = root * root
    cdef vec rule[RULE_SPACE]
    cdef Point* points = operator.points
    cdef int i
    rys_rule(&operator.rys, count, exponent * distance_squared, rule)
    for i in range(count):
        points[i].slope = (-2.0 * exponent) * rule[2 * i]
        points[i].weight = (1.1283791670955126 * root) * rule[2 * i + 1]  # 2/sqrt(pi)


cdef int short_range_points(
    const Operator* operator, int order, vec spread, vec distance_squared, Point* points
) noexcept nogil:
    """The points of the Gaussian terms that reach this far, and their number."""
    cdef vec reach = splat(40.0 + 2.5 * order)  # in b R^2: beyond it, all derivatives are below rounding
    cdef vec root, exponent, decay
    cdef ivec beyond
    cdef int i
    for i in range(operator.gaussians):
        root = inverse_sqrt(spread + operator.spreads[i])
        exponent = root * root
        decay = exponent * distance_squared
        beyond = less(reach, decay)
        if all_lanes(beyond):
            return i
        decay = where(beyond, splat(0.0), vexp(-vmin(decay, reach)))
        points[i].slope = -2.0 * exponent
        points[i].weight = (operator.strengths[i] * root * exponent) * decay
    return operator.gaussians


cdef inline specialised integrate(
    const Operator* operator, int order, int together, vec spread, const vec* separation, vec* cube
) noexcept nogil:
    cdef vec distance_squared = splat(0.0)
    cdef int count = order // 2 + 1
    cdef int axis
    for axis in range(3):
        distance_squared += separation[axis] * separation[axis]
    long_range_points(operator, count, spread, distance_squared)
    if operator.gaussians:
        count += short_range_points(operator, order, spread, distance_squared, operator.points + count)
    sum_points(order, together, operator.points, count, separation, cube)


cdef void hermite_integrals(
    const Operator* operator, int order, vec spread, const vec* separation, vec* cube
) noexcept nogil:
    """R_tuv for one vector of primitive quartets. Low orders are many and short, so each gets unrolled code."""
    if order == 0:
        integrate(operator, 0, 1, spread, separation, cube)
    elif order == 1:
        integrate(operator, 1, 1, spread, separation, cube)
    elif order == 2:
        integrate(operator, 2, 2, spread, separation, cube)
    elif order == 3:
        integrate(operator, 3, 2, spread, separation, cube)
    elif order == 4:
        integrate(operator, 4, 3, spread, separation, cube)
    elif order == 5 or 8 <= order <= 11:
        integrate(operator, order, 3, spread, separation, cube)
    else:
        integrate(operator, order, MAX_TOGETHER, spread, separation, cube)
