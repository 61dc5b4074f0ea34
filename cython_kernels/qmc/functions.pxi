# One-electron functions sum_atoms sum_lm g(r) S_lm(x, y, z), which are orbitals or their basis functions, and
# their jets as sums of few channels, which suits small molecules.
# Relies on: jets, splines.

cdef enum:
    MAX_HARMONICS = 49  # up to l = 6


cdef struct Harmonic:
    vec value
    Vector gradient


cdef struct Centre:
    Table table
    int highest_l
    int first_radial
    int first_harmonic


# One g(r) S_lm, with g = sum_k weights[k] radials[k].
cdef struct Channel:
    const Radial* radials
    const double* weights
    const Harmonic* harmonic
    int size


# A function's channels on one atom: those with l = 0 up to `s_end`, and then the others.
cdef struct Contribution:
    int atom
    const Channel* s_end
    const Channel* end


cdef struct Functions:
    int count
    int atoms
    Centre* centres
    # By radial function.
    const int* momenta
    const int* highest_so_far  # l, among those of its atom up to it
    const double* reaches
    const int* first_products  # it has 2 l + 1 of them
    # Function f is the sum of term_weights times term_products, from term_starts[f] to term_starts[f + 1].
    int products
    const int* term_starts
    const int* term_products
    const double* term_weights
    # The same, either as channels or as a matrix.
    const int* starts  # function f has the contributions from starts[f] to starts[f + 1]
    const Contribution* contributions
    const Channel* channels
    const vec* panels  # [panel, product, function], two registers wide but for the last
    const fvec* single_panels
    # Scratch.
    Radial* radials
    Harmonic* harmonics
    Jet* product_jets
    int* in_range
    vec* sums


cdef inline Harmonic harmonic(vec value, Vector gradient) noexcept nogil:
    cdef Harmonic made
    made.value = value
    made.gradient = gradient
    return made


cdef inline void raise_degree(Harmonic* s, int l, int m, Vector d, vec square) noexcept nogil:
    """(l - |m|) S_lm = (2 l - 1) z S_(l-1)m - (l + |m| - 1) r^2 S_(l-2)m."""
    cdef int order = abs(m)
    cdef double a = (2.0 * l - 1.0) / (l - order)
    cdef double b = (1.0 - l - order) / (l - order)
    cdef Harmonic below = s[l * (l - 1) + m]
    cdef Harmonic out = harmonic(a * d.z * below.value, times(a * d.z, below.gradient))
    out.gradient.z += a * below.value
    if order < l - 1:
        below = s[(l - 1) * (l - 2) + m]
        out.value += b * square * below.value
        out.gradient = plus_times(plus_times(out.gradient, b * square, below.gradient), 2.0 * b * below.value, d)
    s[l * (l + 1) + m] = out


cdef inline void next_degree(Harmonic* s, int l, Vector d, vec square) noexcept nogil:
    cdef vec zero = splat(0.0)
    cdef vec cosine = s[l * l - 1].value
    cdef vec sine = s[(l - 1) * (l - 1)].value
    cdef double degree = l
    cdef int m
    s[l * l] = harmonic(d.y * cosine + d.x * sine, Vector(degree * sine, degree * cosine, zero))
    s[l * (l + 2)] = harmonic(d.x * cosine - d.y * sine, Vector(degree * cosine, -degree * sine, zero))
    for m in range(1 - l, l):
        raise_degree(s, l, m, d, square)


cdef inline void solid_harmonics(int highest_l, Vector d, Harmonic* s) noexcept nogil:
    """s[l (l + 1) + m], scaled so that S_ll + i S_l-l = (x + i y)^l. The common degrees are unrolled."""
    cdef vec zero = splat(0.0)
    cdef vec one = splat(1.0)
    cdef vec square = dot(d, d)
    cdef int l
    s[0] = harmonic(one, Vector(zero, zero, zero))
    s[1] = harmonic(d.y, Vector(zero, one, zero))
    s[2] = harmonic(d.z, Vector(zero, zero, one))
    s[3] = harmonic(d.x, Vector(one, zero, zero))
    if highest_l >= 2:
        next_degree(s, 2, d, square)
    if highest_l >= 3:
        next_degree(s, 3, d, square)
    for l in range(4, highest_l + 1):
        next_degree(s, l, d, square)


cdef inline void evaluate_centre(const Functions* f, const Centre* centre, const Offset* offset) noexcept nogil:
    cdef Place place
    cdef int k
    locate(&centre.table, offset.length, &place)
    for k in range(centre.table.functions):
        f.radials[centre.first_radial + k] = radial_function(&place, k, f.momenta[centre.first_radial + k], offset)
    if centre.highest_l > 0:
        solid_harmonics(centre.highest_l, offset.vector, f.harmonics + centre.first_harmonic)


cdef inline Radial channel_radial(const Channel* channel) noexcept nogil:
    cdef const Radial* radials = channel.radials
    cdef const double* weights = channel.weights
    cdef Radial g
    cdef int k
    g.value = weights[0] * radials[0].value
    g.slope = weights[0] * radials[0].slope
    g.curvature = weights[0] * radials[0].curvature
    for k in range(1, channel.size):
        g.value += weights[k] * radials[k].value
        g.slope += weights[k] * radials[k].slope
        g.curvature += weights[k] * radials[k].curvature
    return g


cdef void sum_channels(const Functions* f, const Offset* offsets, Jet* out) noexcept nogil:
    cdef const Channel* channel = f.channels
    cdef const Contribution* part
    cdef const Harmonic* s
    cdef Radial g
    cdef Jet total
    cdef vec slope
    cdef int atom, function, index
    for atom in range(f.atoms):
        evaluate_centre(f, f.centres + atom, offsets + atom)
    for function in range(f.count):
        total = constant_jet(0.0)
        for index in range(f.starts[function], f.starts[function + 1]):
            part = f.contributions + index
            slope = splat(0.0)
            while channel != part.s_end:
                g = channel_radial(channel)
                total.value += g.value
                slope += g.slope
                total.laplacian += g.curvature
                channel += 1
            while channel != part.end:
                g = channel_radial(channel)
                s = channel.harmonic
                total.value += g.value * s.value
                slope += g.slope * s.value
                total.gradient = plus_times(total.gradient, g.value, s.gradient)
                total.laplacian += g.curvature * s.value
                channel += 1
            total.gradient = plus_times(total.gradient, slope, offsets[part.atom].vector)
        out[function] = total
