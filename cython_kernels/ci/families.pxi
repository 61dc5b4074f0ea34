# Groups the members of each bin into families with one remainder K.
#
# With many electrons most members are lone: they have no relative, and take from a closed shell. Such a one only
# adds a constant to its own diagonal, so it is set apart, and its `pattern` counts the closed shells of its pair.
# Relies on: the basics, spin, pairs, members.

cdef enum:
    SIZE_CLASSES = 16


cdef struct Bin:
    Member* members  # family after family, each in the canonical order, and then the lone ones
    Member* lone
    Member* end
    int32_t* sizes
    int32_t families
    int k  # K's open shells


cdef struct Factors:
    Space space
    const Pair* pairs
    const Multiplet* multiplets
    Bin* bins
    int largest_family
    int64_t largest_gather  # in vectors


cdef inline void remainder_of(const Factors* f, const Member* member, uint64_t* remainder) noexcept nogil:
    copy_configuration(remainder, configuration_of(&f.space, member.first_csf), f.space.words)
    remove_electron(remainder, f.space.words, f.pairs[member.pair].low)
    remove_electron(remainder, f.space.words, f.pairs[member.pair].high)


cdef inline int closed_in_pair(const Factors* f, const Member* member, const uint64_t* remainder) noexcept nogil:
    cdef Pair pair = f.pairs[member.pair]
    return 2 if pair.low == pair.high else has(remainder, pair.low) + has(remainder, pair.high)


cdef inline double pair_norm(Pair pair, int closed) noexcept nogil:
    """|T_K x|^2 for a normalised x of one configuration."""
    return 0.5 if pair.low == pair.high else 1 << closed


cdef inline int set_pattern(const Factors* f, Member* member, const uint64_t* remainder, int k) except -1 nogil:
    member.pattern = pair_pattern(remainder, k, f.pairs[member.pair].low, f.pairs[member.pair].high)
    return require_block(f.multiplets, k, member.pattern)


cdef struct Grouping:  # scratch for one bin
    Member* members
    int32_t* family_of
    int32_t* sizes
    int32_t* slots  # a hash table of family + 1
    uint64_t* remainders


cdef Grouping grouping_space(Memory memory, const Factors* f, int64_t bins) except *:
    cdef int64_t index, largest = 1
    for index in range(bins):
        largest = max(largest, f.bins[index].end - f.bins[index].members + 1)
    return Grouping(
        members=<Member*>memory.zeros(largest * sizeof(Member)),
        family_of=<int32_t*>memory.zeros(largest * sizeof(int32_t)),
        sizes=<int32_t*>memory.zeros(largest * sizeof(int32_t)),
        slots=<int32_t*>memory.zeros(4 * power_of_two_above(largest) * sizeof(int32_t)),
        remainders=<uint64_t*>memory.zeros(largest * 2 * f.space.words * sizeof(uint64_t)),
    )


cdef int find_families(const Factors* f, Grouping* g, const Member* dealt, int count) noexcept nogil:
    """Fills `g` from one bin, and returns the number of its families."""
    cdef int words = f.space.words, families = 0, index, family
    cdef uint32_t slot, mask = 4 * power_of_two_above(count) - 1
    cdef uint64_t* remainder
    memset(g.slots, 0, (mask + 1) * sizeof(int32_t))
    for index in range(count):
        prefetch(configuration_of(&f.space, dealt[min(index + 8, count - 1)].first_csf))
        remainder = g.remainders + 2 * words * families
        remainder_of(f, dealt + index, remainder)
        slot = dealt[index].pattern & mask
        while g.slots[slot] and not same_configuration(
            g.remainders + 2 * words * (g.slots[slot] - 1), remainder, words
        ):
            slot = (slot + 1) & mask
        if g.slots[slot] == 0:
            g.sizes[families] = 0
            families += 1
            g.slots[slot] = families
        family = g.slots[slot] - 1
        g.family_of[index] = family
        g.sizes[family] += 1
        g.members[index] = dealt[index]
        g.members[index].pattern = closed_in_pair(f, dealt + index, remainder)
    return families


