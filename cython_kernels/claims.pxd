# The ranks of a node share work by drawing tickets from a counter in their common memory.
from libc.stdint cimport int64_t


cdef extern from * nogil:
    """
    #define claim(counter) __atomic_fetch_add(counter, 1, __ATOMIC_RELAXED)
    """
    int64_t claim(int64_t* counter)  # the count before it is raised by one
