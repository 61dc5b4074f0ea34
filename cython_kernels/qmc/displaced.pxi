# The Jastrow factor of one walker, with one electron displaced to a different point in each lane.
# Relies on: jets, splines, the factors, wave.

# How a site sees an electron: the variable of its polynomial, and the weight.
cdef struct Seen:
    vec variable
    vec weight


cdef inline vec site_variable(const Site* site, vec r) noexcept nogil:
    cdef vec z = 1.0 - reciprocal(1.0 + site.scale * r)
    return z * z if site.reach > 0 else z


cdef inline Seen seen_from(const Site* site, vec r) noexcept nogil:
    cdef vec room = room_left(site, r * r)
    return Seen(site_variable(site, r), room * room * room)


cdef inline void note_electron(const Wave* wave, int i, Seen* seen) noexcept nogil:
    """seen[site, electron], from the electron's offsets."""
    cdef const Site* site
    cdef int k
    for k in range(wave.pairs.site_count):
        site = wave.pairs.sites + k
        seen[k * wave.electrons + i] = seen_from(site, wave.offsets[site.atom].length)


cdef inline void measure_partners(const Wave* wave, int walker, Vector points) noexcept nogil:
    """The lengths of the separations alone."""
    cdef Vector d
    cdef int j
    for j in range(wave.electrons):
        d = minus(points, pick_vector(wave.positions + j, walker))
        wave.pairs.separations[j].length = vsqrt(dot(d, d))


cdef inline int seen_partners(const Seen* seen, int walker, int i, int first, int last, int* out) noexcept nogil:
    cdef int count = 0
    cdef int j
    for j in range(first, last):
        out[count] = j
        count += (pick(&seen[j].weight, walker) > 0) & (j != i)
    return count


cdef inline void fix_variable(int degree, const double* coefficients, vec a, vec* terms) noexcept nogil:
    """As `fix_first_electron`, without the derivatives."""
    cdef vec total
    cdef int n, top, l
    for n in range(degree + 1):
        for top in range(n + 1):
            total = splat(coefficients[0])
            for l in range(1, top + 1):
                total = total * a + coefficients[l]
            terms[0] = total
            terms += 1
            coefficients += top + 1


cdef inline vec next_value(int n, const vec* all_terms, vec b, vec c, vec so_far) noexcept nogil:
    cdef const vec* terms = all_terms + n * (n + 1) // 2
    cdef vec p = terms[0]
    cdef int m
    for m in range(1, n + 1):
        p = p * b + terms[m]
    return so_far * c + p


cdef inline vec polynomial_value(int degree, const vec* terms, vec b, vec c) noexcept nogil:
    cdef vec total = next_value(2, terms, b, c, next_value(1, terms, b, c, terms[0]))
    total = next_value(4, terms, b, c, next_value(3, terms, b, c, total))
    if degree >= 5:
        total = next_value(5, terms, b, c, total)
    if degree >= 6:
        total = next_value(6, terms, b, c, total)
    return total


cdef inline vec site_value(const Wave* wave, const Site* site, const Seen* seen, int walker, int i) noexcept nogil:
    cdef const Pairs* pairs = &wave.pairs
    cdef Seen own = seen_from(site, wave.offsets[site.atom].length)
    cdef vec terms[MAX_TERMS]
    cdef vec total = splat(0.0)
    cdef vec b, c
    cdef int spin, first, last, count, k, j
    for spin in range(2):
        first, last = spin_range(pairs, spin, pairs.electrons)
        count = seen_partners(seen, walker, i, first, last, pairs.chosen)
        if count == 0:
            continue
        fix_variable(site.degree, site_coefficients(pairs, site, i, first), own.variable, terms)
        for k in range(count):
            j = pairs.chosen[k]
            b = splat(pick(&seen[j].variable, walker))
            c = site_variable(site, pairs.separations[j].length)
            total += pick(&seen[j].weight, walker) * polynomial_value(site.degree, terms, b, c)
    return own.weight * total


cdef inline bint is_in_range(const Wave* wave, const Site* site) noexcept nogil:
    return site.reach == 0 or any_lane(less(wave.offsets[site.atom].length, splat(site.reach)))


cdef vec displaced_jastrow(const Wave* wave, const Seen* seen, int walker, int i, Vector points) noexcept nogil:
    """All of J that depends on electron i. The offsets are those of the points."""
    cdef const Pairs* pairs = &wave.pairs
    cdef vec total = one_body_term(&wave.one_body, i >= pairs.up_electrons, wave.offsets).value
    cdef Place place
    cdef int j, k
    measure_partners(wave, walker, points)
    for j in range(wave.electrons):
        if j != i:
            locate(&pairs.table, pairs.separations[j].length, &place)
            total += interpolate(&place, spin_channel(pairs, i, j)).value
    for k in range(pairs.site_count):
        if is_in_range(wave, pairs.sites + k):
            total += site_value(wave, pairs.sites + k, seen + k * wave.electrons, walker, i)
    return total
