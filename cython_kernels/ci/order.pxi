# The canonical order of CSFs: by the words of the configuration from the last to the first, and then by coupling.
# Relies on: primitives.

cdef struct Keys:
    int width
    const uint64_t* configurations
    const int32_t* couplings


cdef inline bint precedes(const Keys* keys, int64_t a, int64_t b) noexcept nogil:
    cdef const uint64_t* first = keys.configurations + keys.width * a
    cdef const uint64_t* second = keys.configurations + keys.width * b
    cdef int word
    for word in range(keys.width - 1, -1, -1):
        if first[word] != second[word]:
            return first[word] < second[word]
    return keys.couplings[a] < keys.couplings[b]


cdef void merge_runs(
    const Keys* keys, const int64_t* source, int64_t start, int64_t middle, int64_t end, int64_t* target
) noexcept nogil:
    cdef int64_t place, left = start, right = middle
    for place in range(start, end):
        if right == end or (left < middle and not precedes(keys, source[right], source[left])):
            target[place] = source[left]
            left += 1
        else:
            target[place] = source[right]
            right += 1


def canonical_order(space):
    """A stable merge sort from the runs already in order, so that joining sorted spaces takes linear time."""
    cdef Memory memory = Memory()
    cdef Keys keys = Keys(
        space.configurations.shape[1],
        <const uint64_t*>memory.hold(space.configurations, np.uint64),
        <const int32_t*>memory.hold(space.couplings, np.int32),
    )
    cdef int64_t csf, run, runs = 0, count = len(space)
    order, merged = np.arange(count), np.empty(count, np.int64)
    cdef int64_t* starts = <int64_t*>memory.hold(np.empty(count + 2, np.int64), np.int64)  # mostly untouched
    cdef const int64_t* source
    cdef int64_t* target
    for csf in range(count):
        if csf == 0 or precedes(&keys, csf, csf - 1):
            starts[runs] = csf
            runs += 1
    while runs > 1:
        starts[runs] = starts[runs + 1] = count
        source = <const int64_t*>address(order, np.int64)
        target = <int64_t*>address(merged, np.int64)
        for run in range(0, runs, 2):
            merge_runs(&keys, source, starts[run], starts[run + 1], starts[run + 2], target)
            starts[run // 2] = starts[run]
        runs = (runs + 1) // 2
        order, merged = merged, order
    return order
