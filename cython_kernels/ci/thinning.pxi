# Dropping CSFs from the factors, in place. The families that are left are those that a new build would find.
# Relies on: the basics, members, families.

cdef inline int closed_in_pattern(int k, int pattern) noexcept nogil:
    return 2 if pattern == same_orbital_pattern(k) else (k + 2 - open_after_pair(k, pattern)) // 2


cdef inline int keep_members(
    Grouping* g, int count, const Member* members, int size, int family, const int32_t* places, const Member* last
) noexcept nogil:
    """Appends those that still have CSFs to the `count` members of `g`, and returns the new count."""
    cdef Member member
    cdef int index
    for index in range(size):
        prefetch(places + min(members + index + 12, last).first_csf)
        member = members[index]
        member.csfs = places[member.first_csf + member.csfs] - places[member.first_csf]
        member.first_csf = places[member.first_csf]
        g.members[count], g.family_of[count] = member, family
        count += member.csfs > 0
    return count


cdef void thin_bin(Grouping* g, const Bin* old, const int32_t* places, Bin* bin) noexcept nogil:
    cdef const Member* members = old.members
    cdef int family, first, closed, count = 0
    for family in range(old.families):
        first = count
        count = keep_members(g, count, members, old.sizes[family], family, places, old.end - 1)
        members += old.sizes[family]
        g.sizes[family] = count - first
        closed = closed_in_pattern(old.k, g.members[first].pattern) if count - first == 1 else 0
        if closed:
            g.members[first].pattern, g.sizes[family] = closed, 0
    count = keep_members(g, count, old.lone, old.end - old.lone, old.families, places, old.end - 1)
    g.sizes[old.families] = 0
    refile(g, count, old.families + 1, bin)


@cython.final
cdef class Thinning:
    """places[csf] is the number of CSFs that stay before this one, and `couplings` are theirs.

    The families are of no use until all bins have been thinned, once and in order.
    """

    cdef Families families
    cdef Grouping grouping
    cdef const int32_t* places
    cdef Member* free_members
    cdef Memory memory

    def __init__(self, Families families, places, couplings):
        self.memory = memory = Memory()
        memory.arrays.append(families.family_sizes)
        self.families = families
        self.grouping = grouping_space(memory, &families.f, families.bins)
        self.places = <const int32_t*>memory.hold(places, np.int32)
        self.free_members = <Member*>address(families.filed, np.uint8)
        families.make_room_for(families.count)
        families.take_couplings(couplings)

    def thin(self, int64_t first, int64_t end):
        cdef Bin* bins = self.families.f.bins
        cdef Bin old
        cdef int64_t index
        for index in range(first, end):
            old = bins[index]
            bins[index].members = self.free_members
            bins[index].sizes = self.families.free_sizes()
            bins[index].families = 0
            thin_bin(&self.grouping, &old, self.places, bins + index)
            self.free_members = bins[index].end
            self.families.count += bins[index].families
        if end == self.families.bins:
            self.shorten()

    cdef shorten(self):
        """Frees the end of the members' array, which may move it."""
        cdef Bin* bins = self.families.f.bins
        cdef Member* before = bins[0].members
        self.families.filed.resize((self.free_members - before, sizeof(Member)), refcheck=False)
        cdef Member* now = <Member*>address(self.families.filed, np.uint8)
        cdef int64_t index
        for index in range(self.families.bins):
            bins[index].members = now + (bins[index].members - before)
            bins[index].lone = now + (bins[index].lone - before)
            bins[index].end = now + (bins[index].end - before)
