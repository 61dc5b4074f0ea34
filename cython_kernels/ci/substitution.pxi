# Single and double substitutions: every pair that can join a family's remainder K gives an outer configuration.
#
# The weight of that substitution is w^2 = sum over the members of |V c|^2. It is made if w exceeds the
# threshold. A random draw lowers the threshold by sqrt(u), with u uniform, so that the probability is
# min(1, w^2 / threshold^2). u comes from the outer configuration's hash, whose labels are new every cycle.

cdef struct Draw:
    const uint64_t* orbital_labels
    uint64_t* pair_labels
    double squared_threshold
    bint random
    double rounder
    double* weights  # singlet and triplet part, for each pair of the family's irrep
    uint64_t* codes
    uint8_t* chosen
    int32_t* drawn
    uint64_t* remainder
    uint64_t* outer
    vec* coefficients


cdef void weigh_pairs(const PairIntegrals* v, const Gathered* g, int first, int count, vec* weights) noexcept nogil:
    cdef int index, part, vectors = in_vectors(2 * count)
    cdef const vec* amplitude = g.amplitudes
    cdef const vec* row
    cdef vec whole, triplet, norms
    memset(weights, 0, vectors * sizeof(vec))
    for index in range(g.size):
        whole = splat(0.0)
        triplet = splat(0.0)
        for part in range(g.states.vectors):
            whole += amplitude[part] * amplitude[part]
            triplet += g.states.pair_spin[part] * amplitude[part] * amplitude[part]
        amplitude += g.states.vectors
        norms = alternating(tree_sum(whole - triplet), tree_sum(triplet))
        if v.table != NULL:
            row = <const vec*>(v.table + v.row_starts[g.members[index].pair] + 2 * first)
        else:
            fill_row(v, g.members[index].pair, g.loose_row)
            row = <const vec*>(g.loose_row + 2 * first)
        for part in range(vectors):
            weights[part] += norms * row[part] * row[part]


cdef int draw_pairs(const Draw* draw, const Table* t, uint64_t label, int first, int count) noexcept nogil:
    """Lists the pairs, counted from `first`, that are in this batch and pass the threshold."""
    cdef const uint64_t* pair_labels = draw.pair_labels + first
    cdef const double* weights = draw.weights
    cdef uint64_t* codes = draw.codes
    cdef uint8_t* chosen = draw.chosen
    cdef int32_t* drawn = draw.drawn
    cdef uint64_t code, lowest = t.first_class, classes = t.end_class - t.first_class
    cdef double per_unit = draw.squared_threshold / 2**30 if draw.random else 0.0
    cdef double fixed = per_unit if draw.random else draw.squared_threshold
    cdef double threshold
    cdef int index, found = 0
    for index in range(count):
        code = scrambled(label + pair_labels[index])
        codes[index] = code
        threshold = fixed + per_unit * <int32_t>(code & 0x3FFFFFFF)
        chosen[index] = (weights[2 * index] + weights[2 * index + 1] > threshold) & (
            (code >> (64 - CLASS_BITS)) - lowest < classes
        )
    for index in range(count):
        drawn[found] = index
        found += chosen[index]
    return found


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
    outer_couplings(f, g, pair_pattern(draw.remainder, g.k, pair.low, pair.high), opens, draw.coefficients)
    cdef double* sums = find_or_add(t, code, draw.outer, count)
    for coupling in range(count):
        sums[coupling] += on_grid((<double*>draw.coefficients)[coupling], draw.rounder)
    return 0


cdef int substitute_family(const Factors* f, const Gathered* g, const Draw* draw, Table* t) except -1 nogil:
    cdef int first = f.v.irrep_first[g.members.pair]
    cdef int index, count = f.v.irrep_end[g.members.pair] - first
    weigh_pairs(f.v, g, first, count, <vec*>draw.weights)
    remainder_of(f, g.members, draw.remainder)
    count = draw_pairs(draw, t, label_sum(draw.remainder, f.space.words, draw.orbital_labels), first, count)
    for index in range(count):
        prefetch_slot(t, draw.codes[draw.drawn[index]])
    for index in range(count):
        prefetch_entry(t, draw.codes[draw.drawn[min(index + 2, count - 1)]])
        substitute(f, g, draw, first + draw.drawn[index], draw.codes[draw.drawn[index]], t)
    return 0


cdef Draw draw_space(Memory memory, Families families, batch) except *:
    cdef Draw draw
    cdef int index, pairs = families.pairs.count
    cdef Pair pair
    draw.orbital_labels = <const uint64_t*>memory.hold(batch.labels, np.uint64)
    draw.pair_labels = <uint64_t*>memory.zeros(pairs * sizeof(uint64_t))
    for index in range(pairs):
        pair = families.f.v.pairs[index]
        draw.pair_labels[index] = draw.orbital_labels[pair.low] + draw.orbital_labels[pair.high]
    draw.squared_threshold = batch.threshold**2
    draw.random = batch.random
    draw.weights = <double*>memory.zeros(2 * pairs * sizeof(double))
    draw.codes = <uint64_t*>memory.zeros(pairs * sizeof(uint64_t))
    draw.chosen = <uint8_t*>memory.zeros(pairs)
    draw.drawn = <int32_t*>memory.zeros(pairs * sizeof(int32_t))
    draw.remainder = <uint64_t*>memory.zeros(2 * families.f.space.words * sizeof(uint64_t))
    draw.outer = <uint64_t*>memory.zeros(2 * families.f.space.words * sizeof(uint64_t))
    draw.coefficients = <vec*>memory.zeros(families.spin.widest * sizeof(vec))
    return draw


def add_substitutions(Families families, x, batch, OuterTable table, double rounder, int64_t part, int64_t parts):
    """Adds one portion of the families' share of <A|H|x> to the table."""
    cdef Memory memory = Memory()
    cdef Gathered g = gather_space(memory, families)
    cdef Draw draw = draw_space(memory, families, batch)
    cdef const Factors* f = &families.f
    cdef Portion portion = portion_of(f, part, parts)
    cdef const double* source = <const double*>address(x, np.float64)
    cdef int32_t index
    draw.rounder = rounder
    with nogil:
        for index in range(portion.first, portion.end):
            keep_within_room(&table.t)
            gather(f, f.families + index, source, &g)
            substitute_family(f, &g, &draw, &table.t)
