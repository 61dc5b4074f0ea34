# Coulomb and exchange matrices from a block of integrals values[cd, ab].
#
# The pairs ab lie in the lanes. Rows a and b of the density are gathered once per block, so the loop over the
# integrals needs no gather or scatter.
#
# What a block adds to an element is split between a coarse and a fine binary grid, on which addition is exact. So
# the matrices do not depend on the order of the blocks, or on which rank takes which.
# Relies on: tile, packing.

cdef enum:
    PREFETCH_DOUBLES = 384  # the integrals stream from main memory, and the processor alone falls behind


cdef struct Pairs:
    const int32_t* first
    const int32_t* second
    const double* weights  # by which their integrals are to be multiplied, or NULL for 1
    Py_ssize_t count


cdef struct Gathered:  # for one function c and one vector of pairs ab
    vec density_a  # D[c, a]
    vec density_b
    vec exchange_a  # what K[c, a] gains
    vec exchange_b


cdef struct ExactSum:
    double coarse
    double fine


cdef struct Digest:
    Pairs bra
    Pairs ket
    Py_ssize_t size  # of the basis
    Py_ssize_t vectors  # that hold the bra pairs
    const double* values
    Py_ssize_t stride  # from one ket's values to the next's
    const double* density
    ExactSum rounders
    ExactSum* coulomb  # by pair of functions
    ExactSum* exchange
    Gathered* gathered  # [function, vector]
    vec* pair_density  # D[a, b]
    vec* pair_coulomb
    vec* bra_weights
    double* exchange_row
    int32_t* bra_functions  # each once
    Py_ssize_t bra_function_count


cdef Pairs pairs_of(const int32_t[:, ::1] functions, const double[::1] weights) noexcept:
    cdef Pairs pairs = Pairs(&functions[0, 0], &functions[1, 0], <const double*>NULL, functions.shape[1])
    if weights is not None:
        pairs.weights = &weights[0]
    return pairs


cdef inline double weight_of(Pairs pairs, Py_ssize_t pair) noexcept nogil:
    return 1.0 if pairs.weights == NULL else pairs.weights[pair]


cdef ExactSum rounders_for(double scale) noexcept nogil:
    """For densities up to `scale`: sums up to 2^26 times that, of 2^16 terms, on a grid of 2^-63 times it."""
    cdef int exponent
    frexp(scale, &exponent)
    return ExactSum(ldexp(1.5, exponent + 27), ldexp(1.5, exponent - 9))


cdef inline void add_exactly(ExactSum* total, double term, ExactSum rounders) noexcept nogil:
    cdef double coarse = (term + rounders.coarse) - rounders.coarse
    total.coarse += coarse
    total.fine += ((term - coarse) + rounders.fine) - rounders.fine


cdef void list_bra_functions(Digest* work) noexcept nogil:
    cdef Py_ssize_t pair, a
    for pair in range(work.bra.count):
        work.exchange_row[work.bra.first[pair]] = 1.0
        work.exchange_row[work.bra.second[pair]] = 1.0
    work.bra_function_count = 0
    for a in range(work.size):
        work.bra_functions[work.bra_function_count] = a
        work.bra_function_count += work.exchange_row[a] != 0.0
        work.exchange_row[a] = 0.0


cdef void gather_density(const Digest* work) noexcept nogil:
    """The bras' weights go into the densities."""
    cdef Pairs bra = work.bra
    cdef Gathered* slot = work.gathered
    cdef const double* row
    cdef Py_ssize_t c, pair, i
    memset(work.pair_density, 0, 3 * work.vectors * sizeof(vec))
    for pair in range(bra.count):
        (<double*>work.pair_density)[pair] = work.density[bra.first[pair] * work.size + bra.second[pair]]
        (<double*>work.bra_weights)[pair] = weight_of(bra, pair)
    for i in range(work.vectors):
        work.pair_density[i] *= work.bra_weights[i]
    for c in range(work.size):
        row = work.density + c * work.size
        for i in range(work.vectors):
            slot.density_a = work.bra_weights[i] * take(row, bra.first + i * LANES, bra.count - i * LANES)
            slot.density_b = work.bra_weights[i] * take(row, bra.second + i * LANES, bra.count - i * LANES)
            slot.exchange_a = splat(0.0)
            slot.exchange_b = splat(0.0)
            slot += 1


cdef separate digest_rows(Digest work) noexcept nogil:
    """The last vector of a row runs on into the next. Those lanes meet zero densities and are never scattered."""
    cdef const vec* row
    cdef Gathered* at_c
    cdef Gathered* at_d
    cdef vec value, total
    cdef double density, weight
    cdef Py_ssize_t pair, c, d, i
    for pair in range(work.ket.count):
        row = <const vec*>(work.values + pair * work.stride)
        c = work.ket.first[pair]
        d = work.ket.second[pair]
        at_c = work.gathered + c * work.vectors
        at_d = work.gathered + d * work.vectors
        density = work.density[c * work.size + d]
        weight = weight_of(work.ket, pair)
        total = splat(0.0)
        for i in range(work.vectors):
            prefetch(<const double*>(row + i) + PREFETCH_DOUBLES)
            value = weight * row[i]
            total += value * work.pair_density[i]
            work.pair_coulomb[i] += value * density
            at_c[i].exchange_a += value * at_d[i].density_b
            at_c[i].exchange_b += value * at_d[i].density_a
            at_d[i].exchange_a += value * at_c[i].density_b
            at_d[i].exchange_b += value * at_c[i].density_a
        add_exactly(work.coulomb + pair_index(c, d), 2.0 * tree_sum(total), work.rounders)


cdef void scatter_sums(const Digest* work) noexcept nogil:
    cdef Pairs bra = work.bra
    cdef double* row = work.exchange_row
    cdef const Gathered* slot
    cdef double coulomb
    cdef Py_ssize_t c, a, pair, i
    for pair in range(bra.count):
        i = pair_index(bra.first[pair], bra.second[pair])
        coulomb = weight_of(bra, pair) * (<double*>work.pair_coulomb)[pair]
        add_exactly(work.coulomb + i, 2.0 * coulomb, work.rounders)
    for c in range(work.size):
        for pair in range(bra.count):
            slot = work.gathered + c * work.vectors + <size_t>pair // LANES
            row[bra.first[pair]] += (<double*>&slot.exchange_a)[<size_t>pair % LANES]
            row[bra.second[pair]] += (<double*>&slot.exchange_b)[<size_t>pair % LANES]
        for i in range(work.bra_function_count):
            a = work.bra_functions[i]
            add_exactly(work.exchange + pair_index(c, a), row[a], work.rounders)
            row[a] = 0.0
