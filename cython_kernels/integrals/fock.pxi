# Coulomb and exchange matrices from a block of integrals values[cd, ab].
#
# The pairs ab lie in the lanes. Rows a and b of the density are gathered once per block, so the loop over the
# integrals needs no gather or scatter.

cdef enum:
    PREFETCH_DOUBLES = 384  # the integrals stream from main memory, and the processor alone falls behind


cdef struct Pairs:
    const int32_t* first
    const int32_t* second
    Py_ssize_t count


cdef struct Gathered:  # for one function c and one vector of pairs ab
    vec density_a  # D[c, a]
    vec density_b
    vec exchange_a  # what K[c, a] gains
    vec exchange_b


cdef struct Digest:
    Pairs bra
    Pairs ket
    Py_ssize_t size  # of the basis
    Py_ssize_t vectors  # that hold the bra pairs
    const double* values
    const double* density
    double* coulomb
    double* exchange
    Gathered* gathered  # [function, vector]
    vec* pair_density  # D[a, b]
    vec* pair_coulomb


cdef Pairs pairs_of(const int32_t[:, ::1] functions) noexcept:
    return Pairs(&functions[0, 0], &functions[1, 0], functions.shape[1])


cdef void gather_density(const Digest* work) noexcept nogil:
    cdef Pairs bra = work.bra
    cdef Gathered* slot
    cdef Py_ssize_t c, pair
    memset(work.gathered, 0, work.vectors * (work.size * sizeof(Gathered) + 2 * sizeof(vec)))
    for pair in range(bra.count):
        (<double*>work.pair_density)[pair] = work.density[bra.first[pair] * work.size + bra.second[pair]]
    for c in range(work.size):
        for pair in range(bra.count):
            slot = work.gathered + c * work.vectors + pair // LANES
            (<double*>&slot.density_a)[pair % LANES] = work.density[c * work.size + bra.first[pair]]
            (<double*>&slot.density_b)[pair % LANES] = work.density[c * work.size + bra.second[pair]]


cdef separate digest_rows(Digest work) noexcept nogil:
    """The last vector of a row runs on into the next. Those lanes meet zero densities and are never scattered."""
    cdef const vec* row
    cdef Gathered* at_c
    cdef Gathered* at_d
    cdef vec value, total
    cdef double density
    cdef Py_ssize_t pair, place, i
    for pair in range(work.ket.count):
        row = <const vec*>(work.values + pair * work.bra.count)
        at_c = work.gathered + work.ket.first[pair] * work.vectors
        at_d = work.gathered + work.ket.second[pair] * work.vectors
        place = work.ket.first[pair] * work.size + work.ket.second[pair]
        density = work.density[place]
        total = splat(0.0)
        for i in range(work.vectors):
            prefetch(<const double*>(row + i) + PREFETCH_DOUBLES)
            value = row[i]
            total += value * work.pair_density[i]
            work.pair_coulomb[i] += value * density
            at_c[i].exchange_a += value * at_d[i].density_b
            at_c[i].exchange_b += value * at_d[i].density_a
            at_d[i].exchange_a += value * at_c[i].density_b
            at_d[i].exchange_b += value * at_c[i].density_a
        work.coulomb[place] += 2.0 * sum_lanes(total)


cdef void scatter_sums(const Digest* work) noexcept nogil:
    cdef Pairs bra = work.bra
    cdef Gathered* slot
    cdef Py_ssize_t c, pair
    for pair in range(bra.count):
        work.coulomb[bra.first[pair] * work.size + bra.second[pair]] += 2.0 * (<double*>work.pair_coulomb)[pair]
    for c in range(work.size):
        for pair in range(bra.count):
            slot = work.gathered + c * work.vectors + pair // LANES
            work.exchange[c * work.size + bra.first[pair]] += (<double*>&slot.exchange_a)[pair % LANES]
            work.exchange[c * work.size + bra.second[pair]] += (<double*>&slot.exchange_b)[pair % LANES]


def fock_scratch(Py_ssize_t functions, Py_ssize_t bra_pairs):
    """The number of doubles that `add_coulomb_exchange` works in."""
    return (4 * functions + 2) * round_up(bra_pairs, LANES)


def add_coulomb_exchange(block, const double[:, :, ::1] densities, double[:, :, :, ::1] sums, double[::1] scratch):
    """Adds to sums[0, k] and sums[1, k] what gives J and K of densities[k] once its transpose is added.

    One vector of finite numbers must follow the block's values in memory.
    """
    cdef const double[:, ::1] values = block.values
    cdef Digest work
    cdef Py_ssize_t k
    work.bra = pairs_of(block.bra)
    work.ket = pairs_of(block.ket)
    work.ket.count = values.shape[0]
    work.size = densities.shape[1]
    if scratch.shape[0] < fock_scratch(work.size, work.bra.count):
        raise ValueError("the scratch array is too short")
    work.vectors = round_up(work.bra.count, LANES) // LANES
    work.values = &values[0, 0]
    work.gathered = <Gathered*>&scratch[0]
    work.pair_density = <vec*>(work.gathered + work.size * work.vectors)
    work.pair_coulomb = work.pair_density + work.vectors
    with nogil:
        for k in range(densities.shape[0]):
            work.density = &densities[k, 0, 0]
            work.coulomb = &sums[0, k, 0, 0]
            work.exchange = &sums[1, k, 0, 0]
            gather_density(&work)
            digest_rows(work)
            scatter_sums(&work)
