# Lists the ways of removing two electrons from a configuration. These members are dealt into bins by the hash
# of their remainder K and by its open shells, so that a family lies in one bin, and a bin fits in the cache.
# Relies on: the basics, pairs.

cdef enum:
    MEMBERS_PER_BIN = 4096


cdef struct Member:
    int32_t first_csf
    int32_t pair
    uint16_t csfs
    uint16_t pattern


cdef struct Removal:
    uint64_t code  # the hash of K
    int32_t pair
    int32_t open_shells
    Pair shells  # as places in the configuration's list of them


cdef struct Shells:  # of one configuration, the open ones first
    int* orbitals
    int opens
    int count
    uint64_t label


@cython.final
cdef class Members:
    """The members of a space. Methods take some of its configurations.

    A choice of one configuration's members is a mask, with bit packed(i, j) for the one that takes from its shells
    i and j. No configuration on any rank has more than `most_shells`.
    """

    cdef Memory memory
    cdef Space space
    cdef Pairs pairs
    cdef const uint64_t* labels
    cdef Shells shells
    cdef int* places
    cdef const Pair* shells_of_bit
    cdef Removal* removals
    cdef int most
    cdef readonly int choice_words

    def __init__(self, Pairs pairs, space, labels, int most_shells):
        self.memory = memory = Memory()
        self.pairs = pairs
        self.space = view_space(memory, space)
        self.labels = <const uint64_t*>memory.hold(labels, np.uint64)
        self.shells.orbitals = <int*>memory.zeros(most_shells * sizeof(int))
        self.places = <int*>memory.zeros(most_shells * sizeof(int))
        self.most = packed(most_shells, 0)
        self.choice_words = (self.most + 63) // 64
        self.removals = <Removal*>memory.zeros(self.most * sizeof(Removal))
        cdef Pair* shells_of_bit = <Pair*>memory.zeros(self.most * sizeof(Pair))
        cdef int i, j
        for i in range(most_shells):
            for j in range(i + 1):
                shells_of_bit[packed(i, j)] = Pair(j, i)
        self.shells_of_bit = shells_of_bit

    cdef inline Shells enter(self, int32_t index) noexcept nogil:
        cdef const uint64_t* configuration = configuration_of(&self.space, self.space.bounds[index])
        cdef Shells* shells = &self.shells
        cdef int words = self.space.words
        shells.label = label_sum(configuration, words, self.labels)
        shells.opens = list_shells(configuration, words, shells.orbitals)
        shells.count = shells.opens + list_shells(configuration + words, words, shells.orbitals + shells.opens)
        return shells[0]

    cdef inline Removal removal(self, const Shells* shells, int i, int j) noexcept nogil:
        cdef int p = shells.orbitals[i], q = shells.orbitals[j], opens = shells.opens
        return Removal(
            code=scrambled(shells.label - self.labels[p] - self.labels[q]),
            pair=self.pairs.v.pair_index[p * self.pairs.v.orbitals + q],
            open_shells=opens if i == j else opens - 2 + 2 * (i >= opens) + 2 * (j >= opens),
            shells=Pair(j, i),
        )

    cdef inline int list_all(self, int32_t index) noexcept nogil:
        """Fills `removals` for one configuration, and returns their number."""
        cdef Shells shells = self.enter(index)
        cdef int i, j, found = 0
        for i in range(shells.count):
            for j in range(i + (i >= shells.opens)):
                self.removals[found] = self.removal(&shells, i, j)
                found += 1
        return found

    cdef inline int list_choice(self, int32_t index, const uint64_t* choice) noexcept nogil:
        cdef Shells shells = self.enter(index)
        cdef Pair places
        cdef uint64_t rest
        cdef int word, found = 0
        for word in range(self.choice_words):
            rest = choice[word]
            while rest:
                places = self.shells_of_bit[64 * word + lowest_bit(rest)]
                self.removals[found] = self.removal(&shells, places.high, places.low)
                found += 1
                rest &= rest - 1
        return found

    cdef inline int list_keys(self, int32_t index, const Ranges* ranges, uint64_t* keys) noexcept nogil:
        """As list_all, and writes the key of each remainder."""
        cdef int place, count = self.list_all(index)
        cdef int* places = self.places
        cdef const Removal* removal
        cdef Shells shells = self.shells
        cdef uint64_t top = top_electrons(ranges, shells.orbitals, shells.opens, shells.count, places)
        for place in range(count):
            removal = self.removals + place
            keys[place] = remainder_key(top, places[removal.shells.high], places[removal.shells.low], removal.code)
        return count

    def keys(self, const int64_t[::1] configurations, ranges):
        """The key and the open shells of every remainder of these configurations."""
        cdef Memory memory = Memory()
        cdef Ranges viewed = view_ranges(memory, ranges)
        cdef uint64_t[::1] keys = np.empty(len(configurations) * self.most, np.uint64)
        cdef uint8_t[::1] open_shells = np.empty(len(keys), np.uint8)
        cdef Py_ssize_t index, place, found = 0
        for index in range(len(configurations)):
            for place in range(self.list_keys(configurations[index], &viewed, &keys[found])):
                open_shells[found] = self.removals[place].open_shells
                found += 1
        return np.asarray(keys)[:found], np.asarray(open_shells)[:found]

    def destinations(self, int32_t first, int32_t end, ranges, int ranks):
        """Rows of a configuration and a rank that has some of its members, and for each the choice of those."""
        cdef Memory memory = Memory()
        cdef Ranges viewed = view_ranges(memory, ranges)
        cdef uint64_t* keys = <uint64_t*>memory.zeros(self.most * sizeof(uint64_t))
        cdef int32_t[:, ::1] rows = np.empty(((end - first) * <int64_t>min(ranks, self.most), 2), np.int32)
        cdef uint64_t[:, ::1] choices = np.empty((len(rows), self.choice_words), np.uint64)
        cdef int64_t[::1] row_of_rank = np.full(ranks, -1, np.int64)
        cdef int64_t bit, first_row, found = 0
        cdef int32_t index
        cdef int place, rank, word
        for index in range(first, end):
            first_row = found
            for place in range(self.list_keys(index, &viewed, keys)):
                rank = rank_of_key(&viewed, keys[place])
                if row_of_rank[rank] < first_row:
                    row_of_rank[rank] = found
                    rows[found, 0], rows[found, 1] = index, rank
                    for word in range(self.choice_words):
                        choices[found, word] = 0
                    found += 1
                bit = packed(self.removals[place].shells.high, self.removals[place].shells.low)
                choices[row_of_rank[rank], bit >> 6] |= 1ULL << (bit & 63)
        return np.array(rows[:found]), np.array(choices[:found])

    def deal(self, const int64_t[::1] configurations, choices, int64_t[:, ::1] cursors, filed):
        """Advances cursors[K's open shells / 2, hash] over the members, and files them if it can.

        With `choices`, one for each configuration of the space, it takes only those members.
        """
        cdef Member* members = NULL if filed is None else <Member*>address(filed, np.uint8)
        cdef uint64_t* chosen = NULL if choices is None else <uint64_t*>address(choices, np.uint64)
        cdef uint64_t mask = cursors.shape[1] - 1
        cdef const Removal* removal
        cdef int64_t* cursor
        cdef Member member
        cdef int64_t turn, index
        cdef int place, count
        for turn in range(len(configurations)):
            index = configurations[turn]
            member.first_csf = self.space.bounds[index]
            member.csfs = self.space.bounds[index + 1] - member.first_csf
            count = self.list_all(index) if chosen == NULL else self.list_choice(
                index, chosen + index * self.choice_words
            )
            for place in range(count):
                removal = self.removals + place
                cursor = &cursors[removal.open_shells // 2, (removal.code >> 16) & mask]
                if members != NULL:
                    member.pair = removal.pair
                    member.pattern = <uint16_t>removal.code  # carries the hash until the bin is grouped
                    members[cursor[0]] = member
                    prefetch(members + cursor[0] + 6)
                cursor[0] += 1


def bin_count(int64_t members):
    return power_of_two_above(members // (2 * MEMBERS_PER_BIN))


MEMBER_BYTES = sizeof(Member)
