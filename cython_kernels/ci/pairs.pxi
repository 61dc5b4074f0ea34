# The integrals between pairs of electrons, V(pr, qs) = (pq|rs) +- (ps|rq) for singlet and triplet pairs.
# The one-electron operator is shared out among the N - 1 pairs that each electron belongs to.
# Relies on: primitives.

cdef struct Pair:
    int32_t low
    int32_t high


cdef struct PairIntegrals:
    int orbitals
    const Pair* pairs  # sorted by irrep
    const int32_t* pair_index  # [orbital, orbital]
    const int32_t* irrep_first  # for each pair, the range of the pairs of its irrep
    const int32_t* irrep_end
    const double* one_body  # h / (N - 1)
    const double* two_body
    double* table  # V+ and V- of pairs a and b at row_starts[a] + 2 b
    double* peaks  # the table's first part: the largest element of each row
    const int64_t* row_starts
    const uint8_t* has_row  # the integrals of the other pairs found no room, and are looked up as needed


cdef inline int64_t packed(int64_t i, int64_t j) noexcept nogil:
    return max(i, j) * (max(i, j) + 1) // 2 + min(i, j)


cdef inline double integral(const PairIntegrals* v, int p, int q, int r, int s) noexcept nogil:
    cdef double value = v.two_body[packed(packed(p, q), packed(r, s))]
    if r == s:
        value += v.one_body[p * v.orbitals + q]
    if p == q:
        value += v.one_body[r * v.orbitals + s]
    return value


cdef void pair_element(const PairIntegrals* v, int32_t a, int32_t b, double* both) noexcept nogil:
    cdef Pair left = v.pairs[min(a, b)]
    cdef Pair right = v.pairs[max(a, b)]
    cdef double direct = integral(v, left.low, right.low, left.high, right.high)
    cdef double exchange = integral(v, left.low, right.high, left.high, right.low)
    both[0] = direct + exchange
    both[1] = direct - exchange


cdef void fill_row(const PairIntegrals* v, int32_t pair, double* row) noexcept nogil:
    cdef int32_t other
    for other in range(v.irrep_first[pair], v.irrep_end[pair]):
        pair_element(v, pair, other, row + 2 * other)


cdef inline const double* row_of(const PairIntegrals* v, int32_t pair, double* scratch) noexcept nogil:
    if v.has_row[pair]:
        return v.table + v.row_starts[pair]
    fill_row(v, pair, scratch)
    return scratch


cdef inline double own_exchange(const PairIntegrals* v, int32_t pair, const double* row) noexcept nogil:
    """Of a pair's integrals with itself, the only part that can change a CSF."""
    return 0.0 if v.pairs[pair].low == v.pairs[pair].high else fabs(row[2 * pair] - row[2 * pair + 1]) / 2


cdef double row_peak(const PairIntegrals* v, int32_t pair) noexcept nogil:
    cdef const double* row = v.table + v.row_starts[pair]
    cdef double peak = own_exchange(v, pair, row)
    cdef int32_t other
    for other in range(v.irrep_first[pair], v.irrep_end[pair]):
        if other != pair:
            peak = max(peak, fabs(row[2 * other]), fabs(row[2 * other + 1]))
    return peak


@cython.final
cdef class Pairs:
    """Takes the arrays of hpcusp.ci.hamiltonian.pairs.PairLayout."""

    cdef PairIntegrals v
    cdef Memory memory
    cdef readonly int count

    def __init__(self, layout, one_body, two_body, table):
        self.memory = memory = Memory()
        self.count = len(layout.pairs)
        self.v = PairIntegrals(
            orbitals=len(one_body),
            pairs=<const Pair*>memory.hold(layout.pairs, np.int32),
            pair_index=<const int32_t*>memory.hold(layout.index, np.int32),
            irrep_first=<const int32_t*>memory.hold(layout.irrep_first, np.int32),
            irrep_end=<const int32_t*>memory.hold(layout.irrep_end, np.int32),
            one_body=<const double*>memory.hold(one_body, np.float64),
            two_body=<const double*>memory.hold(two_body, np.float64),
            table=<double*>memory.hold(table, np.float64),
            peaks=<double*>memory.hold(table, np.float64),
            row_starts=<const int64_t*>memory.hold(layout.row_starts, np.int64),
            has_row=<const uint8_t*>memory.hold(layout.has_row, np.uint8),
        )

    def fill(self, rows):
        """Computes these rows of the table."""
        cdef int32_t pair
        for pair in rows.tolist():
            fill_row(&self.v, pair, self.v.table + self.v.row_starts[pair])
            self.v.peaks[pair] = row_peak(&self.v, pair)
