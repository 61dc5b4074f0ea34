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
    uint64_t key
    int32_t pair
    int32_t open_shells


@cython.final
cdef class Members:
    """The members of a space, and the ranks that they fall to. Methods take some of its configurations."""

    cdef Memory memory
    cdef Space space
    cdef Ranges ranges
    cdef Pairs pairs
    cdef const uint64_t* labels
    cdef int* shells
    cdef int* places
    cdef Removal* removals
    cdef int most

    def __init__(self, Pairs pairs, space, labels, ranges):
        self.memory = memory = Memory()
        self.pairs = pairs
        self.space = view_space(memory, space)
        self.ranges = view_ranges(memory, ranges)
        self.labels = <const uint64_t*>memory.hold(labels, np.uint64)
        self.shells = <int*>memory.zeros(pairs.v.orbitals * sizeof(int))
        self.places = <int*>memory.zeros(pairs.v.orbitals * sizeof(int))
        self.most = space.most_members
        self.removals = <Removal*>memory.zeros(self.most * sizeof(Removal))

    cdef inline int list(self, int32_t index, bint with_keys) noexcept nogil:
        """Fills `removals` for one configuration, and returns their number."""
        cdef const uint64_t* configuration = configuration_of(&self.space, self.space.bounds[index])
        cdef const uint64_t* labels = self.labels
        cdef const int32_t* pair_index
        cdef int* shells = self.shells
        cdef Removal* removal = self.removals
        cdef int i, j, words = self.space.words
        cdef uint64_t less_one, label = label_sum(configuration, words, labels)
        cdef int opens = list_shells(configuration, words, shells)
        cdef int count = opens + list_shells(configuration + words, words, shells + opens)
        cdef uint64_t top = top_electrons(&self.ranges, shells, opens, count, self.places) if with_keys else 0
        for i in range(count):
            less_one = label - labels[shells[i]]
            pair_index = self.pairs.v.pair_index + shells[i] * self.pairs.v.orbitals
            for j in range(i + (i >= opens)):
                removal.code = scrambled(less_one - labels[shells[j]])
                removal.pair = pair_index[shells[j]]
                removal.open_shells = opens if i == j else opens - 2 + 2 * (i >= opens) + 2 * (j >= opens)
                if with_keys:
                    removal.key = remainder_key(top, self.places[i], self.places[j], removal.code)
                removal += 1
        return removal - self.removals

    def keys(self, const int64_t[::1] configurations):
        """The key and the open shells of every remainder of these configurations."""
        cdef uint64_t[::1] keys = np.empty(len(configurations) * self.most, np.uint64)
        cdef uint8_t[::1] open_shells = np.empty(len(keys), np.uint8)
        cdef Py_ssize_t index, removal, found = 0
        for index in range(len(configurations)):
            for removal in range(self.list(configurations[index], True)):
                keys[found] = self.removals[removal].key
                open_shells[found] = self.removals[removal].open_shells
                found += 1
        return np.asarray(keys)[:found], np.asarray(open_shells)[:found]

    def destinations(self, int32_t first, int32_t end, int ranks):
        """Rows of a configuration and a rank that has one of its remainders."""
        cdef int32_t[:, ::1] rows = np.empty(((end - first) * <int64_t>min(ranks, self.most), 2), np.int32)
        cdef int32_t[::1] last_sent = np.full(ranks, -1, np.int32)
        cdef int32_t index
        cdef Py_ssize_t removal, rank, found = 0
        for index in range(first, end):
            for removal in range(self.list(index, True)):
                rank = rank_of_key(&self.ranges, self.removals[removal].key)
                if last_sent[rank] != index:
                    last_sent[rank] = index
                    rows[found, 0], rows[found, 1] = index, rank
                    found += 1
        return np.array(rows[:found])

    def deal(self, int32_t first, int32_t end, int rank, int64_t[:, ::1] cursors, filed):
        """Advances cursors[K's open shells / 2, hash] over this rank's members, and files them if it can."""
        cdef Member* members = NULL if filed is None else <Member*>address(filed, np.uint8)
        cdef bint is_shared = self.ranges.count > 1
        cdef uint64_t mask = cursors.shape[1] - 1
        cdef const Removal* removal
        cdef int64_t* cursor
        cdef Member member
        cdef int32_t index
        cdef int place
        for index in range(first, end):
            member.first_csf = self.space.bounds[index]
            member.csfs = self.space.bounds[index + 1] - member.first_csf
            for place in range(self.list(index, is_shared)):
                removal = self.removals + place
                if is_shared and rank_of_key(&self.ranges, removal.key) != rank:
                    continue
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
