# A hash table from outer configurations A to their sums <A, coupling| H |Psi>.
# An entry is a run of 8-byte cells: A's hash, its masks, and a sum for each of its couplings.

cdef enum:
    CLASS_BITS = 10  # the top bits of a hash name its class, the unit in which the outer space is batched


cdef struct Slot:
    uint32_t tag
    uint32_t entry  # its first cell; 0 marks a free slot


cdef struct Table:
    int words
    const Multiplet* multiplets
    Slot* slots
    uint64_t mask
    uint64_t* cells
    int64_t capacity
    int64_t used
    int64_t entries


cdef inline int class_of(uint64_t code) noexcept nogil:
    return code >> (64 - CLASS_BITS)


cdef inline uint32_t tag_of(uint64_t code) noexcept nogil:
    """Bits for finding a slot, fresh ones because the drawn hashes are far from uniform."""
    return (code * 0x9E3779B97F4A7C15ULL) >> 32


cdef inline int owner_of(uint64_t code, int ranks) noexcept nogil:
    return scaled(<uint32_t>(code >> (32 - CLASS_BITS)), ranks)


cdef inline int64_t entry_length(const Table* t, const uint64_t* entry) noexcept nogil:
    return 1 + 2 * t.words + t.multiplets[count_open(entry + 1, t.words)].count


cdef inline int64_t table_bytes(const Table* t) noexcept nogil:
    return 8 * t.used + 3 * sizeof(Slot) * t.entries


cdef inline double* sums_of(const Table* t, const uint64_t* entry) noexcept nogil:
    return <double*>(entry + 1 + 2 * t.words)


cdef inline Slot* slot_for(const Table* t, uint64_t code, const uint64_t* configuration) noexcept nogil:
    """The slot that holds a configuration, or the free one where it belongs."""
    cdef uint32_t tag = tag_of(code)
    cdef uint64_t place = tag & t.mask
    while t.slots[place].entry:
        if t.slots[place].tag == tag:
            if same_configuration(t.cells + t.slots[place].entry + 1, configuration, t.words):
                break
        place = (place + 1) & t.mask
    return t.slots + place


cdef int grow_slots(Table* t) except -1 nogil:
    cdef uint64_t old, place, mask = 2 * t.mask + 1
    cdef Slot* slots = <Slot*>calloc(mask + 1, sizeof(Slot))
    if slots == NULL:
        raise MemoryError()
    for old in range(t.mask + 1):
        if t.slots[old].entry:
            place = t.slots[old].tag & mask
            while slots[place].entry:
                place = (place + 1) & mask
            slots[place] = t.slots[old]
    free(t.slots)
    t.slots = slots
    t.mask = mask
    return 0


cdef int grow_cells(Table* t, int64_t needed) except -1 nogil:
    cdef uint64_t* cells = NULL
    if needed < 0xFFFFFFFFLL:
        cells = <uint64_t*>realloc(t.cells, 2 * needed * sizeof(uint64_t))
    if cells == NULL:
        raise MemoryError()
    t.cells = cells
    t.capacity = min(2 * needed, 0xFFFFFFFFLL)
    return 0


cdef inline double* find_or_add(
    Table* t, uint64_t code, const uint64_t* configuration, int count
) except NULL nogil:
    """The `count` sums of a configuration, valid until the next call."""
    cdef int64_t length = 1 + 2 * t.words + count
    if 2 * t.entries > <int64_t>t.mask:
        grow_slots(t)
    cdef Slot* slot = slot_for(t, code, configuration)
    if slot.entry == 0:
        if t.used + length + LANES > t.capacity:  # the last sums are read as whole vectors
            grow_cells(t, t.used + length + LANES)
        slot[0] = Slot(tag=tag_of(code), entry=t.used)
        t.cells[t.used] = code
        copy_configuration(t.cells + t.used + 1, configuration, t.words)
        memset(sums_of(t, t.cells + t.used), 0, count * sizeof(double))
        t.used += length
        t.entries += 1
    return sums_of(t, t.cells + slot.entry)


@cython.final
cdef class OuterTable:
    cdef Table t
    cdef SpinTables spin

    def __cinit__(self, SpinTables spin, int words):
        self.spin = spin
        self.t.words = words
        self.t.multiplets = spin.multiplets
        self.t.mask = 1023
        self.t.used = 1
        self.t.slots = <Slot*>calloc(self.t.mask + 1, sizeof(Slot))
        if self.t.slots == NULL:
            raise MemoryError()

    def __dealloc__(self):
        free(self.t.slots)
        free(self.t.cells)

    @property
    def nbytes(self):
        return table_bytes(&self.t)

    def clear(self):
        memset(self.t.slots, 0, (self.t.mask + 1) * sizeof(Slot))
        self.t.used = 1
        self.t.entries = 0

    def entries_for_others(self, int rank, int ranks):
        """The cells of the entries that each other rank owns, as one array per rank."""
        cursors = np.zeros(ranks, np.int64)
        cdef int64_t* cursor = <int64_t*>address(cursors, np.int64)
        copy_foreign(&self.t, rank, ranks, cursor, NULL)
        ends = np.cumsum(cursors)
        cursors[:] = ends - cursors
        cells = np.empty(ends[ranks - 1], np.uint64)
        copy_foreign(&self.t, rank, ranks, cursor, <uint64_t*>address(cells, np.uint64))
        return np.split(cells, ends[: ranks - 1])

    def absorb(self, cells):
        """Adds another rank's entries."""
        cdef const uint64_t* entry = <const uint64_t*>address(cells, np.uint64)
        cdef const uint64_t* end = entry + <int64_t>len(cells)
        cdef const uint64_t* ahead = entry
        cdef double* sums
        cdef int coupling, count
        with nogil:
            while entry < end:
                while ahead < end and ahead < entry + 256:
                    prefetch(self.t.slots + (tag_of(ahead[0]) & self.t.mask))
                    ahead += entry_length(&self.t, ahead)
                count = self.t.multiplets[count_open(entry + 1, self.t.words)].count
                sums = find_or_add(&self.t, entry[0], entry + 1, count)
                for coupling in range(count):
                    sums[coupling] += sums_of(&self.t, entry)[coupling]
                entry += entry_length(&self.t, entry)


cdef void copy_foreign(const Table* t, int rank, int ranks, int64_t* cursors, uint64_t* out) noexcept nogil:
    """Advances each other owner's cursor over its entries, and copies them there if `out` is given."""
    cdef int64_t length, cell = 1
    cdef int owner
    while cell < t.used:
        length = entry_length(t, t.cells + cell)
        owner = owner_of(t.cells[cell], ranks)
        if owner != rank:
            if out != NULL:
                memcpy(out + cursors[owner], t.cells + cell, length * sizeof(uint64_t))
            cursors[owner] += length
        cell += length
