# Who owns what. A configuration's owner follows from its hash. A remainder K has a key that begins with its three
# highest electrons, and each rank has a few ranges of keys. As K lacks only two electrons, all the remainders of
# one configuration fall to a few ranks, however many there are.
# Relies on: primitives, configuration.

cdef enum:
    TOP_ELECTRONS = 5  # of a configuration, which hold the highest three of any remainder
    HEIGHT_BITS = 12
    HASH_BITS = 27  # end a key, so that any range can be split

KEY_END = 1ULL << (3 * HEIGHT_BITS + HASH_BITS)


cdef inline uint64_t word_hash(const uint64_t* configuration, int words, uint64_t code) noexcept nogil:
    cdef int word
    for word in range(2 * words):
        code = scrambled(code + configuration[word]) * 0x9E3779B97F4A7C15ULL
    return code


cdef inline int owner_of(const uint64_t* configuration, int words, int ranks) noexcept nogil:
    return scaled(word_hash(configuration, words, 1) >> 32, ranks)


def owners(const uint64_t[:, ::1] configurations, int ranks):
    cdef int32_t[::1] found = np.empty(len(configurations), np.int32)
    cdef Py_ssize_t index
    for index in range(len(configurations)):
        found[index] = owner_of(&configurations[index, 0], configurations.shape[1] // 2, ranks)
    return np.asarray(found)


def uniform_numbers(space, uint64_t key, int count):
    """numbers[draw, csf] in [0, 1), which depend on nothing but the key, the draw and that CSF."""
    cdef const uint64_t[:, ::1] configurations = np.ascontiguousarray(space.configurations)
    cdef const int32_t[:] couplings = space.couplings
    cdef double[:, ::1] numbers = np.empty((count, len(couplings)))
    cdef uint64_t code
    cdef uint64_t counter[2]
    cdef Py_ssize_t csf, draw
    for csf in range(len(couplings)):
        code = word_hash(&configurations[csf, 0], configurations.shape[1] // 2, key)
        for draw in range(count):
            counter[0], counter[1] = couplings[csf], draw
            numbers[draw, csf] = (scrambled(word_hash(counter, 1, code)) >> 11) / 9007199254740992.0
    return np.asarray(numbers)


cdef struct Ranges:
    int count
    const uint64_t* edges  # count + 1, from 0 to KEY_END
    const int32_t* ranks
    const int32_t* heights  # of the orbitals: their places from 1 on, in the order of their energies
    int last  # the range of the last key, and so most likely of the next


cdef Ranges view_ranges(Memory memory, ranges) except *:
    return Ranges(
        count=len(ranges.ranks),
        edges=<const uint64_t*>memory.hold(ranges.edges, np.uint64),
        ranks=<const int32_t*>memory.hold(ranges.ranks, np.int32),
        heights=<const int32_t*>memory.hold(ranges.heights, np.int32),
        last=0,
    )


cdef inline int rank_of_key(Ranges* ranges, uint64_t key) noexcept nogil:
    cdef int half, length = ranges.count
    if key - ranges.edges[ranges.last] >= ranges.edges[ranges.last + 1] - ranges.edges[ranges.last]:
        ranges.last = 0
        while length > 1:
            half = length // 2
            ranges.last += half * (ranges.edges[ranges.last + half] <= key)
            length -= half
    return ranges.ranks[ranges.last]


cdef uint64_t top_electrons(
    const Ranges* ranges, const int* shells, int opens, int count, int* places
) noexcept nogil:
    """The heights of the highest electrons, packed in descending order, and each shell's place among them."""
    cdef int i, _copy, place, height, lower
    cdef int top[TOP_ELECTRONS]
    cdef uint64_t packed = 0
    memset(top, 0, sizeof(top))
    for i in range(count):
        for _copy in range(1 + (i >= opens)):
            height = ranges.heights[shells[i]]
            for place in range(TOP_ELECTRONS):
                lower = min(top[place], height)
                top[place] = max(top[place], height)
                height = lower
    for i in range(count):
        places[i] = 0
        for place in range(TOP_ELECTRONS):
            places[i] += top[place] > ranges.heights[shells[i]]
    for place in range(TOP_ELECTRONS):
        packed = packed << HEIGHT_BITS | top[place]
    return packed


cdef inline uint64_t without(uint64_t top, int place) noexcept nogil:
    cdef uint64_t behind = (1ULL << HEIGHT_BITS * (TOP_ELECTRONS - place)) - 1
    return (top & ~behind) | ((top << HEIGHT_BITS) & behind)


cdef inline uint64_t remainder_key(uint64_t top, int place, int other_place, uint64_t code) noexcept nogil:
    top = without(without(top, max(place, other_place)), min(place, other_place))
    return (top >> 2 * HEIGHT_BITS) << HASH_BITS | code >> (64 - HASH_BITS)
