# Bit tricks, hashing, exact sums and raw views of arrays.
# Relies on no other part.

cdef extern from * nogil:
    int popcount "__builtin_popcountll"(uint64_t word)
    int lowest_bit "__builtin_ctzll"(uint64_t word)
    void prefetch "__builtin_prefetch"(const void* address)


cdef extern from "lanes.h" nogil:
    ctypedef void unrolled "UNROLLED"
    vec alternating(const double* both)


cdef inline uint64_t scrambled(uint64_t x) noexcept nogil:
    x = (x ^ (x >> 32)) * 0xD6E8FEB86659FD93ULL
    return x ^ (x >> 32)


cdef inline uint32_t scaled(uint32_t fraction, uint32_t count) noexcept nogil:
    """Maps 32 random bits evenly to 0 .. count - 1."""
    return (<uint64_t>fraction * count) >> 32


cdef inline double on_grid(double x, double rounder) noexcept nogil:
    """x to the nearest multiple of 2^(k - 52), for rounder = 1.5 2^k."""
    return (x + rounder) - rounder


cdef inline int in_vectors(int count) noexcept nogil:
    return (count + LANES - 1) // LANES


cdef double[8] LANE_NUMBERS = [0, 1, 2, 3, 4, 5, 6, 7]


cdef inline vec first_lanes(vec x, int count) noexcept nogil:
    """x in the first `count` lanes, and 0 in the rest."""
    return where(less((<const vec*>LANE_NUMBERS)[0], splat(count)), x, splat(0.0))


cdef int64_t power_of_two_above(int64_t count) noexcept nogil:
    cdef int64_t power = 1
    while power <= count:
        power *= 2
    return power


cdef void* address(array, dtype) except? NULL:
    """The data of a contiguous array of `dtype`. The caller keeps the array alive."""
    if array.dtype != dtype or not array.flags.c_contiguous:
        raise TypeError(f"the CI kernel needs a contiguous array of {np.dtype(dtype)}")
    return <void*><size_t>array.__array_interface__["data"][0]


@cython.final
cdef class Memory:
    """Keeps alive what a struct of pointers refers to."""

    cdef list arrays

    def __cinit__(self):
        self.arrays = []

    cdef void* hold(self, array, dtype) except? NULL:
        self.arrays.append(np.ascontiguousarray(array, dtype))
        return address(self.arrays[len(self.arrays) - 1], dtype)

    cdef void* zeros(self, size_t size) except NULL:
        """`size` bytes that start on a cache line, with room for a vector to overrun them."""
        cdef size_t start = <size_t>self.hold(np.zeros(size + 128, np.uint8), np.uint8)
        return <void*>((start + 63) // 64 * 64)
