# Adding a pair of electrons to a remainder K with k open shells, and removing it again.
#
# A pair state is a vector over the genealogical functions of k + 2 spins, the pair's two coming first. So its
# leading components have a singlet pair, and the rest a triplet. Sorting the pair in among the open shells is
# a product of transpositions of neighbours, each a set of plane rotations in Young's orthogonal form.
# Between these steps, a pair state has its singlets in the even lanes and its triplets in the odd, as V has.
# Relies on: primitives, configuration.

# Up to these numbers of pair states a cached matrix is faster than the rotations, for a few CSFs or for all.
cdef enum:
    DENSE_FOR_FEW = 512
    DENSE_FOR_ALL = 48


cdef struct Rotation:
    int32_t up_down
    int32_t down_up
    double stay
    double cross


cdef struct Multiplet:  # the genealogical functions of one number of spins
    int count
    int vectors
    int pair_vectors  # that a pair state takes
    const int32_t* lanes  # where each of its components lies
    const Rotation* rotations
    const int32_t* rotation_bounds  # of the transposition of spins i and i + 1
    const vec* correlations  # <2 s_i.s_j>[pair of spins, function]
    double** blocks  # by pair pattern: T[CSF, pair state], then its transpose


cdef inline double move_spin(const Multiplet* spins, int source, int target, double* v) noexcept nogil:
    """Moves one spin past its neighbours. Returns the fermions' sign."""
    cdef int step, between, moves = abs(target - source)
    cdef int32_t index
    cdef Rotation r
    cdef double up_down, down_up
    for step in range(moves):
        between = source + step if target > source else source - step - 1
        for index in range(spins.rotation_bounds[between], spins.rotation_bounds[between + 1]):
            r = spins.rotations[index]
            up_down = v[r.up_down]
            down_up = v[r.down_up]
            v[r.down_up] = r.cross * up_down + r.stay * down_up
            v[r.up_down] = r.cross * down_up - r.stay * up_down
    return -1.0 if moves & 1 else 1.0


