# Points, distances, and functions with their derivatives. Each lane of a vec belongs to one walker.
# Relies on no other part.

cdef extern from "lanes.h" nogil:
    ctypedef uint64_t uvec
    ctypedef float fvec

    void store_floats(vec x, float* out)
    void prefetch(const void* address)
    uvec splat_bits(uint64_t x)
    uvec to_bits(vec x)
    vec from_bits(uvec x)
    bint any_lane(ivec mask)
    uvec multiply_low_words(uvec a, uvec b)
    vec inverse_sqrt(vec x)
    void load_columns(const double** rows, int at, vec* out)


cdef struct Vector:
    vec x
    vec y
    vec z


cdef struct Offset:
    Vector vector
    vec length
    vec inverse_length


# A function of one electron's position, with its gradient and Laplacian.
cdef struct Jet:
    vec value
    Vector gradient
    vec laplacian


cdef enum:
    JET_SIZE = 5


# Cython's own constructors cannot take a struct of vecs as an argument.
cdef inline Jet jet(vec value, Vector gradient, vec laplacian) noexcept nogil:
    cdef Jet made
    made.value = value
    made.gradient = gradient
    made.laplacian = laplacian
    return made


cdef inline double pick(const vec* x, int walker) noexcept nogil:
    """One lane, straight from memory."""
    return (<const double*>x)[walker]


cdef inline void put(vec* x, int walker, double value) noexcept nogil:
    (<double*>x)[walker] = value


cdef inline bint is_set(ivec mask, int walker) noexcept nogil:
    return (<int64_t*>&mask)[walker] != 0


cdef inline Vector pick_vector(const Vector* a, int walker) noexcept nogil:
    """One walker's vector in all lanes."""
    return Vector(splat(pick(&a.x, walker)), splat(pick(&a.y, walker)), splat(pick(&a.z, walker)))


cdef inline vec reciprocal(vec x) noexcept nogil:
    return splat(1.0) / x


cdef inline Vector plus(Vector a, Vector b) noexcept nogil:
    return Vector(a.x + b.x, a.y + b.y, a.z + b.z)


cdef inline Vector minus(Vector a, Vector b) noexcept nogil:
    return Vector(a.x - b.x, a.y - b.y, a.z - b.z)


cdef inline Vector times(vec factor, Vector a) noexcept nogil:
    return Vector(factor * a.x, factor * a.y, factor * a.z)


cdef inline Vector plus_times(Vector a, vec factor, Vector b) noexcept nogil:
    return Vector(a.x + factor * b.x, a.y + factor * b.y, a.z + factor * b.z)


cdef inline vec dot(Vector a, Vector b) noexcept nogil:
    return a.x * b.x + a.y * b.y + a.z * b.z


cdef inline Vector choose(ivec mask, Vector a, Vector b) noexcept nogil:
    return Vector(where(mask, a.x, b.x), where(mask, a.y, b.y), where(mask, a.z, b.z))


cdef inline Offset offset_between(Vector point, Vector origin) noexcept nogil:
    cdef Vector d = minus(point, origin)
    cdef vec square = 1e-200 + d.x * d.x + d.y * d.y + d.z * d.z  # finite even where the points coincide
    cdef Offset offset
    offset.vector = d
    offset.inverse_length = inverse_sqrt(square)
    offset.length = square * offset.inverse_length
    return offset


cdef inline Jet constant_jet(double value) noexcept nogil:
    cdef vec zero = splat(0.0)
    return jet(splat(value), Vector(zero, zero, zero), zero)


cdef inline Jet sum_jets(const Jet* jets, int count) noexcept nogil:
    cdef Jet total = jets[0]
    cdef int k
    for k in range(1, count):
        total.value += jets[k].value
        total.gradient = plus(total.gradient, jets[k].gradient)
        total.laplacian += jets[k].laplacian
    return total


cdef inline Jet combine_jets(const vec* weights, const Jet* jets, int count) noexcept nogil:
    cdef Jet total = constant_jet(0.0)
    cdef int k
    for k in range(count):
        total.value += weights[k] * jets[k].value
        total.gradient = plus_times(total.gradient, weights[k], jets[k].gradient)
        total.laplacian += weights[k] * jets[k].laplacian
    return total


cdef inline vec energy_response(const Jet* f, Vector drift) noexcept nogil:
    """-(1/2) lap f - drift . grad f: what f adds to the local energy, to first order."""
    return -0.5 * f.laplacian - dot(drift, f.gradient)


cdef inline ivec all_lanes() noexcept nogil:
    return less(splat(0.0), splat(1.0))


cdef inline void blend(ivec mask, const void* source, void* target, size_t size) noexcept nogil:
    """Copies the masked lanes of `size` bytes of vecs."""
    cdef size_t k
    for k in range(size // sizeof(vec)):
        (<vec*>target)[k] = where(mask, (<const vec*>source)[k], (<vec*>target)[k])


cdef inline void clear(vec* values, Py_ssize_t count) noexcept nogil:
    memset(values, 0, count * sizeof(vec))
