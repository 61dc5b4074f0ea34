# The integrals between pairs of electrons, V(pr, qs) = (pq|rs) +- (ps|rq) for singlet and triplet pairs.
# The one-electron operator is shared out among the N - 1 pairs that each electron belongs to.
# Each row also has a list of its strongest elements, by which most substitutions are never looked at.
# Relies on: primitives.

cdef enum:
    STRONG = 128  # elements of a row that are listed

STRONG_ELEMENTS = STRONG


cdef struct Pair:
    int32_t low
    int32_t high


cdef struct Element:
    float strength
    int32_t pair


cdef struct PairIntegrals:
    int orbitals
    int count
    const Pair* pairs  # sorted by irrep
    const int32_t* pair_index  # [orbital, orbital]
    const int32_t* irrep_first  # for each pair, the range of the pairs of its irrep
    const int32_t* irrep_end
    const double* one_body  # h / (N - 1)
    const double* two_body
    bint is_hermitian
    bint is_adjoint  # whether these are the integrals of H's transpose
    double* table  # V+ and V- of bra a and ket b at row_starts[a] + 2 b
    double* own  # the table's first part: V+ and V- of each pair with itself
    Element* strongest  # its second: [pair, STRONG] in descending order, without the pair itself
    const int64_t* row_starts
    const uint8_t* has_row  # the integrals of the other pairs found no room, and are looked up as needed


cdef inline int64_t packed(int64_t i, int64_t j) noexcept nogil:
    return max(i, j) * (max(i, j) + 1) // 2 + min(i, j)


cdef inline double integral(const PairIntegrals* v, int p, int q, int r, int s) noexcept nogil:
    cdef int64_t n = v.orbitals
    cdef double value = v.two_body[
        packed(packed(p, q), packed(r, s)) if v.is_hermitian else packed(p * n + q, r * n + s)
    ]
    if r == s:
        value += v.one_body[p * n + q]
    if p == q:
        value += v.one_body[r * n + s]
    return value


cdef void pair_element(const PairIntegrals* v, int32_t a, int32_t b, double* both) noexcept nogil:
    cdef bint is_swapped = a > b if v.is_hermitian else v.is_adjoint
    cdef Pair bra = v.pairs[b if is_swapped else a]
    cdef Pair ket = v.pairs[a if is_swapped else b]
    cdef double direct = integral(v, bra.low, ket.low, bra.high, ket.high)
    cdef double exchange = integral(v, bra.low, ket.high, bra.high, ket.low)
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


cdef inline double singlet_share(Pair pair) noexcept nogil:
    return 1.0 if pair.low == pair.high else 0.25


cdef inline float strength(const double* both, double singlets) noexcept nogil:
    """V^2, averaged over the spin of the pair."""
    return singlets * (both[0] * both[0]) + (1 - singlets) * (both[1] * both[1])


cdef void list_strongest(const PairIntegrals* v, int32_t pair) noexcept nogil:
    """Into a list of zeros."""
    cdef const double* row = v.table + v.row_starts[pair]
    cdef Element* listed = v.strongest + <int64_t>STRONG * pair
    cdef Element element
    cdef int32_t other
    cdef int place, count = 0
    for other in range(v.irrep_first[pair], v.irrep_end[pair]):
        element = Element(strength(row + 2 * other, singlet_share(v.pairs[pair])), other)
        if other != pair and element.strength > listed[STRONG - 1].strength:
            place = count
            while place and listed[place - 1].strength < element.strength:
                listed[place] = listed[place - 1]
                place -= 1
            listed[place] = element
            count = min(count + 1, STRONG - 1)


@cython.final
cdef class Pairs:
    """Takes the arrays of hpcusp.ci.hamiltonian.pairs.PairLayout. Without integrals it only numbers the pairs."""

    cdef PairIntegrals v
    cdef Memory memory

    def __init__(self, layout):
        self.memory = memory = Memory()
        self.v.orbitals = len(layout.index)
        self.v.count = len(layout.pairs)
        self.v.pairs = <const Pair*>memory.hold(layout.pairs, np.int32)
        self.v.pair_index = <const int32_t*>memory.hold(layout.index, np.int32)
        self.v.irrep_first = <const int32_t*>memory.hold(layout.irrep_first, np.int32)
        self.v.irrep_end = <const int32_t*>memory.hold(layout.irrep_end, np.int32)
        self.v.row_starts = <const int64_t*>memory.hold(layout.row_starts, np.int64)
        self.v.has_row = <const uint8_t*>memory.hold(layout.has_row, np.uint8)

    def bind(self, hamiltonian, bint is_adjoint, table):
        """`table` is zero until it is filled."""
        one_body = hamiltonian.one_body / (hamiltonian.electrons - 1)
        self.v.one_body = <const double*>self.memory.hold(one_body, np.float64)
        self.v.two_body = <const double*>self.memory.hold(hamiltonian.two_body, np.float64)
        self.v.is_hermitian = hamiltonian.is_hermitian
        self.v.is_adjoint = is_adjoint
        self.v.table = self.v.own = <double*>self.memory.hold(table, np.float64)
        self.v.strongest = <Element*>(self.v.own + 2 * self.v.count)

    def fill(self, pairs):
        """Computes what the table holds for these pairs."""
        cdef int32_t pair
        for pair in pairs.tolist():
            pair_element(&self.v, pair, pair, self.v.own + 2 * pair)
            if self.v.has_row[pair]:
                fill_row(&self.v, pair, self.v.table + self.v.row_starts[pair])
                list_strongest(&self.v, pair)
