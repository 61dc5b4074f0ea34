# The Jastrow factor and the interaction, pair by pair. A move computes the pairs of one electron.
# Relies on: jets, splines, three_body, near_sites, records.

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
    int wide_count  # those of infinite range, which come first
    Site* sites
    # The walkers.
    Jet* scaled  # [wide site, electron], with the proposed position as one more electron
    Record* records
    Share* totals  # [electron], with the proposed position as one more
    # The proposed move, by partner.
    Offset* separations
    Place* places
    Radial* two_body  # u, u'/r and the Laplacian
    Taylor* with_own_fixed  # [site, term]
    Jet* own_terms
    Jet* partner_terms
    vec* new_potentials
    # Scratch.
    Vector* nuclei
    Partner* partners
    Squared* squares
    int* chosen


cdef inline int spin_channel(const Pairs* pairs, int i, int j) noexcept nogil:
    return EQUAL_SPINS if (i < pairs.up_electrons) == (j < pairs.up_electrons) else OPPOSITE_SPINS


cdef inline (int, int) spin_range(const Pairs* pairs, int spin, int end) noexcept nogil:
    """The electrons of this spin below `end`."""
    cdef int up = min(end, pairs.up_electrons)
    return (up if spin else 0), (end if spin else up)


cdef inline const double* site_coefficients(const Pairs* pairs, const Site* site, int i, int j) noexcept nogil:
    return site.coefficients + spin_channel(pairs, i, j) * site.monomials


cdef inline Jet* scaled_distances(const Pairs* pairs, int site) noexcept nogil:
    return pairs.scaled + site * (pairs.electrons + 1)


cdef inline void propose_two_body(const Pairs* pairs, int i, int j) noexcept nogil:
    cdef const Offset* d = pairs.separations + j
    cdef Place* place = pairs.places + j
    cdef Radial u = interpolate(place, spin_channel(pairs, i, j))
    cdef vec slope_over_r = u.slope * d.inverse_length
    cdef vec laplacian = u.curvature + 2.0 * slope_over_r
    cdef vec potential = d.inverse_length
    cdef vec within_reach
    if pairs.reach > 0:
        within_reach = interpolate(place, POTENTIAL).value + pairs.singularity * d.inverse_length
        potential = where(less(d.length, splat(pairs.reach)), within_reach, potential)
    pairs.two_body[j] = Radial(u.value, slope_over_r, laplacian)
    pairs.new_potentials[j] = potential


cdef void complete_pairs(const Pairs* pairs, int i, int first, int last) noexcept nogil:
    """Adds the wide sites to the two-body terms, for the partners first <= j < last, which have one spin."""
    if last - first <= (first <= i < last):
        return
    cdef vec zero = splat(0.0)
    cdef int new = pairs.electrons
    cdef const Site* site
    cdef const Jet* scaled
    cdef const Offset* d
    cdef PairSum total
    cdef int j, k
    for k in range(pairs.wide_count):
        site = pairs.sites + k
        fix_first_electron(
            site.degree,
            site_coefficients(pairs, site, i, first),
            scaled_distances(pairs, k)[new].value,
            pairs.with_own_fixed + k * MAX_TERMS,
        )
    for j in range(first, last):
        if j == i:
            continue
        d = pairs.separations + j
        total.value, total.slope = pairs.two_body[j].value, pairs.two_body[j].slope
        total.gradient_i = total.gradient_j = Vector(zero, zero, zero)
        total.laplacian_i = total.laplacian_j = pairs.two_body[j].curvature
        for k in range(pairs.wide_count):
            scaled = scaled_distances(pairs, k)
            add_site(pairs.sites + k, pairs.with_own_fixed + k * MAX_TERMS, scaled + new, scaled + j, d, &total)
        total.gradient_i = plus_times(total.gradient_i, total.slope, d.vector)
        total.gradient_j = plus_times(total.gradient_j, -total.slope, d.vector)
        pairs.own_terms[j] = jet(total.value, total.gradient_i, total.laplacian_i)
        pairs.partner_terms[j] = jet(total.value, total.gradient_j, total.laplacian_j)


