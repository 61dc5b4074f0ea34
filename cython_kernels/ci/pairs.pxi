# The integrals between pairs of electrons, V(pr, qs) = (pq|rs) +- (ps|rq) for singlet and triplet pairs.
# The one-electron operator is shared out among the N - 1 pairs that each electron belongs to.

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
    double* table  # V+ and V- of pairs a and b at row_starts[a] + 2 b, or NULL where there is no room
    const int64_t* row_starts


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


@cython.final
cdef class Pairs:
    """Takes the arrays of hpcusp.ci.pairs.PairLayout. `table` may be None."""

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
            table=NULL,
            row_starts=<const int64_t*>memory.hold(layout.row_starts, np.int64),
        )
        if table is not None:
            self.v.table = <double*>memory.hold(table, np.float64)

    def fill(self, int32_t first, int32_t end):
        """Computes these rows of the table."""
        cdef int32_t pair
        with nogil:
            for pair in range(first, end):
                fill_row(&self.v, pair, self.v.table + self.v.row_starts[pair])
