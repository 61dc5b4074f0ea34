# Density matrices from the overlaps of the members' pair states.
# Relies on: primitives, pairs, families, product.

cdef struct Density:
    int64_t orbitals
    double rounder
    double* one_particle  # (N - 1) gamma[p, q]
    double* two_particle  # Gamma[p, q, r, s] = <p+ r+ s q>, or NULL


cdef inline void add_element(const Density* d, int p, int q, int r, int s, double value) noexcept nogil:
    cdef int64_t n = d.orbitals
    if r == s:
        d.one_particle[p * n + q] += value
    if p == q:
        d.one_particle[r * n + s] += value
    if d.two_particle != NULL:
        d.two_particle[((p * n + q) * n + r) * n + s] += value
        d.two_particle[((r * n + s) * n + p) * n + q] += value


cdef void add_overlap(const Density* d, const Gathered* g, int i, int j, Pair a, Pair b) noexcept nogil:
    cdef const vec* left = g.amplitudes + i * g.states.vectors
    cdef const vec* right = g.amplitudes + j * g.states.vectors
    cdef vec direct = splat(0.0)
    cdef vec triplet = splat(0.0)
    cdef int part
    for part in range(g.states.vectors):
        direct += left[part] * right[part]
        triplet += g.states.pair_spin[part] * left[part] * right[part]
    cdef double plus = on_grid(tree_sum(direct), d.rounder)
    cdef double minus = on_grid(tree_sum(direct - 2 * triplet), d.rounder)
    add_element(d, a.low, b.low, a.high, b.high, plus)
    add_element(d, a.low, b.high, a.high, b.low, minus)
    if i != j:
        add_element(d, b.low, a.low, b.high, a.high, plus)
        add_element(d, b.high, a.low, b.low, a.high, minus)


cdef void add_family_density(const Density* d, const Factors* f, const Gathered* g) noexcept nogil:
    cdef int i, j
    cdef Pair a, b
    cdef bint share_orbital
    for i in range(g.size):
        a = f.v.pairs[g.members[i].pair]
        for j in range(i + 1):
            b = f.v.pairs[g.members[j].pair]
            share_orbital = (a.low == b.low) | (a.low == b.high) | (a.high == b.low) | (a.high == b.high)
            if share_orbital or d.two_particle != NULL:
                add_overlap(d, g, i, j, a, b)


def add_density(Families families, x, one_particle, two_particle, double rounder, int64_t part, int64_t parts):
    """Adds one portion of the families' share. `two_particle` may be None."""
    cdef Memory memory = Memory()
    cdef Gathered g = gather_space(memory, families)
    cdef const Factors* f = &families.f
    cdef Portion portion = portion_of(families, part, parts)
    cdef const double* source = <const double*>address(x, np.float64)
    cdef Density d = Density(f.v.orbitals, rounder, <double*>address(one_particle, np.float64), NULL)
    cdef int32_t index
    if two_particle is not None:
        d.two_particle = <double*>address(two_particle, np.float64)
    with nogil:
        for index in range(portion.first, portion.end):
            gather(f, f.families + index, source, &g)
            add_family_density(&d, f, &g)
