# The electron-electron-nucleus term: a polynomial F(a, b, c) in the scaled distances z = k r / (1 + k r) of
# electrons i and j from a nucleus (a, b) and from each other (c).
# Relies on: jets.

cdef enum:
    LOW_DEGREE = 4
    HIGH_DEGREE = 6
    MAX_TERMS = 28  # monomials in two variables up to HIGH_DEGREE


cdef struct Site:
    int atom
    int degree
    int monomials
    int siblings  # the sites from this one on that have the same term
    int first_response
    double x
    double y
    double z
    double scale
    double reach  # 0 if the range is infinite
    double inverse_square_reach
    const double* coefficients  # [opposite or equal spins, power of c, of b, of a], each power descending


# A polynomial at a point: its value, its derivative, and half its second derivative.
cdef struct Taylor:
    vec value
    vec first
    vec second


# F and its derivatives. The pure second derivatives are halved.
cdef struct Partials:
    vec value
    vec c
    vec cc
    vec a
    vec aa
    vec ac
    vec b
    vec bb
    vec bc


# All terms of one pair. The gradients leave out slope (r_i - r_j) and its opposite.
cdef struct PairSum:
    vec value
    vec slope
    Vector gradient_i
    Vector gradient_j
    vec laplacian_i
    vec laplacian_j


cdef inline Jet scaled_distance(double scale, const Offset* offset) noexcept nogil:
    cdef vec rest = reciprocal(1.0 + scale * offset.length)
    cdef vec slope_over_r = (scale * offset.inverse_length) * (rest * rest)
    return jet(1.0 - rest, times(slope_over_r, offset.vector), 2.0 * rest * slope_over_r)


cdef inline Taylor start_horner(vec coefficient) noexcept nogil:
    return Taylor(coefficient, splat(0.0), splat(0.0))


cdef inline Taylor horner(Taylor p, vec x, vec coefficient, int done) noexcept nogil:
    """p x + coefficient, where p has `done` coefficients so far. The cases spare products with zero."""
    if done == 0:
        return start_horner(coefficient)
    if done == 1:
        return Taylor(p.value * x + coefficient, p.value, p.second)
    if done == 2:
        return Taylor(p.value * x + coefficient, p.first * x + p.value, p.first)
    return Taylor(p.value * x + coefficient, p.first * x + p.value, p.second * x + p.first)


cdef inline vec plain_horner(vec p, vec x, vec coefficient, int done) noexcept nogil:
    """The same without derivatives. A negative `done` counts leading coefficients that are zero."""
    if done < 0:
        return p
    if done == 0:
        return coefficient
    return p * x + coefficient


cdef inline const double* sum_powers_of_a(int top, const double* row, vec a, Taylor* term) noexcept nogil:
    """For a term in b and c whose highest power of a is `top`. Returns the next one's coefficients."""
    cdef Taylor p = start_horner(splat(row[0]))
    cdef int l
    for l in range(1, top + 1):
        p = horner(p, a, splat(row[l]), l)
    term[0] = p
    return row + top + 1


cdef void fix_first_electron(int degree, const double* row, vec a, Taylor* terms) noexcept nogil:
    """What all partners of the electron share. The calls are written out so that the compiler unrolls them."""
    cdef int n
    for n in range(degree + 1):
        row = sum_powers_of_a(0, row, a, terms)
        if n >= 1:
            row = sum_powers_of_a(1, row, a, terms + 1)
        if n >= 2:
            row = sum_powers_of_a(2, row, a, terms + 2)
        if n >= 3:
            row = sum_powers_of_a(3, row, a, terms + 3)
        if n >= 4:
            row = sum_powers_of_a(4, row, a, terms + 4)
        if n >= 5:
            row = sum_powers_of_a(5, row, a, terms + 5)
        if n >= 6:
            row = sum_powers_of_a(6, row, a, terms + 6)
        terms += n + 1


cdef inline void next_power_of_c(int n, const Taylor* all_terms, vec b, vec c, Partials* f) noexcept nogil:
    """Step n of Horner's rule in c, whose coefficient is a polynomial of degree n in b."""
    cdef const Taylor* terms = all_terms + n * (n + 1) // 2
    cdef Taylor p = start_horner(terms[0].value)
    cdef vec p_a = splat(0.0)
    cdef vec p_aa = splat(0.0)
    cdef int m
    for m in range(1, n + 1):
        p = horner(p, b, terms[m].value, m)
        p_a = plain_horner(p_a, b, terms[m].first, m - 1)
        p_aa = plain_horner(p_aa, b, terms[m].second, m - 2)
    f.cc = plain_horner(f.cc, c, f.c, n - 2)
    f.ac = plain_horner(f.ac, c, f.a, n - 2)
    f.bc = plain_horner(f.bc, c, f.b, n - 2)
    f.c = plain_horner(f.c, c, f.value, n - 1)
    f.value = f.value * c + p.value
    f.a = plain_horner(f.a, c, p_a, n - 1)
    f.b = plain_horner(f.b, c, p.first, n - 1)
    f.aa = plain_horner(f.aa, c, p_aa, n - 2)
    f.bb = plain_horner(f.bb, c, p.second, n - 2)


cdef inline Partials partial_derivatives(int degree, const Taylor* terms, vec b, vec c) noexcept nogil:
    cdef vec zero = splat(0.0)
    cdef Partials f = Partials(terms[0].value, zero, zero, zero, zero, zero, zero, zero, zero)
    next_power_of_c(1, terms, b, c, &f)
    next_power_of_c(2, terms, b, c, &f)
    next_power_of_c(3, terms, b, c, &f)
    next_power_of_c(4, terms, b, c, &f)
    if degree >= 5:
        next_power_of_c(5, terms, b, c, &f)
    if degree >= 6:
        next_power_of_c(6, terms, b, c, &f)
    return f


cdef inline void add_site(
    const Site* site, const Taylor* terms, const Jet* a, const Jet* b, const Offset* d, PairSum* total
) noexcept nogil:
    """By the chain rule. The gradient of c is c_slope d for electron i, and the opposite for j."""
    cdef vec rest = reciprocal(1.0 + site.scale * d.length)
    cdef vec rate = site.scale * rest * rest
    cdef vec c_slope = rate * d.inverse_length
    cdef Partials f = partial_derivatives(site.degree, terms, b.value, 1.0 - rest)
    cdef vec slope = f.c * c_slope
    cdef vec shared = f.cc * (rate * rate) + slope * rest
    cdef vec second_i = shared + f.aa * dot(a.gradient, a.gradient) + f.ac * (c_slope * dot(a.gradient, d.vector))
    cdef vec second_j = shared + f.bb * dot(b.gradient, b.gradient) - f.bc * (c_slope * dot(b.gradient, d.vector))
    total.value += f.value
    total.slope += slope
    total.gradient_i = plus_times(total.gradient_i, f.a, a.gradient)
    total.gradient_j = plus_times(total.gradient_j, f.b, b.gradient)
    total.laplacian_i = total.laplacian_i + f.a * a.laplacian + 2.0 * second_i
    total.laplacian_j = total.laplacian_j + f.b * b.laplacian + 2.0 * second_j
