# y += T_K' V T_K x, family by family: gather the members' pair states, mix them by V, and scatter them back.
# Relies on: the basics, spin, pairs, members, families.

cdef struct Gathered:  # one family's pair states, T_K x
    const Member* members
    int size
    int k
    const Multiplet* states
    vec* amplitudes  # [member, pair state]
    int64_t* columns  # where each member's integrals lie in a row
    double* loose_row  # a row's integrals, if the table lacks it
    vec* mixed  # one row of V T_K x


cdef Gathered gather_space(Memory memory, Families families) except *:
    cdef Gathered g
    g.amplitudes = <vec*>memory.zeros(families.f.largest_gather * sizeof(vec))
    g.columns = <int64_t*>memory.zeros(families.f.largest_family * sizeof(int64_t))
    g.loose_row = <double*>memory.zeros(2 * families.pairs.count * sizeof(double))
    g.mixed = <vec*>memory.zeros(families.spin.widest * sizeof(vec))
    return g


cdef inline void gather_member(
    const Factors* f, const Gathered* g, const Member* member, const double* x, vec* amplitude
) noexcept nogil:
    cdef const int32_t* couplings = f.space.couplings + member.first_csf
    cdef const vec* block = block_of(g.states, member.pattern)
    cdef const vec* row = block + couplings[0] * g.states.vectors
    cdef int csf, part, vectors = g.states.vectors
    x += member.first_csf
    for part in range(vectors):
        amplitude[part] = x[0] * row[part]
    for csf in range(1, member.csfs):
        row = block + couplings[csf] * vectors
        for part in range(vectors):
            amplitude[part] += x[csf] * row[part]


cdef void gather_by_rotations(
    const Factors* f, const Gathered* g, const Member* member, const double* x, vec* amplitude
) noexcept nogil:
    cdef int32_t csf
    cdef int part
    memset(amplitude, 0, g.states.vectors * sizeof(vec))
    for csf in range(member.first_csf, member.first_csf + member.csfs):
        (<double*>amplitude)[f.space.couplings[csf]] = x[csf]
    cdef double factor = remove_pair(f.multiplets, g.k, member.pattern, <double*>amplitude)
    for part in range(g.states.vectors):
        amplitude[part] *= factor


cdef inline void gather(const Factors* f, const Family* family, const double* x, Gathered* g) noexcept nogil:
    cdef int index, ahead = 12
    cdef int32_t remaining = f.families[f.family_count].first_member - family.first_member
    g.members = f.members + family.first_member
    g.size = family[1].first_member - family.first_member
    g.k = family.open_shells
    g.states = f.multiplets + g.k + 2
    for index in range(g.size):
        if index + ahead < remaining:
            prefetch(x + g.members[index + ahead].first_csf)
            prefetch(f.space.couplings + g.members[index + ahead].first_csf)
        g.columns[index] = 2 * g.members[index].pair
        if g.states.count <= DENSE_FOR_FEW:
            gather_member(f, g, g.members + index, x, g.amplitudes + index * g.states.vectors)
        else:
            gather_by_rotations(f, g, g.members + index, x, g.amplitudes + index * g.states.vectors)


cdef inline void store_mixed(const Gathered* g, int part, vec singlet, vec triplet) noexcept nogil:
    g.mixed[part] = where(less(g.states.pair_spin[part], splat(0.5)), singlet, triplet)


cdef inline void mix_vectors(const Gathered* g, const double* row, int first, const int width) noexcept nogil:
    """`width` is a constant at each call, so that the sums stay in registers."""
    cdef vec singlet[3]
    cdef vec triplet[3]
    cdef const vec* amplitude = g.amplitudes + first
    cdef const double* both
    cdef int index, part
    for part in range(width):
        singlet[part] = splat(0.0)
        triplet[part] = splat(0.0)
    for index in range(g.size):
        both = row + g.columns[index]
        for part in range(width):
            singlet[part] += both[0] * amplitude[part]
            triplet[part] += both[1] * amplitude[part]
        amplitude += g.states.vectors
    for part in range(width):
        store_mixed(g, first + part, singlet[part], triplet[part])


