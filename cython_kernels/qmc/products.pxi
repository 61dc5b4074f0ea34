# The same functions as sums over the products g(r) S_lm that are in range: their values alone, and for large
# molecules their jets by a matrix product, which runs walker by walker with the functions in the lanes.
# Relies on: jets, splines, functions.

cdef inline int radials_in_range(const Functions* f, const Centre* centre, vec r) noexcept nogil:
    """For any lane. Those that reach furthest come first."""
    cdef const double* reaches = f.reaches + centre.first_radial
    cdef int count = 0
    while count < centre.table.functions and any_lane(less(r, splat(reaches[count]))):
        count += 1
    return count


cdef inline void raise_values(vec* s, int l, Vector d, vec square) noexcept nogil:
    """As `solid_harmonics`, for one l and without the gradients."""
    cdef vec cosine = s[l * l - 1]
    cdef vec sine = s[(l - 1) * (l - 1)]
    cdef int m
    s[l * l] = d.y * cosine + d.x * sine
    s[l * (l + 2)] = d.x * cosine - d.y * sine
    for m in range(1 - l, l):
        s[l * (l + 1) + m] = ((2.0 * l - 1.0) / (l - abs(m))) * d.z * s[l * (l - 1) + m]
        if abs(m) < l - 1:
            s[l * (l + 1) + m] += ((1.0 - l - abs(m)) / (l - abs(m))) * square * s[(l - 1) * (l - 2) + m]


cdef inline void harmonic_values(int highest_l, Vector d, vec* s) noexcept nogil:
    """The common degrees are written out so that the compiler unrolls them."""
    cdef vec square = dot(d, d)
    cdef int l
    s[0], s[1], s[2], s[3] = splat(1.0), d.y, d.z, d.x
    if highest_l >= 2:
        raise_values(s, 2, d, square)
    if highest_l >= 3:
        raise_values(s, 3, d, square)
    for l in range(4, highest_l + 1):
        raise_values(s, l, d, square)


cdef inline vec* centre_values(const Functions* f, Place* place, int count) noexcept nogil:
    """Of the first `count` radial functions, in the place of their jets."""
    cdef vec* values = <vec*>f.radials
    cdef int k
    for k in range(count):
        values[k] = interpolate(place, k).value
    return values


cdef vec combine_products(
    const Functions* f, const Offset* offsets, const vec* weights, int walker
) noexcept nogil:
    """The sum over the products of their values times that walker's weights[product]."""
    cdef vec harmonics[MAX_HARMONICS]
    cdef vec total = splat(0.0)
    cdef const Centre* centre
    cdef const vec* values
    cdef const vec* row
    cdef Place place
    cdef vec angular
    cdef int atom, count, k, l, m
    for atom in range(f.atoms):
        centre = f.centres + atom
        count = radials_in_range(f, centre, offsets[atom].length)
        if count == 0:
            continue
        locate(&centre.table, offsets[atom].length, &place)
        values = centre_values(f, &place, count)
        harmonic_values(f.highest_so_far[centre.first_radial + count - 1], offsets[atom].vector, harmonics)
        row = weights + f.first_products[centre.first_radial]
        for k in range(count):
            l = f.momenta[centre.first_radial + k]
            angular = pick(row, walker) * harmonics[l * l]
            for m in range(1, l + 1):
                angular += pick(row + 2 * m - 1, walker) * harmonics[l * l + 2 * m - 1]
                angular += pick(row + 2 * m, walker) * harmonics[l * l + 2 * m]
            total += values[k] * angular
            row += 2 * l + 1
    return total


cdef void add_products(const Functions* f, const Offset* offsets, vec factor, vec* sums) noexcept nogil:
    """sums[product] += factor times its value."""
    cdef vec harmonics[MAX_HARMONICS]
    cdef const Centre* centre
    cdef const vec* values
    cdef vec* row
    cdef Place place
    cdef int atom, count, k, l, m
    for atom in range(f.atoms):
        centre = f.centres + atom
        count = radials_in_range(f, centre, offsets[atom].length)
        if count == 0:
            continue
        locate(&centre.table, offsets[atom].length, &place)
        values = centre_values(f, &place, count)
        harmonic_values(f.highest_so_far[centre.first_radial + count - 1], offsets[atom].vector, harmonics)
        row = sums + f.first_products[centre.first_radial]
        for k in range(count):
            l = f.momenta[centre.first_radial + k]
            for m in range(2 * l + 1):
                row[m] += (factor * values[k]) * harmonics[l * l + m]
            row += 2 * l + 1


