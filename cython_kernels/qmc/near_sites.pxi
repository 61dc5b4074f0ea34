# Three-body terms of finite range: w(r_i) w(r_j) F(a, b, c), where w = (1 - r^2 / reach^2)^3 and a, b and c are
# the squares of the scaled distances. Each lane takes the nuclei that are near its own electron, so one pass
# serves different atoms in different lanes. A lane that is out of range adds exact zeros.
# Relies on: jets, three_body.

# An electron as a nucleus sees it. Slopes are derivatives by r, over r. For any f(a), the gradient of w f is
# (weight_slope f + slope f') offset, and its Laplacian is weight_laplacian f + first f' + second f'' / 2.
cdef struct Near:
    Vector offset
    vec variable
    vec weight
    vec weight_slope
    vec slope
    vec weight_laplacian
    vec first
    vec second


# A squared scaled distance.
cdef struct Squared:
    vec value
    vec slope
    vec laplacian


cdef struct Partner:
    Near near
    int electron


cdef inline Squared squared_distance(double scale, vec r) noexcept nogil:
    cdef vec rest = reciprocal(1.0 + scale * r)
    cdef vec slope = (2.0 * scale * scale * rest) * (rest * rest)
    return Squared((1.0 - rest) * (1.0 - rest), slope, 3.0 * rest * slope)


cdef inline vec room_left(const Site* site, vec square) noexcept nogil:
    """The cube root of w."""
    return vmax(1.0 - square * site.inverse_square_reach, splat(0.0))


cdef inline void complete_near(const Site* site, Near* near) noexcept nogil:
    """From its offset."""
    cdef vec square = dot(near.offset, near.offset)
    cdef Squared a = squared_distance(site.scale, vsqrt(square))
    cdef vec room = room_left(site, square)
    cdef vec weight = room * room * room
    cdef vec falling = (-6.0 * site.inverse_square_reach) * room
    cdef vec twice = 2.0 * square * a.slope
    near.variable = a.value
    near.weight = weight
    near.weight_slope = falling * room
    near.slope = weight * a.slope
    near.weight_laplacian = falling * (7.0 * room - 4.0)
    near.first = twice * (falling * room) + weight * a.laplacian
    near.second = twice * (weight * a.slope)


cdef int nearby_nuclei(const Site* sites, const Offset* from_atoms, Vector* out) noexcept nogil:
    """The positions of the siblings in range, for each lane its own. Returns the largest number of them."""
    cdef double reach = sites.reach
    cdef vec far = splat(1e9)
    cdef int most = 0
    cdef int walker, k, count
    for k in range(sites.siblings):
        out[k] = Vector(far, far, far)
    for walker in range(LANES):
        count = 0
        for k in range(sites.siblings):
            if pick(&from_atoms[sites[k].atom].length, walker) < reach:
                put(&out[count].x, walker, sites[k].x)
                put(&out[count].y, walker, sites[k].y)
                put(&out[count].z, walker, sites[k].z)
                count += 1
        most = max(most, count)
    return most


cdef inline int nearby_partners(
    const Site* site, Vector nucleus, const Vector* positions, int i, int first, int last, Partner* out
) noexcept nogil:
    """The electrons first <= j < last, other than i, that are in range of the nucleus in any lane."""
    cdef vec limit = splat(site.reach * site.reach)
    cdef Vector offset
    cdef int count = 0
    cdef int j
    for j in range(first, last):
        offset = minus(positions[j], nucleus)
        out[count].electron = j
        count += any_lane(less(dot(offset, offset), limit)) & (j != i)
    for j in range(count):
        out[j].near.offset = minus(positions[out[j].electron], nucleus)
        complete_near(site, &out[j].near)
    return count


cdef inline void add_near_pair(
    int degree, const Taylor* terms, const Near* a, const Near* b, const Squared* c, const Offset* d,
    Jet* own, Jet* other,
) noexcept nogil:
    """By the chain rule. The gradient of c is c.slope d for the moving electron, and opposite for the other."""
    cdef Partials f = partial_derivatives(degree, terms, b.variable, c.value)
    cdef vec both = a.weight * b.weight
    cdef vec twice = 2.0 * c.slope
    cdef vec slope = both * f.c * c.slope
    cdef vec shared = both * (f.c * c.laplacian + f.cc * (twice * c.slope) * (d.length * d.length))
    cdef vec radial = a.weight_laplacian * f.value + a.first * f.a + a.second * f.aa
    radial += (a.weight_slope * f.c + a.slope * f.ac) * (twice * dot(a.offset, d.vector))
    own.value += both * f.value
    own.laplacian += shared + b.weight * radial
    radial = b.weight * (a.weight_slope * f.value + a.slope * f.a)
    own.gradient = plus_times(plus_times(own.gradient, slope, d.vector), radial, a.offset)
    radial = b.weight_laplacian * f.value + b.first * f.b + b.second * f.bb
    radial -= (b.weight_slope * f.c + b.slope * f.bc) * (twice * dot(b.offset, d.vector))
    other.value = own.value
    other.laplacian += shared + a.weight * radial
    radial = a.weight * (b.weight_slope * f.value + b.slope * f.b)
    other.gradient = plus_times(plus_times(other.gradient, -slope, d.vector), radial, b.offset)
