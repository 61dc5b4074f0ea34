# Making the substitutions that were drawn: each adds one family's part of <A|H|Psi> to the outer table.
# Relies on: the basics, spin, pairs, families, product, outer_table, draw.

cdef int outer_couplings(const Factors* f, const Gathered* g, int pattern, int opens, vec* out) except -1 nogil:
    """The pair state g.mixed, as coefficients of the CSFs with `opens` open shells that it leads to."""
    cdef const Multiplet* csfs = f.multiplets + opens
    cdef double* mixed = <double*>g.mixed
    cdef const vec* column
    cdef vec even, odd
    cdef double factor
    cdef int part, state
    if g.states.count > DENSE_FOR_ALL:
        factor = create_pair(f.multiplets, g.k, pattern, mixed)
        for part in range(csfs.vectors):
            out[part] = factor * g.mixed[part]
        return 0
    require_block(f.multiplets, g.k, pattern)
    for part in range(csfs.vectors):
        column = block_of(g.states, pattern) + csfs.count * g.states.vectors + part
        even = splat(0.0)
        odd = mixed[g.states.count - 1] * column[(g.states.count - 1) * csfs.vectors] * (g.states.count & 1)
        for state in range(g.states.count // 2):
            even += mixed[2 * state] * column[2 * state * csfs.vectors]
            odd += mixed[2 * state + 1] * column[(2 * state + 1) * csfs.vectors]
        out[part] = even + odd
    return 0


cdef inline bint is_negligible(const Gathered* g) noexcept nogil:
    """As when a symmetry that the irreps do not show forbids the substitution."""
    cdef vec norm = splat(0.0)
    cdef int part
    for part in range(g.states.vectors):
        norm += g.mixed[part] * g.mixed[part]
    return tree_sum(norm) < 1e-24


cdef int substitute(
    const Factors* f, const Gathered* g, const Draw* draw, int32_t index, uint64_t code, Table* t
) except -1 nogil:
    """Adds the family's part of <A|H|Psi> for A = K + pair, if the Pauli principle and the spin allow A."""
    cdef Pair pair = f.v.pairs[index]
    cdef int coupling, words = f.space.words
    if has(draw.remainder + words, pair.low) or has(draw.remainder + words, pair.high):
        return 0
    if pair.low == pair.high and has(draw.remainder, pair.low):
        return 0
    copy_configuration(draw.outer, draw.remainder, words)
    add_electron(draw.outer, words, pair.low)
    add_electron(draw.outer, words, pair.high)
    cdef int opens = count_open(draw.outer, words)
    cdef int count = f.multiplets[opens].count
    if count == 0:
        return 0
    prefetch_entry(t, code)
    mix(f.v, g, index)
    if draw.lower < 0 and is_negligible(g):
        return 0
    outer_couplings(f, g, pair_pattern(draw.remainder, g.k, pair.low, pair.high), opens, draw.coefficients)
    cdef double* sums = find_or_add(t, code, draw.outer, count)
    for coupling in range(count):
        sums[coupling] += on_grid((<double*>draw.coefficients)[coupling], draw.rounder)
    return 0


cdef int substitute_family(const Factors* f, const Gathered* g, const Draw* draw, Table* t) except -1 nogil:
    cdef int first = f.v.irrep_first[g.members.pair]
    cdef int index, count = f.v.irrep_end[g.members.pair] - first
    if draw.lower >= 0:
        weigh_pairs(f.v, g, first, count, draw.weights)
    remainder_of(f, g.members, draw.remainder)
    count = draw_pairs(draw, t, label_sum(draw.remainder, f.space.words, draw.orbital_labels), first, count)
    for index in range(count):
        prefetch_slot(t, draw.codes[draw.drawn[index]])
    for index in range(count):
        prefetch_entry(t, draw.codes[draw.drawn[min(index + 2, count - 1)]])
        substitute(f, g, draw, first + draw.drawn[index], draw.codes[draw.drawn[index]], t)
    return 0


def add_substitutions(Families families, x, request, OuterTable table, double rounder, int part, int parts):
    """Adds one portion of the families' share of <A|H|x> to the table."""
    cdef Memory memory = Memory()
    cdef Gathered g = gather_space(memory, families)
    cdef Draw draw = draw_space(memory, families, request)
    cdef const Factors* f = &families.f
    cdef Portion portion = portion_of(families, part, parts)
    cdef const double* source = <const double*>address(x, np.float64)
    cdef int32_t index
    draw.rounder = rounder
    with nogil:
        for index in range(portion.first, portion.end):
            if is_too_weak(f, f.families + index, source, draw.lower):
                continue
            keep_within_room(&table.t)
            gather(f, f.families + index, source, &g)
            substitute_family(f, &g, &draw, &table.t)