cdef void to_products(const Functions* f, const vec* by_function, vec* by_product) noexcept nogil:
    """The weights of the products in a combination of the functions."""
    cdef int function, k
    clear(by_product, f.products)
    for function in range(f.count):
        for k in range(f.term_starts[function], f.term_starts[function + 1]):
            by_product[f.term_products[k]] += f.term_weights[k] * by_function[function]


cdef void to_functions(const Functions* f, const vec* by_product, vec* by_function) noexcept nogil:
    """The functions, from the values of the products."""
    cdef vec total
    cdef int function, k
    for function in range(f.count):
        total = splat(0.0)
        for k in range(f.term_starts[function], f.term_starts[function + 1]):
            total += f.term_weights[k] * by_product[f.term_products[k]]
        by_function[function] = total


cdef inline void product_jets(
    const Functions* f, const Centre* centre, const Offset* offset, int count
) noexcept nogil:
    """Those of the first `count` radial functions."""
    cdef Harmonic* harmonics = f.harmonics
    cdef Jet* out = f.product_jets
    cdef const Harmonic* s
    cdef Place place
    cdef Radial g
    cdef int k, l, m
    locate(&centre.table, offset.length, &place)
    solid_harmonics(f.highest_so_far[centre.first_radial + count - 1], offset.vector, harmonics)
    for k in range(count):
        l = f.momenta[centre.first_radial + k]
        g = radial_function(&place, k, l, offset)
        for m in range(2 * l + 1):
            s = harmonics + l * l + m
            out.value = g.value * s.value
            out.gradient = plus_times(times(g.value, s.gradient), g.slope * s.value, offset.vector)
            out.laplacian = g.curvature * s.value
            out += 1


cdef void list_products(const Functions* f, const Offset* offsets, Entered** ends) noexcept nogil:
    """Each walker's own list of the products in range, from f.lists[walker * f.products] up to ends[walker]."""
    cdef const Centre* centre
    cdef const int* firsts
    cdef const double* source
    cdef Entered* entered
    cdef int atom, count, own, walker, k, part
    for walker in range(LANES):
        ends[walker] = f.lists + walker * f.products
    for atom in range(f.atoms):
        centre = f.centres + atom
        count = radials_in_range(f, centre, offsets[atom].length)
        if count == 0:
            continue
        product_jets(f, centre, offsets + atom, count)
        firsts = f.first_products + centre.first_radial
        for walker in range(LANES):
            own = 0
            for k in range(count):
                own += pick(&offsets[atom].length, walker) < f.reaches[centre.first_radial + k]
            entered = ends[walker]
            source = <const double*>f.product_jets + walker
            for k in range(firsts[0], firsts[own]):
                for part in range(JET_SIZE):
                    entered.parts[part] = source[part * LANES]
                entered.row = 2 * k
                entered += 1
                source += JET_SIZE * LANES
            ends[walker] = entered


cdef inline void multiply_panel(
    const vec* panel, const Entered* entered, const Entered* end, vec* out
) noexcept nogil:
    """out[part of the jet, 2]. Ten sums fill the registers and hide the latency."""
    cdef vec sums[2 * JET_SIZE]
    cdef int part
    for part in range(2 * JET_SIZE):
        sums[part] = splat(0.0)
    while entered != end:
        for part in range(JET_SIZE):
            sums[2 * part] += entered.parts[part] * panel[entered.row]
            sums[2 * part + 1] += entered.parts[part] * panel[entered.row + 1]
        entered += 1
    for part in range(2 * JET_SIZE):
        out[part] = sums[part]


cdef void multiply_products(const Functions* f, const Offset* offsets, Jet* out) noexcept nogil:
    cdef Entered* ends[LANES]
    cdef vec sums[2 * JET_SIZE]
    cdef double* target
    cdef int walker, first, k, part, panel
    list_products(f, offsets, ends)
    for walker in range(LANES):
        for panel in range((f.count + 2 * LANES - 1) // (2 * LANES)):
            first = 2 * LANES * panel
            multiply_panel(f.panels + 2 * panel * f.products, f.lists + walker * f.products, ends[walker], sums)
            for k in range(min(2 * LANES, f.count - first)):
                target = <double*>(out + first + k) + walker
                for part in range(JET_SIZE):
                    target[part * LANES] = (<double*>(sums + 2 * part))[k]


cdef inline void evaluate_functions(const Functions* f, const Offset* offsets, Jet* out) noexcept nogil:
    """All the functions, for an electron at offsets[atom] from the atoms."""
    if f.panels != NULL:
        multiply_products(f, offsets, out)
    else:
        sum_channels(f, offsets, out)
