# What is kept of each pair of electrons, so that a move can update every other electron's totals.
# Relies on: jets.

cdef enum:
    CACHE_LINE = 64
    CACHED_ELECTRONS = 48  # with more, the records leave the cache between two sweeps


cdef struct Side:
    Vector gradient
    vec laplacian


cdef struct Record:
    vec value
    vec potential
    Side sides[2]  # by the later electron, and by the earlier


# All the terms of one electron.
cdef struct Share:
    Jet jastrow
    vec potential


cdef inline Record* pair_record(Record* records, int i, int j) noexcept nogil:
    cdef size_t later = max(i, j)
    return records + later * (later - 1) // 2 + min(i, j)


cdef inline void fetch_record(const Record* record) noexcept nogil:
    cdef size_t line
    for line in range(sizeof(Record) // CACHE_LINE):
        prefetch(<const char*>record + line * CACHE_LINE)


cdef inline void exchange(ivec accepted, vec fresh, vec* kept, vec* total) noexcept nogil:
    cdef vec old = kept[0]
    fresh = where(accepted, fresh, old)
    kept[0] = fresh
    total[0] += fresh - old


cdef inline void replace_record(
    ivec accepted, Record* record, bint is_earlier, const Jet* own, const Jet* other, vec potential, Share* partner
) noexcept nogil:
    """With the pair's term as a function of the moving electron, and of its partner."""
    cdef Side* side = record.sides + (1 - is_earlier)
    blend(accepted, &own.gradient, record.sides + is_earlier, sizeof(Side))
    exchange(accepted, potential, &record.potential, &partner.potential)
    exchange(accepted, other.value, &record.value, &partner.jastrow.value)
    exchange(accepted, other.gradient.x, &side.gradient.x, &partner.jastrow.gradient.x)
    exchange(accepted, other.gradient.y, &side.gradient.y, &partner.jastrow.gradient.y)
    exchange(accepted, other.gradient.z, &side.gradient.z, &partner.jastrow.gradient.z)
    exchange(accepted, other.laplacian, &side.laplacian, &partner.jastrow.laplacian)
