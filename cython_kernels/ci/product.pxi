# y += T_K' V T_K x, family by family: gather the members' pair states, mix them by V, and scatter them back.
# Relies on: the basics, spin, pairs, members, families, gather.

cdef struct Multiplication:
    const Factors* f
    const PairIntegrals* v
    const double* x
    double* y
    double rounder


cdef inline unrolled scatter_member(
    const Multiplication* m, const Gathered* g, const Member* member, const vec* mixed, const int vectors
) noexcept nogil:
    cdef const vec* block = block_of(g.states, member.pattern)
    cdef const vec* row
    cdef vec total
    cdef int32_t csf
    cdef int part
    for csf in range(member.first_csf, member.first_csf + member.csfs):
        row = block + m.f.space.couplings[csf] * vectors
        total = row[0] * mixed[0]
        for part in range(1, vectors):
            total += row[part] * mixed[part]
        m.y[csf] += on_grid(tree_sum(total), m.rounder)


cdef void scatter_by_rotations(
    const Multiplication* m, const Gathered* g, const Member* member, const vec* mixed
) noexcept nogil:
    cdef double factor = create_pair_from_lanes(m.f.multiplets, g.k, member.pattern, <double*>mixed, g.turned)
    cdef int32_t csf
    for csf in range(member.first_csf, member.first_csf + member.csfs):
        m.y[csf] += on_grid(factor * g.turned[m.f.space.couplings[csf]], m.rounder)


cdef inline void fetch_member(const Multiplication* m, const Member* member) noexcept nogil:
    prefetch(m.x + member.first_csf)
    prefetch(m.y + member.first_csf)
    prefetch(m.f.space.couplings + member.first_csf)
    prefetch(m.v.table + m.v.row_starts[member.pair] + 2 * member.pair)


cdef inline unrolled add_bin_product(
    const Multiplication* m, const Bin* bin, Gathered* g, const int vectors
) noexcept nogil:
    cdef const Member* fetched = bin.members
    cdef int32_t pairs[ROWS]
    cdef int family, first, row, count
    for family in range(bin.families):
        next_family(bin, family, g)
        while fetched < bin.lone and fetched < g.members + g.size + 12:
            fetch_member(m, fetched)
            fetched += 1
        gather(m.f, m.x, g, vectors)
        first = 0
        while first < g.size:
            count = min(<int>ROWS, g.size - first)
            for row in range(count):
                pairs[row] = g.members[first + row].pair
            mix(m.v, g, pairs, count, vectors)
            for row in range(count):
                if g.states.count <= DENSE_FOR_FEW:
                    scatter_member(m, g, g.members + first + row, g.mixed + row * vectors, vectors)
                else:
                    scatter_by_rotations(m, g, g.members + first + row, g.mixed + row * vectors)
            first += count


@cython.final
cdef class Product:
    """Adds the share of H x that a range of bins has to y, leaving out the shifts."""

    cdef Multiplication m
    cdef Gathered g
    cdef Memory memory

    def __init__(self, Families families, Pairs pairs, x, y, double rounder):
        self.memory = memory = Memory()
        memory.arrays += [families, pairs, x, y]
        self.g = gather_space(memory, families)
        self.m = Multiplication(
            &families.f, &pairs.v, <const double*>address(x, np.float64), <double*>address(y, np.float64), rounder
        )

    def add(self, int64_t first, int64_t end):
        cdef Multiplication m = self.m
        cdef Gathered g = self.g
        cdef int64_t index
        with nogil:
            for index in range(first, end):
                enter_bin(m.f, m.f.bins + index, &g)
                if g.states.pair_vectors == 1:
                    add_bin_product(&m, m.f.bins + index, &g, 1)
                elif g.states.pair_vectors == 2:
                    add_bin_product(&m, m.f.bins + index, &g, 2)
                elif g.states.pair_vectors == 5:
                    add_bin_product(&m, m.f.bins + index, &g, 5)
                else:
                    add_bin_product(&m, m.f.bins + index, &g, g.states.pair_vectors)


def add_shifts(Families families, Pairs pairs, double[::1] shifts, double rounder, int64_t first, int64_t end):
    """Adds the diagonal that the lone members give, at the first CSF of each configuration.

    It is J for both electrons of a closed shell, and n_p n_q (J - K/2) otherwise.
    """
    cdef const Member* member
    cdef const double* own
    cdef Pair pair
    cdef double shift
    cdef int64_t index
    for index in range(first, end):
        member = families.f.bins[index].lone
        while member < families.f.bins[index].end:
            pair = pairs.v.pairs[member.pair]
            own = pairs.v.own + 2 * member.pair
            shift = own[0] / 2 if pair.low == pair.high else (own[0] + 3 * own[1]) * member.pattern / 2
            shifts[member.first_csf] += on_grid(shift, rounder)
            member += 1
