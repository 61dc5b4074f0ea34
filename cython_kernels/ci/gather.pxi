# The two halves of every action of a family: gathering its members' pair states T_K x, and mixing them by V.
# Relies on: the basics, spin, pairs, members, families.

cdef enum:
    ROWS = 4  # of V that are mixed at once, so that their sums do not wait for each other
    WIDTH = 3  # vectors of each, which fills the registers


cdef struct Gathered:  # one family's pair states
    const Member* members
    int size
    int k
    const Multiplet* states
    vec* amplitudes  # [member, pair state]
    int32_t* columns  # where each member's integrals lie in a row
    double* loose_rows  # ROWS rows of integrals that the table lacks
    vec* mixed  # [row, pair state] of V T_K x
    double* turned  # a pair state in the genealogical order, for the rotations


cdef Gathered gather_space(Memory memory, Families families) except *:
    cdef Gathered g
    g.amplitudes = <vec*>memory.zeros(families.f.largest_gather * sizeof(vec))
    g.columns = <int32_t*>memory.zeros(families.f.largest_family * sizeof(int32_t))
    g.loose_rows = <double*>memory.zeros(ROWS * 2 * families.pairs.v.count * sizeof(double))
    g.mixed = <vec*>memory.zeros(ROWS * families.spin.widest * sizeof(vec))
    g.turned = <double*>memory.zeros(families.spin.widest * sizeof(vec))
    return g


cdef inline void enter_bin(const Factors* f, const Bin* bin, Gathered* g) noexcept nogil:
    g.k = bin.k
    g.states = f.multiplets + bin.k + 2
    g.members = bin.members
    g.size = 0


cdef inline void next_family(const Bin* bin, int family, Gathered* g) noexcept nogil:
    g.members += g.size
    g.size = bin.sizes[family]


cdef inline unrolled gather_member(
    const Factors* f, const Gathered* g, const Member* member, const double* x, vec* amplitude, const int vectors
) noexcept nogil:
    cdef const int32_t* couplings = f.space.couplings + member.first_csf
    cdef const vec* block = block_of(g.states, member.pattern)
    cdef const vec* row = block + couplings[0] * vectors
    cdef int csf, part
    cdef double coefficient = x[member.first_csf]
    for part in range(vectors):
        amplitude[part] = coefficient * row[part]
    for csf in range(1, member.csfs):
        row = block + couplings[csf] * vectors
        coefficient = x[member.first_csf + csf]
        for part in range(vectors):
            amplitude[part] += coefficient * row[part]


cdef void gather_by_rotations(
    const Factors* f, const Gathered* g, const Member* member, const double* x, vec* amplitude
) noexcept nogil:
    cdef int32_t csf
    memset(g.turned, 0, g.states.count * sizeof(double))
    for csf in range(member.first_csf, member.first_csf + member.csfs):
        g.turned[f.space.couplings[csf]] = x[csf]
    remove_pair_to_lanes(f.multiplets, g.k, member.pattern, g.turned, <double*>amplitude)


cdef inline unrolled gather(const Factors* f, const double* x, Gathered* g, const int vectors) noexcept nogil:
    """`vectors` are those of a pair state. Where it is a constant, the loops over them unroll."""
    cdef int index
    for index in range(g.size):
        g.columns[index] = 2 * g.members[index].pair
        if g.states.count <= DENSE_FOR_FEW:
            gather_member(f, g, g.members + index, x, g.amplitudes + index * vectors, vectors)
        else:
            gather_by_rotations(f, g, g.members + index, x, g.amplitudes + index * vectors)


cdef inline unrolled mix_tile(
    const Gathered* g, const double** rows, const int height, int first, const int width, int vectors
) noexcept nogil:
    """`height` and `width` are constants at each call, so that the sums stay in registers."""
    cdef vec sums[ROWS][WIDTH]
    cdef const vec* amplitude = g.amplitudes + first
    cdef vec both
    cdef int index, row, part
    for row in range(height):
        for part in range(width):
            sums[row][part] = splat(0.0)
    for index in range(g.size):
        for row in range(height):
            both = alternating(rows[row] + g.columns[index])
            for part in range(width):
                sums[row][part] += both * amplitude[part]
        amplitude += vectors
    for row in range(height):
        for part in range(width):
            g.mixed[row * vectors + first + part] = sums[row][part]


cdef inline unrolled mix_rows(
    const Gathered* g, const double** rows, const int height, int vectors
) noexcept nogil:
    cdef int first = 0
    while first + WIDTH <= vectors:
        mix_tile(g, rows, height, first, WIDTH, vectors)
        first += WIDTH
    if vectors - first == 2:
        mix_tile(g, rows, height, first, 2, vectors)
    elif vectors - first == 1:
        mix_tile(g, rows, height, first, 1, vectors)


cdef double* loose_row(const PairIntegrals* v, const Gathered* g, int32_t pair, int row) noexcept nogil:
    cdef double* integrals = g.loose_rows + 2 * v.count * row
    cdef int index
    for index in range(g.size):
        pair_element(v, pair, g.members[index].pair, integrals + g.columns[index])
    return integrals


cdef inline unrolled mix(
    const PairIntegrals* v, const Gathered* g, const int32_t* pairs, int count, int vectors
) noexcept nogil:
    """g.mixed[row] = sum over the members of V(pairs[row], member) times their amplitudes, for up to ROWS."""
    cdef const double* rows[ROWS]
    cdef int32_t pair
    cdef int row
    for row in range(count):
        pair = pairs[row]
        rows[row] = v.table + v.row_starts[pair] if v.has_row[pair] else loose_row(v, g, pair, row)
    rows[count - 1 + (count & 1)] = rows[count - 1]
    if count > 2:
        mix_rows(g, rows, ROWS, vectors)
    else:
        mix_rows(g, rows, 2, vectors)