cdef double create_pair(const Multiplet* multiplets, int k, int pattern, double* v) noexcept nogil:
    """Turns a pair state into CSF coefficients, in place and but for the factor returned.

    An electron that closes a shell is brought to the front with its partner, where only the singlets survive.
    """
    cdef const Multiplet* spins = multiplets + k + 2
    cdef int low = pattern // (2 * k + 1)
    cdef int high = pattern % (2 * k + 1)
    cdef double factor
    if pattern == same_orbital_pattern(k):
        return M_SQRT1_2  # sqrt(2), and 1/2 for counting the pair twice
    if high & 1:
        factor = M_SQRT2 * move_spin(spins, 0, 1, v)
        factor *= move_spin(spins, 2 + high // 2, 1, v)
        spins -= 2
    else:
        factor = move_spin(spins, 1, 1 + high // 2, v)
    if low & 1:
        return factor * M_SQRT2 * move_spin(spins, 1 + low // 2, 1, v)
    return factor * move_spin(spins, 0, low // 2, v)


cdef double remove_pair(const Multiplet* multiplets, int k, int pattern, double* v) noexcept nogil:
    """The transpose of create_pair. `v` must be zero beyond the CSFs."""
    cdef const Multiplet* spins = multiplets + k + 2
    cdef int low = pattern // (2 * k + 1)
    cdef int high = pattern % (2 * k + 1)
    cdef const Multiplet* fewer = spins - 2 * (high & 1)
    cdef double factor
    if pattern == same_orbital_pattern(k):
        return M_SQRT1_2
    if low & 1:
        factor = M_SQRT2 * move_spin(fewer, 1, 1 + low // 2, v)
    else:
        factor = move_spin(fewer, low // 2, 0, v)
    if high & 1:
        factor *= M_SQRT2 * move_spin(spins, 1, 2 + high // 2, v)
        return factor * move_spin(spins, 1, 0, v)
    return factor * move_spin(spins, 1 + high // 2, 1, v)


cdef double create_pair_from_lanes(
    const Multiplet* multiplets, int k, int pattern, const double* lanes, double* v
) noexcept nogil:
    cdef const Multiplet* states = multiplets + k + 2
    cdef int state
    for state in range(states.count):
        v[state] = lanes[states.lanes[state]]
    return create_pair(multiplets, k, pattern, v)


cdef void remove_pair_to_lanes(
    const Multiplet* multiplets, int k, int pattern, double* v, double* lanes
) noexcept nogil:
    cdef const Multiplet* states = multiplets + k + 2
    cdef double factor = remove_pair(multiplets, k, pattern, v)
    cdef int state
    memset(lanes, 0, states.pair_vectors * sizeof(vec))
    for state in range(states.count):
        lanes[states.lanes[state]] = factor * v[state]


cdef inline int open_after_pair(int k, int pattern) noexcept nogil:
    if pattern == same_orbital_pattern(k):
        return k
    return k + 2 - 2 * ((pattern // (2 * k + 1)) & 1) - 2 * ((pattern % (2 * k + 1)) & 1)


cdef inline double* cache_aligned(double* start) noexcept nogil:
    return <double*>((<size_t>start + 63) & ~<size_t>63)


cdef int build_block(const Multiplet* multiplets, int k, int pattern) except -1 nogil:
    cdef const Multiplet* states = multiplets + k + 2
    cdef const Multiplet* csfs = multiplets + open_after_pair(k, pattern)
    cdef int csf, state, width = states.pair_vectors * LANES
    cdef int transposed_width = csfs.vectors * LANES if states.count <= DENSE_FOR_ALL else 0
    cdef double turned[DENSE_FOR_FEW]
    states.blocks[pattern] = <double*>calloc(csfs.count * width + states.count * transposed_width + 8, 8)
    if states.blocks[pattern] == NULL:
        raise MemoryError()
    cdef double* block = cache_aligned(states.blocks[pattern])
    for csf in range(csfs.count):
        memset(turned, 0, states.count * sizeof(double))
        turned[csf] = 1.0
        remove_pair_to_lanes(multiplets, k, pattern, turned, block + csf * width)
        for state in range(states.count if transposed_width else 0):
            block[csfs.count * width + state * transposed_width + csf] = block[csf * width + states.lanes[state]]
    return 0


cdef inline int require_block(const Multiplet* multiplets, int k, int pattern) except -1 nogil:
    if multiplets[k + 2].blocks[pattern] == NULL and multiplets[k + 2].count <= DENSE_FOR_FEW:
        build_block(multiplets, k, pattern)
    return 0


cdef inline const vec* block_of(const Multiplet* states, int pattern) noexcept nogil:
    return <const vec*>cache_aligned(states.blocks[pattern])


@cython.final
cdef class SpinTables:
    """The multiplets of one total spin, for up to 64 spins. `load` adds one."""

    cdef Multiplet multiplets[65]
    cdef Memory memory
    cdef readonly int widest  # the most vectors that any of them takes

    def __cinit__(self):
        self.memory = Memory()

    def __dealloc__(self):
        cdef int spins, pattern
        for spins in range(2, 65):
            if self.multiplets[spins].blocks != NULL:
                for pattern in range(same_orbital_pattern(spins - 2) + 1):
                    free(self.multiplets[spins].blocks[pattern])
                free(self.multiplets[spins].blocks)

    def is_loaded(self, int spins):
        return self.multiplets[spins].count > 0

    def load(self, int spins, int singlets, rotations, rotation_bounds, correlations):
        cdef Multiplet* multiplet = &self.multiplets[spins]
        cdef int count = correlations.shape[1]
        cdef int vectors = in_vectors(count)
        padded = np.zeros((len(correlations), vectors * LANES))
        padded[:, :count] = correlations
        multiplet.vectors = vectors
        lanes = np.concatenate([2 * np.arange(singlets), 2 * np.arange(count - singlets) + 1])
        multiplet.pair_vectors = in_vectors(2 * max(singlets, count - singlets))
        multiplet.lanes = <const int32_t*>self.memory.hold(lanes, np.int32)
        multiplet.rotations = <const Rotation*>self.memory.hold(rotations, rotations.dtype)
        multiplet.rotation_bounds = <const int32_t*>self.memory.hold(rotation_bounds, np.int32)
        multiplet.correlations = <const vec*>self.memory.hold(padded, np.float64)
        if spins >= 2:
            multiplet.blocks = <double**>calloc(same_orbital_pattern(spins - 2) + 1, sizeof(double*))
            if multiplet.blocks == NULL:
                raise MemoryError()
        multiplet.count = count
        self.widest = max(self.widest, multiplet.pair_vectors)
