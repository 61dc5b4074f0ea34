# A configuration is `words` masks of its open shells, followed by as many of its closed shells.
# Relies on: primitives.

cdef struct Space:
    int words
    int32_t configuration_count
    const uint64_t* configurations  # one for each CSF
    const int32_t* couplings
    const int32_t* bounds  # the first CSF of each configuration


cdef Space view_space(Memory memory, space) except *:
    return Space(
        words=space.configurations.shape[1] // 2,
        configuration_count=len(space.bounds) - 1,
        configurations=<const uint64_t*>memory.hold(space.configurations, np.uint64),
        couplings=<const int32_t*>memory.hold(space.couplings, np.int32),
        bounds=<const int32_t*>memory.hold(space.bounds, np.int32),
    )


cdef inline const uint64_t* configuration_of(const Space* space, int64_t csf) noexcept nogil:
    return space.configurations + 2 * space.words * csf


cdef inline int has(const uint64_t* mask, int orbital) noexcept nogil:
    return (mask[orbital >> 6] >> (orbital & 63)) & 1


cdef inline int list_shells(const uint64_t* mask, int words, int* orbitals) noexcept nogil:
    """Writes the orbitals of one mask in ascending order, and returns their number."""
    cdef int word, count = 0
    cdef uint64_t rest
    for word in range(words):
        rest = mask[word]
        while rest:
            orbitals[count] = 64 * word + lowest_bit(rest)
            count += 1
            rest &= rest - 1
    return count


cdef inline int count_open(const uint64_t* configuration, int words) noexcept nogil:
    cdef int word, count = 0
    for word in range(words):
        count += popcount(configuration[word])
    return count


cdef inline void copy_configuration(uint64_t* copy, const uint64_t* original, int words) noexcept nogil:
    cdef int word
    if words == 1:
        copy[0] = original[0]
        copy[1] = original[1]
        return
    for word in range(2 * words):
        copy[word] = original[word]


cdef inline bint same_configuration(const uint64_t* a, const uint64_t* b, int words) noexcept nogil:
    cdef int word
    for word in range(2 * words):
        if a[word] != b[word]:
            return False
    return True


cdef inline void remove_electron(uint64_t* configuration, int words, int orbital) noexcept nogil:
    cdef uint64_t bit = 1ULL << (orbital & 63)
    configuration[orbital >> 6] ^= bit
    configuration[words + (orbital >> 6)] &= ~bit


cdef inline void add_electron(uint64_t* configuration, int words, int orbital) noexcept nogil:
    cdef uint64_t bit = 1ULL << (orbital & 63)
    configuration[words + (orbital >> 6)] |= configuration[orbital >> 6] & bit
    configuration[orbital >> 6] ^= bit


cdef inline uint64_t label_sum(const uint64_t* configuration, int words, const uint64_t* labels) noexcept nogil:
    """Zobrist's hash: the sum of the electrons' orbital labels, which a substitution updates in one step."""
    cdef int word
    cdef uint64_t rest, total = 0
    for word in range(words):
        rest = configuration[word]
        while rest:
            total += labels[64 * word + lowest_bit(rest)]
            rest &= rest - 1
        rest = configuration[words + word]
        while rest:
            total += 2 * labels[64 * word + lowest_bit(rest)]
            rest &= rest - 1
    return total


cdef inline double level_sum(const uint64_t* configuration, int words, const double* levels) noexcept nogil:
    cdef int word
    cdef uint64_t rest
    cdef double total = 0.0
    for word in range(2 * words):
        rest = configuration[word]
        while rest:
            total += (1 + word // words) * levels[64 * (word % words) + lowest_bit(rest)]
            rest &= rest - 1
    return total


cdef inline int place_among_open(const uint64_t* configuration, int orbital) noexcept nogil:
    """Twice the number of open shells below `orbital`, plus one if it is open itself."""
    cdef int below = popcount(configuration[orbital >> 6] & ((1ULL << (orbital & 63)) - 1))
    return 2 * (below + count_open(configuration, orbital >> 6)) + has(configuration, orbital)


cdef inline int same_orbital_pattern(int open_shells) noexcept nogil:
    return (2 * open_shells + 1) * (2 * open_shells + 1)


cdef inline int pair_pattern(const uint64_t* remainder, int open_shells, int low, int high) noexcept nogil:
    """Where a pair of electrons joins the open shells of `remainder`: all that its spin coupling depends on."""
    if low == high:
        return same_orbital_pattern(open_shells)
    return place_among_open(remainder, low) * (2 * open_shells + 1) + place_among_open(remainder, high)
