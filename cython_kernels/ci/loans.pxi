# Moves the last families of a shard to memory that the ranks of a node share, where any of them can work on them.
# Relies on: primitives, members, families.

cdef struct Loan:
    int32_t families
    int32_t members
    int largest_family
    int64_t largest_gather
    int64_t nbytes  # the families and the one that ends them, and then the members


def plan_loan(Families shard, double share):
    """The Loan of the last families that make up `share` of the work of a product."""
    cdef const Factors* f = &shard.f
    cdef const Family* end = f.families + f.family_count
    cdef const Family* first = end
    cdef double left = share * f.product_work
    while first > f.families and left > 0:
        first -= 1
        left -= product_work(f, first.open_shells, first[1].first_member - first.first_member)
    cdef int32_t families = end - first, members = end.first_member - first.first_member
    cdef int64_t nbytes = (families + 1) * sizeof(Family) + members * sizeof(Member)
    return Loan(families, members, f.largest_family, f.largest_gather, (nbytes + 63) // 64 * 64)


def lend(Families shard, Loan loan, common):
    """Leaves the rest in `shard`, which was joined from several ranks and so owns its members."""
    cdef Family* families = <Family*>address(common, np.uint8)
    cdef int32_t index
    shard.f.family_count -= loan.families
    cdef const Family* first = shard.f.families + shard.f.family_count
    for index in range(loan.families + 1):
        families[index] = first[index]
        families[index].first_member -= first.first_member
    memcpy(families + loan.families + 1, shard.f.members + first.first_member, loan.members * sizeof(Member))
    shard.members.resize((first.first_member, sizeof(Member)), refcheck=False)
    shard.f.members = <Member*>address(shard.members, np.uint8)
    shard.nbytes += loan.nbytes - loan.members * sizeof(Member)


def borrow(Families own, Loan loan, common, int parts):
    """What any rank has lent, over the space and the tables of `own`. It must be taken in `parts` portions."""
    cdef Families borrowed = Families.__new__(Families)
    borrowed.memory = Memory()
    borrowed.memory.arrays.append(own)
    borrowed.pairs = own.pairs
    borrowed.spin = own.spin
    borrowed.unprepared = set(range(parts))
    borrowed.f = own.f
    borrowed.f.families = <Family*>borrowed.memory.hold(common, np.uint8)
    borrowed.f.members = <Member*>(borrowed.f.families + loan.families + 1)
    borrowed.f.family_count = loan.families
    borrowed.f.largest_family = loan.largest_family
    borrowed.f.largest_gather = loan.largest_gather
    return borrowed