cdef void add_near_site(
    const Pairs* pairs, const Site* site, Vector nucleus, int i, int partners, const Vector* positions
) noexcept nogil:
    cdef Taylor terms[MAX_TERMS]
    cdef Near own
    cdef int spin, first, last, count, k, j
    own.offset = minus(positions[pairs.electrons], nucleus)
    complete_near(site, &own)
    for spin in range(2):
        first, last = spin_range(pairs, spin, partners)
        count = nearby_partners(site, nucleus, positions, i, first, last, pairs.partners)
        fix_first_electron(site.degree, site_coefficients(pairs, site, i, first), own.variable, terms)
        for k in range(count):
            j = pairs.partners[k].electron
            add_near_pair(
                site.degree, terms, &own, &pairs.partners[k].near, pairs.squares + j, pairs.separations + j,
                pairs.own_terms + j, pairs.partner_terms + j,
            )


cdef void add_near_sites(
    const Pairs* pairs, int i, int partners, const Vector* positions, const Offset* from_atoms
) noexcept nogil:
    cdef const Site* site = pairs.sites + pairs.wide_count
    cdef int count, j, k
    while site != pairs.sites + pairs.site_count:
        count = nearby_nuclei(site, from_atoms, pairs.nuclei)
        for j in range(partners if count else 0):
            pairs.squares[j] = squared_distance(site.scale, pairs.separations[j].length)
        for k in range(count):
            add_near_site(pairs, site, pairs.nuclei[k], i, partners, positions)
        site += site.siblings


cdef void propose_pairs(
    const Pairs* pairs, int i, int partners, const Vector* positions, const Offset* from_atoms
) noexcept nogil:
    """The pairs of electron i, moved to positions[electrons], with the electrons j < partners."""
    cdef const Site* site
    cdef int j, k
    for k in range(pairs.wide_count):
        site = pairs.sites + k
        scaled_distances(pairs, k)[pairs.electrons] = scaled_distance(site.scale, from_atoms + site.atom)
    # Short loops let the processor overlap the partners' long chains of dependent operations.
    for j in range(partners):
        if j != i:
            pairs.separations[j] = offset_between(positions[pairs.electrons], positions[j])
            locate(&pairs.table, pairs.separations[j].length, pairs.places + j)
    for j in range(partners):
        if j != i:
            propose_two_body(pairs, i, j)
            if pairs.electrons > CACHED_ELECTRONS:
                fetch_record(pair_record(pairs.records, i, j))
    complete_pairs(pairs, i, 0, min(partners, pairs.up_electrons))
    complete_pairs(pairs, i, pairs.up_electrons, partners)
    if pairs.site_count > pairs.wide_count:
        add_near_sites(pairs, i, partners, positions, from_atoms)
    cdef vec potential = splat(0.0)
    pairs.new_potentials[i] = potential
    for j in range(partners):
        potential += pairs.new_potentials[j]
    pairs.totals[pairs.electrons].potential = potential
    pairs.totals[pairs.electrons].jastrow = sum_jets(pairs.own_terms, max(partners, i + 1))


cdef void accept_pairs(const Pairs* pairs, int i, int partners, ivec accepted) noexcept nogil:
    cdef int n = pairs.electrons
    cdef int j, k
    for k in range(pairs.wide_count):
        blend(accepted, scaled_distances(pairs, k) + n, scaled_distances(pairs, k) + i, sizeof(Jet))
    blend(accepted, pairs.totals + n, pairs.totals + i, sizeof(Share))
    for j in range(partners):
        if j != i:
            replace_record(
                accepted, pair_record(pairs.records, i, j), j > i, pairs.own_terms + j, pairs.partner_terms + j,
                pairs.new_potentials[j], pairs.totals + j,
            )


cdef inline Jet jastrow_terms(const Pairs* pairs, int i) noexcept nogil:
    """All of J that depends on electron i, or on the proposed one."""
    return pairs.totals[i].jastrow


cdef vec jastrow_exponent(const Pairs* pairs) noexcept nogil:
    """The electrons' totals hold each pair twice."""
    cdef vec total = splat(0.0)
    cdef int k
    for k in range(pairs.electrons):
        total += pairs.totals[k].jastrow.value
    for k in range(pairs.electrons * (pairs.electrons - 1) // 2):
        total -= pairs.records[k].value
    return total


cdef vec electron_repulsion(const Pairs* pairs) noexcept nogil:
    cdef vec total = splat(0.0)
    cdef int i
    for i in range(pairs.electrons):
        total += pairs.totals[i].potential
    return 0.5 * total