cdef inline void mix_one_vector(const Gathered* g, const double* row, int part) noexcept nogil:
    """Takes two members at a time, as a single pair of sums would wait for its own additions."""
    cdef vec singlet[2]
    cdef vec triplet[2]
    cdef const vec* amplitude = g.amplitudes + part
    cdef const double* both = row + g.columns[g.size - 1]
    cdef int index, half, stride = g.states.vectors
    cdef vec unpaired = amplitude[(g.size - 1) * stride] * (g.size & 1)
    singlet[0] = both[0] * unpaired
    triplet[0] = both[1] * unpaired
    singlet[1] = splat(0.0)
    triplet[1] = splat(0.0)
    for index in range(g.size // 2):
        for half in range(2):
            both = row + g.columns[2 * index + half]
            singlet[half] += both[0] * amplitude[0]
            triplet[half] += both[1] * amplitude[0]
            amplitude += stride
    store_mixed(g, part, singlet[0] + singlet[1], triplet[0] + triplet[1])


cdef inline void mix(const PairIntegrals* v, const Gathered* g, int32_t pair) noexcept nogil:
    """g.mixed = sum over the members of V(pair, member) times their amplitudes."""
    cdef const double* row = g.loose_row
    cdef int index, first = 0
    if v.has_row[pair]:
        row = v.table + v.row_starts[pair]
    else:
        for index in range(g.size):
            pair_element(v, pair, g.members[index].pair, g.loose_row + g.columns[index])
    while first + 3 <= g.states.vectors:
        mix_vectors(g, row, first, 3)
        first += 3
    if g.states.vectors - first == 2:
        mix_vectors(g, row, first, 2)
    elif g.states.vectors - first == 1:
        mix_one_vector(g, row, first)


cdef inline void scatter_member(
    const Factors* f, const Gathered* g, const Member* member, double rounder, double* y
) noexcept nogil:
    cdef const vec* block = block_of(g.states, member.pattern)
    cdef const vec* row
    cdef vec total
    cdef int32_t csf
    cdef int part, vectors = g.states.vectors
    for csf in range(member.first_csf, member.first_csf + member.csfs):
        row = block + f.space.couplings[csf] * vectors
        total = row[0] * g.mixed[0]
        for part in range(1, vectors):
            total += row[part] * g.mixed[part]
        y[csf] += on_grid(tree_sum(total), rounder)


cdef void scatter_by_rotations(
    const Factors* f, const Gathered* g, const Member* member, double rounder, double* y
) noexcept nogil:
    cdef double factor = create_pair(f.multiplets, g.k, member.pattern, <double*>g.mixed)
    cdef int32_t csf
    for csf in range(member.first_csf, member.first_csf + member.csfs):
        y[csf] += on_grid(factor * (<double*>g.mixed)[f.space.couplings[csf]], rounder)


cdef void add_family_product(
    const Factors* f, const Family* family, Gathered* g, double rounder, const double* x, double* y
) noexcept nogil:
    cdef int index
    gather(f, family, x, g)
    for index in range(g.size):
        prefetch(y + g.members[index].first_csf)
    for index in range(g.size):
        mix(f.v, g, g.members[index].pair)
        if g.states.count <= DENSE_FOR_FEW:
            scatter_member(f, g, g.members + index, rounder, y)
        else:
            scatter_by_rotations(f, g, g.members + index, rounder, y)


def add_product(Families families, x, y, double rounder, int64_t part, int64_t parts):
    """Adds one portion of the families' share of H x to y, leaving out the shifts."""
    cdef Memory memory = Memory()
    cdef Gathered g = gather_space(memory, families)
    cdef const Factors* f = &families.f
    cdef Portion portion = portion_of(families, part, parts)
    cdef const double* source = <const double*>address(x, np.float64)
    cdef double* target = <double*>address(y, np.float64)
    cdef int32_t index
    with nogil:
        for index in range(portion.first, portion.end):
            if not f.families[index].only_shifts:
                add_family_product(f, f.families + index, &g, rounder, source, target)


cdef double lone_shift(const Factors* f, const Member* member) noexcept nogil:
    """J for both electrons of a closed shell, and n_p n_q (J - K/2) otherwise."""
    cdef const uint64_t* closed = configuration_of(&f.space, member.first_csf) + f.space.words
    cdef Pair pair = f.v.pairs[member.pair]
    cdef double both[2]
    pair_element(f.v, member.pair, member.pair, both)
    if pair.low == pair.high:
        return both[0] / 2
    return (both[0] + 3 * both[1]) * (has(closed, pair.low) + has(closed, pair.high)) / 2


def add_shifts(Families families, shifts, double rounder, int64_t part, int64_t parts):
    """Adds the diagonal that add_product leaves out, at the first CSF of each configuration."""
    cdef const Factors* f = &families.f
    cdef double* target = <double*>address(shifts, np.float64)
    cdef Portion portion = portion_of(families, part, parts)
    cdef const Member* member
    cdef int32_t index
    with nogil:
        for index in range(portion.first, portion.end):
            if f.families[index].only_shifts:
                member = f.members + f.families[index].first_member
                target[member.first_csf] += on_grid(lone_shift(f, member), rounder)
