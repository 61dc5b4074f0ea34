# Choosing single and double substitutions: every pair that can join a family's remainder K is one.
#
# The weight of that substitution is w^2 = sum over the members of |V c|^2. It is made if w exceeds the
# lower threshold, and between that and the upper one with a probability that rises linearly in w^2. The random
# number comes from the outer configuration's hash, whose labels are new every cycle.
# Relies on: the basics, pairs, members, families, product, outer_table.

cdef struct Draw:
    const uint64_t* orbital_labels
    uint64_t* pair_labels
    double lower  # squared; negative takes every substitution, unweighed
    double upper
    double rounder
    double* weights  # singlet and triplet part, for each pair of the family's irrep
    uint64_t* codes
    uint8_t* chosen
    int32_t* drawn
    uint64_t* remainder
    uint64_t* outer
    vec* coefficients


cdef bint is_too_weak(const Factors* f, const Family* family, const double* x, double lower) noexcept nogil:
    """Whether the largest integrals and the members' coefficients already rule out every substitution."""
    cdef const Member* member
    cdef const uint64_t* closed
    cdef Pair pair
    cdef double norm, bound = 0.0
    cdef int32_t index, csf
    for index in range(family.first_member, family[1].first_member):
        member = f.members + index
        pair = f.v.pairs[member.pair]
        closed = configuration_of(&f.space, member.first_csf) + f.space.words
        norm = 0.0
        for csf in range(member.first_csf, member.first_csf + member.csfs):
            norm += x[csf] * x[csf]
        norm *= 0.5 if pair.low == pair.high else 1 << (has(closed, pair.low) + has(closed, pair.high))
        bound += norm * f.v.peaks[member.pair] * f.v.peaks[member.pair]
        if bound > lower or not f.v.has_row[member.pair]:
            return False
    return True


cdef inline vec squared_norms(const Gathered* g, int member) noexcept nogil:
    """Of a member's singlet and triplet pair states, in alternate lanes."""
    cdef const vec* amplitude = g.amplitudes + member * g.states.vectors
    cdef vec whole = splat(0.0)
    cdef vec triplet = splat(0.0)
    cdef int part
    for part in range(g.states.vectors):
        whole += amplitude[part] * amplitude[part]
        triplet += g.states.pair_spin[part] * amplitude[part] * amplitude[part]
    return alternating(tree_sum(whole - triplet), tree_sum(triplet))


cdef void weigh_pairs(const PairIntegrals* v, const Gathered* g, int first, int count, double* out) noexcept nogil:
    cdef int index, part, vectors = in_vectors(2 * count)
    cdef vec* weights = <vec*>out
    cdef const double* row
    cdef const vec* elements
    cdef double* own
    cdef double own_weight
    cdef int32_t pair
    cdef vec norms
    memset(weights, 0, vectors * sizeof(vec))
    for index in range(g.size):
        pair = g.members[index].pair
        row = row_of(v, pair, g.loose_row)
        norms = squared_norms(g, index)
        own = out + 2 * (pair - first)
        own_weight = own[0] + own[1] + (lane(norms, 0) + lane(norms, 1)) * own_exchange(v, pair, row) ** 2
        elements = <const vec*>(row + 2 * first)
        for part in range(vectors):
            weights[part] += norms * elements[part] * elements[part]
        own[0] = own_weight
        own[1] = 0.0


cdef int draw_pairs(const Draw* draw, const Table* t, uint64_t label, int first, int count) noexcept nogil:
    """Lists the pairs, counted from `first`, that are in this batch and pass the threshold."""
    cdef const uint64_t* pair_labels = draw.pair_labels + first
    cdef const double* weights = draw.weights
    cdef uint64_t* codes = draw.codes
    cdef uint8_t* chosen = draw.chosen
    cdef uint64_t code, lowest = t.first_class, classes = t.end_class - t.first_class
    cdef double threshold, lower = draw.lower, per_unit = (draw.upper - draw.lower) / 2**30
    cdef int index
    for index in range(count):
        code = scrambled(label + pair_labels[index])
        codes[index] = code
        threshold = lower + per_unit * <int32_t>(code & 0x3FFFFFFF)
        chosen[index] = (weights[2 * index] + weights[2 * index + 1] > threshold) & (
            (code >> (64 - CLASS_BITS)) - lowest < classes
        )
    return list_chosen(chosen, count, draw.drawn)


cdef inline int list_chosen(uint8_t* chosen, int count, int32_t* listed) noexcept nogil:
    """Few are chosen, so the flags are read 64 at a time."""
    cdef uint64_t flags, eight = 0
    cdef int block, byte, found = 0
    memset(chosen + count, 0, 64)
    for block in range(0, count, 64):
        flags = 0
        for byte in range(8):
            memcpy(&eight, chosen + block + 8 * byte, 8)
            flags |= ((eight * 0x0102040810204080ULL) >> 56) << (8 * byte)
        while flags:
            listed[found] = block + lowest_bit(flags)
            found += 1
            flags &= flags - 1
    return found


cdef Draw draw_space(Memory memory, Families families, request) except *:
    cdef Draw draw
    cdef int index, pairs = families.pairs.count
    cdef Pair pair
    draw.orbital_labels = <const uint64_t*>memory.hold(request.labels, np.uint64)
    draw.pair_labels = <uint64_t*>memory.zeros(pairs * sizeof(uint64_t))
    for index in range(pairs):
        pair = families.f.v.pairs[index]
        draw.pair_labels[index] = draw.orbital_labels[pair.low] + draw.orbital_labels[pair.high]
    draw.lower = request.lower**2 if request.lower else -1.0
    draw.upper = request.upper**2 if request.lower else -1.0
    draw.weights = <double*>memory.zeros(2 * pairs * sizeof(double))
    draw.codes = <uint64_t*>memory.zeros(pairs * sizeof(uint64_t))
    draw.chosen = <uint8_t*>memory.zeros(pairs)
    draw.drawn = <int32_t*>memory.zeros(pairs * sizeof(int32_t))
    draw.remainder = <uint64_t*>memory.zeros(2 * families.f.space.words * sizeof(uint64_t))
    draw.outer = <uint64_t*>memory.zeros(2 * families.f.space.words * sizeof(uint64_t))
    draw.coefficients = <vec*>memory.zeros(families.spin.widest * sizeof(vec))
    return draw
