# Groups the members of each bin into families with one remainder K.
# Relies on: the basics, spin, pairs, members.

cdef struct Family:
    int32_t first_member
    uint8_t open_shells
    uint8_t only_shifts  # a lone member that takes from a closed shell adds a constant to its own diagonal


cdef struct Factors:
    Space space
    const PairIntegrals* v
    const Multiplet* multiplets
    Member* members  # within a family, in the order of the space
    Family* families  # and one more, which ends the last
    int32_t family_count
    int largest_family
    int64_t largest_gather  # in vectors
    double product_work
    double weighing_work
    double outer_work


cdef inline void remainder_of(const Factors* f, const Member* member, uint64_t* remainder) noexcept nogil:
    copy_configuration(remainder, configuration_of(&f.space, member.first_csf), f.space.words)
    remove_electron(remainder, f.space.words, f.v.pairs[member.pair].low)
    remove_electron(remainder, f.space.words, f.v.pairs[member.pair].high)


cdef struct Grouping:  # scratch for one bin
    Member* members
    int32_t* family_of
    int32_t* sizes
    int32_t* slots  # a hash table of family + 1
    uint64_t* remainders


cdef int find_families(const Factors* f, Grouping* g, const Member* dealt, int count) except -1 nogil:
    """Fills `g` from one bin, and returns the number of its families."""
    cdef int words = f.space.words, families = 0, index, k, family
    cdef uint32_t slot, mask = 2 * power_of_two_above(count) - 1
    cdef uint64_t* remainder
    cdef Pair pair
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
        k = count_open(remainder, words)
        pair = f.v.pairs[dealt[index].pair]
        g.members[index] = dealt[index]
        g.members[index].pattern = pair_pattern(remainder, k, pair.low, pair.high)
    return families


cdef inline double product_work(const Factors* f, int k, int size) noexcept nogil:
    cdef const Multiplet* states = f.multiplets + k + 2
    return <double>size * (size + (50 if states.count <= DENSE_FOR_FEW else 20 * k)) * states.vectors


cdef int file_families(Factors* f, Grouping* g, int32_t first, int count) except -1 nogil:
    """Regroups the bin of `count` members from `first` on, in place."""
    cdef int index, size, families = find_families(f, g, f.members + first, count)
    cdef int k = count_open(g.remainders, f.space.words)
    cdef int vectors = f.multiplets[k + 2].vectors
    cdef Family* family
    for index in range(families):
        size = g.sizes[index]
        f.families[f.family_count + index] = Family(first_member=first, open_shells=k, only_shifts=False)
        f.largest_family = max(f.largest_family, size)
        f.largest_gather = max(f.largest_gather, <int64_t>size * vectors)
        f.product_work += product_work(f, k, size)
        g.sizes[index] = first
        first += size
    for index in range(count):
        f.members[g.sizes[g.family_of[index]]] = g.members[index]
        g.sizes[g.family_of[index]] += 1
    for index in range(families):
        family = f.families + f.family_count + index
        classify(f, family, g.sizes[index] - family.first_member)
    f.family_count += families
    return 0


cdef int classify(Factors* f, Family* family, int size) except -1 nogil:
    """Marks a family that only shifts the diagonal, and caches the spin blocks of its members."""
    cdef const Member* members = f.members + family.first_member
    cdef int index, k = family.open_shells
    cdef int pairs = f.v.irrep_end[members.pair] - f.v.irrep_first[members.pair]
    cdef int opens = count_open(configuration_of(&f.space, members.first_csf), f.space.words)
    family.only_shifts = size == 1 and opens <= k
    f.weighing_work += <double>pairs * (0.3 * size + 2)
    f.outer_work += <double>pairs * (size + 30) * f.multiplets[k + 2].vectors
    for index in range(size):
        require_block(f.multiplets, k, members[index].pattern)
        if not f.v.has_row[members[index].pair]:
            f.product_work += 50.0 * size
            f.weighing_work += 50.0 * pairs
    return 0


cdef joined(list dealt, const int64_t[:, ::1] sizes):
    """Bin after bin, and within a bin by rank, which is the order of the space."""
    members = np.empty((sum(map(len, dealt)), sizeof(Member)), np.uint8)
    cdef Member* target = <Member*>address(members, np.uint8)
    cdef size_t[::1] sources = np.array([<size_t>address(part, np.uint8) for part in dealt], np.uintp)
    cdef Py_ssize_t rank, index
    for index in range(sizes.shape[1]):
        for rank in range(sizes.shape[0]):
            memcpy(target, <const void*>sources[rank], sizes[rank, index] * sizeof(Member))
            target += sizes[rank, index]
            sources[rank] += sizes[rank, index] * sizeof(Member)
    return members


@cython.final
cdef class Families:
    """The factors of H for one shard, from the members that each rank has dealt to it, and sizes[rank, bin]."""

    cdef Factors f
    cdef Memory memory
    cdef Pairs pairs
    cdef SpinTables spin
    cdef object members
    cdef object unprepared  # the parts of a borrowed shard whose spin blocks may be missing
    cdef readonly int64_t nbytes

    def __init__(self, Pairs pairs, SpinTables spin, space, list dealt, const int64_t[:, ::1] sizes):
        self.memory = Memory()
        self.pairs = pairs
        self.spin = spin
        self.unprepared = set()
        self.f.space = view_space(self.memory, space)
        self.f.v = &pairs.v
        self.f.multiplets = spin.multiplets
        self.members = dealt[0] if len(dealt) == 1 else joined(dealt, sizes)
        self.f.members = <Member*>address(self.members, np.uint8)
        self.group([size for size in np.sum(sizes, axis=0).tolist() if size])

    cdef group(self, list bin_sizes):
        cdef Memory scratch = Memory()
        cdef int64_t largest = max(bin_sizes, default=0) + 1
        cdef int32_t size, filed = 0
        cdef Grouping g = Grouping(
            members=<Member*>scratch.zeros(largest * sizeof(Member)),
            family_of=<int32_t*>scratch.zeros(largest * sizeof(int32_t)),
            sizes=<int32_t*>scratch.zeros(largest * sizeof(int32_t)),
            slots=<int32_t*>scratch.zeros(2 * power_of_two_above(largest) * sizeof(int32_t)),
            remainders=<uint64_t*>scratch.zeros(largest * 2 * self.f.space.words * sizeof(uint64_t)),
        )
        # Room for one family per member. The pages beyond the last family are never touched.
        self.f.families = <Family*>self.memory.zeros((sum(bin_sizes) + 1) * sizeof(Family))
        for size in bin_sizes:
            file_families(&self.f, &g, filed, size)
            filed += size
        self.f.families[self.f.family_count].first_member = filed
        self.nbytes = filed * sizeof(Member) + self.f.family_count * sizeof(Family)

    @property
    def work(self):
        """Rough nanoseconds for a product with H, for weighing every substitution, and for making them all."""
        return self.f.product_work, self.f.weighing_work, self.f.outer_work


cdef struct Portion:
    int32_t first
    int32_t end


cdef Portion portion_of(Families families, int64_t part, int64_t parts) except *:
    """Families that another rank has built may need spin blocks that this one lacks."""
    cdef const Factors* f = &families.f
    cdef Portion portion = Portion(first=f.family_count * part // parts, end=f.family_count * (part + 1) // parts)
    cdef int32_t index, member
    if part not in families.unprepared:
        return portion
    families.unprepared.remove(part)
    for index in range(portion.first, portion.end):
        for member in range(f.families[index].first_member, f.families[index + 1].first_member):
            require_block(f.multiplets, f.families[index].open_shells, f.members[member].pattern)
    return portion
