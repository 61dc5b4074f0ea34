# Lists the ways of removing two electrons from some configurations. These members are dealt into bins by the hash
# of their remainder K and by its open shells, so that a family lies in one bin, and a bin fits in the cache.
# Relies on: the basics, pairs.

cdef enum:
    MEMBERS_PER_BIN = 4096


cdef struct Member:
    int32_t first_csf
    int32_t pair
    uint16_t csfs
    uint16_t pattern


cdef struct Dealer:
    Space space
    const PairIntegrals* v
    const uint64_t* labels
    int32_t first  # configuration
    int32_t end
    uint32_t shard
    uint32_t shards
    uint32_t ranks
    int classes  # of open shells
    int bins  # for each rank and class; a power of two
    int64_t* cursors
    int64_t spare
    int* shells


cdef inline void deal(Dealer* dealer, Member* members, Member member, uint64_t label, int k) noexcept nogil:
    """Counts a member in its bin, and files it if `members` is given.

    Those of other shards go to a spare place after the last, as a branch on a hash cannot be predicted.
    """
    cdef uint64_t code = scrambled(label)
    cdef uint64_t shard_and_rest = (code >> 32) * dealer.shards
    cdef int64_t own = shard_and_rest >> 32 == dealer.shard
    cdef int64_t row = scaled(<uint32_t>shard_and_rest, dealer.ranks) * dealer.classes + k // 2
    cdef int64_t* cursor = dealer.cursors + row * dealer.bins + (code & (dealer.bins - 1))
    if members != NULL:
        member.pattern = <uint16_t>(code >> 16)  # carries the hash until the bin is grouped
        members[dealer.spare + own * (cursor[0] - dealer.spare)] = member
    cursor[0] += own


cdef void deal_all(Dealer dealer, Member* members) noexcept nogil:
    cdef const uint64_t* configuration
    cdef const int32_t* pair_index
    cdef int32_t index
    cdef int i, j, k, opens, shells, words = dealer.space.words
    cdef uint64_t label, less_one
    cdef Member member
    member.pattern = 0
    for index in range(dealer.first, dealer.end):
        member.first_csf = dealer.space.bounds[index]
        member.csfs = dealer.space.bounds[index + 1] - member.first_csf
        configuration = configuration_of(&dealer.space, member.first_csf)
        label = label_sum(configuration, words, dealer.labels)
        opens = list_shells(configuration, words, dealer.shells)
        shells = opens + list_shells(configuration + words, words, dealer.shells + opens)
        for i in range(shells):
            less_one = label - dealer.labels[dealer.shells[i]]
            pair_index = dealer.v.pair_index + dealer.shells[i] * dealer.v.orbitals
            for j in range(i + (i >= opens)):
                k = opens if i == j else opens - 2 + 2 * (i >= opens) + 2 * (j >= opens)
                member.pair = pair_index[dealer.shells[j]]
                deal(&dealer, members, member, less_one - dealer.labels[dealer.shells[j]], k)


def deal_members(Pairs pairs, space, labels, ranks, int shard, int shards, int64_t expected_members):
    """From this rank's share of the configurations, the members for one shard of every rank, and sizes[rank, bin].

    Each rank's members are rows of bytes, bin after bin.
    """
    cdef Memory scratch = Memory()
    cdef Dealer dealer
    dealer.space = view_space(scratch, space)
    dealer.v = &pairs.v
    dealer.labels = <const uint64_t*>scratch.hold(labels, np.uint64)
    dealer.first, dealer.end, _ = ranks.share(dealer.space.configuration_count).indices(len(space))
    dealer.shard, dealer.shards, dealer.ranks = shard, shards, ranks.size
    dealer.classes = space.most_open_shells // 2 + 2
    dealer.bins = power_of_two_above(expected_members // (2 * MEMBERS_PER_BIN))
    dealer.shells = <int*>scratch.zeros(pairs.v.orbitals * sizeof(int))
    cursors = np.zeros((dealer.ranks, dealer.classes * dealer.bins), np.int64)
    dealer.cursors = <int64_t*>address(cursors, np.int64)
    deal_all(dealer, NULL)
    sizes = cursors.copy()
    cursors[:] = np.cumsum(sizes).reshape(sizes.shape) - sizes
    starts, dealer.spare = cursors[:, 0].copy(), sizes.sum()
    members = np.empty((dealer.spare + 1, sizeof(Member)), np.uint8)
    deal_all(dealer, <Member*>address(members, np.uint8))
    return np.split(members[: dealer.spare], starts[1:]), sizes
