# Sorts the ways of removing two electrons from each configuration into families with one remainder K.
# Members are first dealt into bins by K's hash, so that each bin can then be grouped within the cache.

cdef enum:
    MEMBERS_PER_BIN = 4096
    OPEN_SHELL_CLASSES = 32


cdef struct Member:
    int32_t first_csf
    int32_t pair
    uint16_t csfs
    uint16_t pattern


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


cdef struct Dealer:
    const uint64_t* labels
    uint32_t shard
    uint32_t shards
    int bins  # for each number of open shells; a power of two
    int64_t* cursors
    int64_t spare
    int* shells


cdef inline void deal(Dealer* dealer, Member* members, Member member, uint64_t label, int k) noexcept nogil:
    """Counts a member in its bin, and files it if `members` is given.

    Those of other shards go to a spare place after the last, as a branch on a hash cannot be predicted.
    """
    cdef uint64_t code = scrambled(label)
    cdef int64_t own = scaled(code >> 32, dealer.shards) == dealer.shard
    cdef int64_t* cursor = dealer.cursors + (k // 2) * dealer.bins + (code & (dealer.bins - 1))
    if members != NULL:
        member.pattern = <uint16_t>(code >> 16)  # carries the hash until the bin is grouped
        members[dealer.spare + own * (cursor[0] - dealer.spare)] = member
    cursor[0] += own


cdef void deal_members(const Factors* f, Dealer* dealer, Member* members) noexcept nogil:
    cdef const uint64_t* configuration
    cdef const int32_t* pair_index
    cdef int32_t index
    cdef int i, j, k, opens, shells, words = f.space.words
    cdef uint64_t label, less_one
    cdef Member member
    member.pattern = 0
    for index in range(f.space.configuration_count):
        member.first_csf = f.space.bounds[index]
        member.csfs = f.space.bounds[index + 1] - member.first_csf
        configuration = configuration_of(&f.space, member.first_csf)
        label = label_sum(configuration, words, dealer.labels)
        opens = list_shells(configuration, words, dealer.shells)
        shells = opens + list_shells(configuration + words, words, dealer.shells + opens)
        for i in range(shells):
            less_one = label - dealer.labels[dealer.shells[i]]
            pair_index = f.v.pair_index + dealer.shells[i] * f.v.orbitals
            for j in range(i + (i >= opens)):
                k = opens if i == j else opens - 2 + 2 * (i >= opens) + 2 * (j >= opens)
                member.pair = pair_index[dealer.shells[j]]
                deal(dealer, members, member, less_one - dealer.labels[dealer.shells[j]], k)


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


cdef int file_families(Factors* f, Grouping* g, int32_t first, int count) except -1 nogil:
    """Regroups the bin of `count` members from `first` on, in place."""
    cdef int index, size, families = find_families(f, g, f.members + first, count)
    cdef int k = count_open(g.remainders, f.space.words)
    cdef int vectors = f.multiplets[k + 2].vectors
    cdef int per_member = 50 if f.multiplets[k + 2].count <= DENSE_FOR_FEW else 20 * k
    cdef Family* family
    for index in range(families):
        size = g.sizes[index]
        f.families[f.family_count + index] = Family(first_member=first, open_shells=k, only_shifts=False)
        f.largest_family = max(f.largest_family, size)
        f.largest_gather = max(f.largest_gather, <int64_t>size * vectors)
        f.product_work += <double>size * (size + per_member) * vectors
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


@cython.final
cdef class Families:
    """The factors of H over a Space, for the remainders that hash to one of `shards`."""

    cdef Factors f
    cdef Memory memory
    cdef Pairs pairs
    cdef SpinTables spin
    cdef readonly int64_t nbytes

    def __init__(self, Pairs pairs, SpinTables spin, space, bounds, labels, shard, shards, expected_members):
        cdef Memory scratch = Memory()
        cdef Dealer dealer
        self.memory = Memory()
        self.pairs = pairs
        self.spin = spin
        self.f.space = view_space(self.memory, space, bounds)
        self.f.v = &pairs.v
        self.f.multiplets = spin.multiplets
        dealer.labels = <const uint64_t*>scratch.hold(labels, np.uint64)
        dealer.shard = shard
        dealer.shards = shards
        dealer.bins = power_of_two_above(expected_members // (2 * MEMBERS_PER_BIN))
        dealer.shells = <int*>scratch.zeros(pairs.v.orbitals * sizeof(int))
        cursors = np.zeros(OPEN_SHELL_CLASSES * dealer.bins, np.int64)
        dealer.cursors = <int64_t*>address(cursors, np.int64)
        deal_members(&self.f, &dealer, NULL)
        sizes = cursors.copy()
        cursors[:] = np.cumsum(sizes) - sizes
        dealer.spare = sizes.sum()
        self.f.members = <Member*>self.memory.zeros((dealer.spare + 1) * sizeof(Member))
        deal_members(&self.f, &dealer, self.f.members)
        self.group(sizes[sizes > 0].tolist())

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


cdef inline Portion portion_of(const Factors* f, int64_t part, int64_t parts) noexcept nogil:
    return Portion(first=f.family_count * part // parts, end=f.family_count * (part + 1) // parts)
