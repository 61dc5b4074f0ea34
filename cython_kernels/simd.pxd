# Cython takes vec for a double and ivec for an integer, so arithmetic on them reads as usual and C does it
# on all lanes. Scalars mix into expressions, but a plain assignment needs splat(), and `<` needs less().
from libc.stdint cimport int64_t


cdef extern from "simd.h" nogil:
    enum: LANES
    ctypedef double vec
    ctypedef int64_t ivec

    vec splat(double x)
    double lane(vec x, int i)
    double tree_sum(vec x)
    ivec less(vec a, vec b)
    vec where(ivec mask, vec a, vec b)
    vec vabs(vec x)
    vec vmin(vec a, vec b)
    vec vmax(vec a, vec b)
    vec vsqrt(vec x)
    vec vexp(vec x)
