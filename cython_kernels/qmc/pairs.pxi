# The Jastrow factor and the interaction, pair by pair. A move computes the pairs of one electron.

cdef enum:
    OPPOSITE_SPINS = 0
    EQUAL_SPINS = 1
    POTENTIAL = 2


cdef struct Pairs:
    int electrons
    int up_electrons
    Table table  # the functions named above
    double reach  # beyond it the potential is 1/r
    double singularity  # within it the potential is the table's plus singularity / r
    int site_count
    Site* sites
    # The walkers.
    Jet* scaled  # [site, electron], with the proposed position as one more electron
    Jet* terms  # [i, j]: the pair's term as a function of electron i; on the diagonal, i's own term
    vec* potentials  # [i, j] for j < i
    # The proposed move, by partner.
    Offset* separations
    Jet* own_terms
    Jet* partner_terms
    vec* new_potentials


cdef inline int spin_channel(const Pairs* pairs, int i, int j) noexcept nogil:
    return EQUAL_SPINS if (i < pairs.up_electrons) == (j < pairs.up_electrons) else OPPOSITE_SPINS


cdef inline Jet* scaled_distances(const Pairs* pairs, int site) noexcept nogil:
    return pairs.scaled + site * (pairs.electrons + 1)


cdef inline void propose_two_body(const Pairs* pairs, int i, int j, Vector position, Vector other) noexcept nogil:
    cdef Offset d = offset_between(position, other)
    cdef Place place
    locate(&pairs.table, d.length, &place)
    cdef Radial u = interpolate(&place, spin_channel(pairs, i, j))
    cdef vec slope_over_r = u.slope * d.inverse_length
    cdef vec laplacian = u.curvature + 2.0 * slope_over_r
    cdef vec potential = d.inverse_length
    cdef vec within_reach
    if pairs.reach > 0:
        within_reach = interpolate(&place, POTENTIAL).value + pairs.singularity * d.inverse_length
        potential = where(less(d.length, splat(pairs.reach)), within_reach, potential)
    pairs.separations[j] = d
    pairs.own_terms[j] = jet(u.value, times(slope_over_r, d.vector), laplacian)
    pairs.partner_terms[j] = jet(u.value, times(-slope_over_r, d.vector), laplacian)
    pairs.new_potentials[j] = potential


cdef void propose_three_body(const Pairs* pairs, int index, int i, int first, int last) noexcept nogil:
    """Adds one site's terms with the partners first <= j < last, which have one spin."""
    if last - first <= (first <= i < last):
        return
    cdef const Site* site = pairs.sites + index
    cdef const double* coefficients = site.coefficients + spin_channel(pairs, i, first) * site.monomials
    cdef const Jet* scaled = scaled_distances(pairs, index)
    cdef const Jet* a = scaled + pairs.electrons
    cdef Taylor terms[MAX_TERMS]
    cdef Partials f
    cdef Jet c
    cdef int j
    fix_first_electron(site.degree, coefficients, a.value, terms)
    for j in range(first, last):
        if j != i:
            c = scaled_distance(site.scale, pairs.separations + j)
            f = partial_derivatives(site.degree, terms, scaled[j].value, c.value)
            add_by_chain_rule(f, a, scaled + j, c, pairs.own_terms + j, pairs.partner_terms + j)


cdef void propose_pairs(
    const Pairs* pairs, int i, int partners, const Vector* positions, const Offset* from_atoms
) noexcept nogil:
    """The pairs of electron i, moved to positions[electrons], with the electrons j < partners."""
    cdef const Site* site
    cdef int j, k
    for k in range(pairs.site_count):
        site = pairs.sites + k
        scaled_distances(pairs, k)[pairs.electrons] = scaled_distance(site.scale, from_atoms + site.atom)
    for j in range(partners):
        if j != i:
            propose_two_body(pairs, i, j, positions[pairs.electrons], positions[j])
    for k in range(pairs.site_count):
        propose_three_body(pairs, k, i, 0, min(partners, pairs.up_electrons))
        propose_three_body(pairs, k, i, pairs.up_electrons, partners)


cdef void accept_pairs(const Pairs* pairs, int i, int partners, ivec accepted) noexcept nogil:
    cdef int n = pairs.electrons
    cdef int j, k
    for k in range(pairs.site_count):
        blend(accepted, scaled_distances(pairs, k) + n, scaled_distances(pairs, k) + i, sizeof(Jet))
    blend(accepted, pairs.own_terms + i, pairs.terms + i * n + i, sizeof(Jet))
    for j in range(partners):
        if j != i:
            pairs.partner_terms[j].value = pairs.own_terms[j].value
            blend(accepted, pairs.own_terms + j, pairs.terms + i * n + j, sizeof(Jet))
            blend(accepted, pairs.partner_terms + j, pairs.terms + j * n + i, sizeof(Jet))
            blend(accepted, pairs.new_potentials + j, pairs.potentials + max(i, j) * n + min(i, j), sizeof(vec))


cdef inline Jet jastrow_terms(const Pairs* pairs, int i) noexcept nogil:
    """All of J that depends on electron i."""
    return sum_jets(pairs.terms + i * pairs.electrons, pairs.electrons)


cdef vec jastrow_exponent(const Pairs* pairs) noexcept nogil:
    cdef vec total = splat(0.0)
    cdef int i, j
    for i in range(pairs.electrons):
        for j in range(i + 1):
            total += pairs.terms[i * pairs.electrons + j].value
    return total


cdef vec electron_repulsion(const Pairs* pairs) noexcept nogil:
    cdef vec total = splat(0.0)
    cdef int i, j
    for i in range(pairs.electrons):
        for j in range(i):
            total += pairs.potentials[i * pairs.electrons + j]
    return total
