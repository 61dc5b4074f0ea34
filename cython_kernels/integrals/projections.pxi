# The parts of a shell's functions with each l and m about another atom, on spheres of many radii r, one in a lane.
#
# With the shell a distance d along the pole and t = 1 - cos(theta), a primitive on the sphere is a polynomial in t
# times exp(-a (r - d)^2) exp(-2 a r d t). Both factors are small where the function is, so nothing cancels for
# tight functions far away, as it does in a series of Bessel functions.
# Relies on no other part.

cdef enum:
    MAX_MOMENTS = 24


cdef void polar_moments(vec k, int top, vec* moments) noexcept nogil:
    """M_n = int_0^2 t^n exp(-k t) dt for n <= top, by k M_n = n M_n-1 - 2^n exp(-2k) in its stable direction."""
    cdef double turn = 0.5 * (top + 1)
    cdef ivec is_small = less(k, splat(turn))
    cdef vec edge = vexp(-2.0 * k), small = where(is_small, k, splat(0.0))
    cdef vec inverse = splat(1.0) / vmax(k, splat(turn))
    cdef vec term = splat(1.0 / (top + 1))
    cdef vec total = term
    cdef int n
    moments[0] = (1.0 - edge) * inverse
    for n in range(1, top + 1):
        moments[n] = (<double>n * moments[n - 1] - <double>(1 << n) * edge) * inverse
    n = top + 1
    while not all_lanes(less(term, splat(1e-19))):
        n += 1
        term *= small * (2.0 / n)
        total += term
    total *= <double>(2 << top) * edge
    for n in range(top, 0, -1):
        moments[n] = where(is_small, total, moments[n])
        total = (small * total + <double>(1 << n) * edge) * (1.0 / n)
    moments[0] = where(is_small, total, moments[0])


cdef inline int times_linear(vec* moments, int top, vec constant, vec slope, int times) noexcept nogil:
    """Multiplies the weight under the moments by (constant + slope t)^times. Gives the highest that is left."""
    cdef int n, _
    for _ in range(times):
        for n in range(top):
            moments[n] = constant * moments[n] + slope * moments[n + 1]
        top -= 1
    return top


cdef vec polar_integral(const vec* moments, int top, int sines, int cosines) noexcept nogil:
    """With the weight times sin(theta)^(2 sines) cos(theta)^cosines, where sin(theta)^2 = t (2 - t)."""
    cdef vec work[MAX_MOMENTS]
    memcpy(work, moments + sines, (top - sines + 1) * sizeof(vec))
    top = times_linear(work, top - sines, splat(2.0), splat(-1.0), sines)
    times_linear(work, top, splat(1.0), splat(-1.0), cosines)
    return work[0]


cdef void add_projections(
    const vec* moments, vec r, double distance, const double[:, :, :, ::1] azimuthal, vec* out, Py_ssize_t stride
) noexcept nogil:
    """For one contraction. Term j of a function is (r cos(theta) - d)^(degree - j) (r sin(theta))^j."""
    cdef int degree = azimuthal.shape[1] - 1, harmonics = azimuthal.shape[2], channels = azimuthal.shape[3]
    cdef vec weighted[MAX_MOMENTS]
    cdef vec power = splat(1.0), value
    cdef int j, l, i, top, function, lm
    for j in range(degree + 1):
        memcpy(weighted, moments, (degree + channels) * sizeof(vec))
        top = times_linear(weighted, degree + channels - 1, r - distance, -r, degree - j)
        for l in range(channels):
            for i in range(j % 2, l + 1, 2):
                value = power * polar_integral(weighted, top, (i + j) // 2, l - i)
                for function in range(azimuthal.shape[0]):
                    for lm in range(l * l, (l + 1) * (l + 1)):
                        out[(function * harmonics + lm) * stride] += azimuthal[function, j, lm, i] * value
        power *= r


def project_shell(
    const double[::1] exponents, const double[:, ::1] coefficients, double distance,
    const double[:, :, :, ::1] azimuthal, const double[::1] radii, double[:, :, ::1] out
):
    """Adds to out[function, lm, radius], given the integrals over the azimuth as [angular function, j, lm, i].

    Term i of Y_lm is cos(theta)^(l - i) sin(theta)^i. The radii fill whole vectors.
    """
    cdef int top = azimuthal.shape[1] + azimuthal.shape[3] - 2, n
    cdef Py_ssize_t vectors = radii.shape[0] // LANES, width = azimuthal.shape[0], v, p, c
    cdef double[:, ::1] space = np.empty((coefficients.shape[1], MAX_MOMENTS * LANES))
    cdef vec* contracted = <vec*>&space[0, 0]
    cdef vec moments[MAX_MOMENTS]
    cdef vec r, decay
    if top >= MAX_MOMENTS or radii.shape[0] % LANES or out.shape[0] != width * coefficients.shape[1]:
        raise ValueError("the arrays do not fit this shell")
    with nogil:
        for v in range(vectors):
            r = (<const vec*>&radii[0])[v]
            memset(contracted, 0, coefficients.shape[1] * MAX_MOMENTS * sizeof(vec))
            for p in range(exponents.shape[0]):
                decay = exponents[p] * (r - distance) * (r - distance)
                decay = where(less(decay, splat(80.0)), vexp(-decay), splat(0.0))
                if all_lanes(less(decay, splat(1e-300))):
                    continue
                polar_moments(2.0 * exponents[p] * distance * r, top, moments)
                for c in range(coefficients.shape[1]):
                    for n in range(top + 1):
                        contracted[c * MAX_MOMENTS + n] += (coefficients[p, c] * decay) * moments[n]
            for c in range(coefficients.shape[1]):
                add_projections(
                    contracted + c * MAX_MOMENTS, r, distance, azimuthal, <vec*>&out[c * width, 0, 0] + v, vectors
                )