cdef int32_t place_families(Grouping* g, int families, Bin* bin) noexcept nogil:
    """Small families of one size go together, which makes their loops predictable. Returns the members placed.

    g.sizes, which is 0 for a lone member, becomes where each family starts, or -1.
    """
    cdef int32_t first_family[SIZE_CLASSES + 2]
    cdef int32_t* ordered = g.slots
    cdef int32_t family, size, placed = 0
    memset(first_family, 0, sizeof(first_family))
    for family in range(families):
        first_family[min(g.sizes[family], <int>SIZE_CLASSES) + 1] += 1
    for size in range(SIZE_CLASSES):
        first_family[size + 1] += first_family[size]
    for family in range(families):
        size = min(g.sizes[family], <int>SIZE_CLASSES)
        ordered[first_family[size]] = family
        first_family[size] += 1
    for family in range(families):
        size = g.sizes[ordered[family]]
        g.sizes[ordered[family]] = placed if size else -1
        placed += size
        bin.sizes[bin.families] = size
        bin.families += size > 0
    return placed


cdef void refile(Grouping* g, int count, int families, Bin* bin) noexcept nogil:
    """Writes the `count` members of `g` from bin.members on."""
    cdef Member* lone = bin.members + place_families(g, families, bin)
    cdef int index, family
    bin.lone = lone
    for index in range(count):
        family = g.family_of[index]
        if g.sizes[family] < 0:
            lone[0] = g.members[index]
            lone += 1
        else:
            bin.members[g.sizes[family]] = g.members[index]
            g.sizes[family] += 1
    bin.end = lone


cdef int file_families(Factors* f, Grouping* g, Bin* bin) except -1 nogil:
    """Regroups a bin in place."""
    cdef int index, family, largest = 1, count = bin.end - bin.members
    cdef int families = find_families(f, g, bin.members, count)
    bin.k = count_open(g.remainders, f.space.words)
    for index in range(count):
        family = g.family_of[index]
        largest = max(largest, g.sizes[family])
        if g.sizes[family] > 1 or g.members[index].pattern == 0:
            set_pattern(f, g.members + index, g.remainders + 2 * f.space.words * family, bin.k)
        else:
            g.sizes[family] = 0
    refile(g, count, families, bin)
    f.largest_family = max(f.largest_family, largest)
    f.largest_gather = max(f.largest_gather, <int64_t>largest * f.multiplets[bin.k + 2].pair_vectors)
    return 0


@cython.final
cdef class Families:
    """One rank's factors of H, from its members as they were dealt into bins of `sizes`, none of them empty."""

    cdef Factors f
    cdef Grouping grouping
    cdef Memory memory, scratch
    cdef Pairs pairs
    cdef SpinTables spin
    cdef object filed, couplings, family_sizes
    cdef int64_t count
    cdef readonly int64_t bins

    def __init__(self, Pairs pairs, SpinTables spin, space, filed, list sizes):
        self.memory = memory = Memory()
        self.scratch = scratch = Memory()
        self.pairs = pairs
        self.spin = spin
        self.bins = len(sizes)
        self.filed = filed
        self.f.space = view_space(scratch, space)
        self.take_couplings(space.couplings)
        self.f.pairs = pairs.v.pairs
        self.f.multiplets = spin.multiplets
        self.f.bins = <Bin*>memory.zeros(self.bins * sizeof(Bin))
        self.make_room_for(len(filed))
        cdef Member* members = <Member*>address(filed, np.uint8)
        cdef int64_t index, size
        for index, size in enumerate(sizes):
            self.f.bins[index].members = members
            members += size
            self.f.bins[index].end = members
        self.grouping = grouping_space(scratch, &self.f, self.bins)

    cdef take_couplings(self, couplings):
        self.couplings = np.ascontiguousarray(couplings, np.int32)
        self.f.space.couplings = <const int32_t*>address(self.couplings, np.int32)

    cdef make_room_for(self, int64_t families):
        """At most so many. The pages beyond the last one are never touched."""
        self.family_sizes = np.empty(families + 1, np.int32)
        self.count = 0

    cdef int32_t* free_sizes(self) except NULL:
        return <int32_t*>address(self.family_sizes, np.int32) + self.count

    @property
    def nbytes(self):
        return self.filed.nbytes + self.count * sizeof(int32_t)

    def group(self, int64_t first, int64_t end):
        """The bins must be grouped once, in order. Of the space, only the couplings are kept after that."""
        cdef int64_t index
        for index in range(first, end):
            self.f.bins[index].sizes = self.free_sizes()
            file_families(&self.f, &self.grouping, self.f.bins + index)
            self.count += self.f.bins[index].families
        if end == self.bins:
            self.scratch = None
            self.f.space.configurations = NULL
            self.f.space.bounds = NULL
