# The jets of a large molecule's functions, as a matrix product. The jets of the products g(r) S_lm are found with
# the walkers in the lanes. Then each walker sums those in its own range, with the functions in the lanes.
# Walks do that sum in single precision.
# Relies on: jets, splines, functions, products.

cdef enum:
    BATCH = 160  # products at a time, so that their jets and their rows of a panel stay in the first cache


ctypedef fused real:
    float
    double

ctypedef fused Register:
    fvec
    vec


cdef inline void store_as(vec x, real* out) noexcept nogil:
    if real is float:
        store_floats(x, out)
    else:
        (<vec*>out)[0] = x


cdef inline void store_jet(Jet product, real* out) noexcept nogil:
    store_as(product.value, out)
    store_as(product.gradient.x, out + LANES)
    store_as(product.gradient.y, out + 2 * LANES)
    store_as(product.gradient.z, out + 3 * LANES)
    store_as(product.laplacian, out + 4 * LANES)


cdef inline void store_product(Radial g, const Harmonic* s, Vector d, real* out) noexcept nogil:
    cdef Vector gradient = plus_times(times(g.value, s.gradient), g.slope * s.value, d)
    store_jet(jet(g.value * s.value, gradient, g.curvature * s.value), out)


cdef inline void store_p_products(Radial g, Vector d, real* out) noexcept nogil:
    """g y, g z and g x, whose gradients share most of their parts."""
    cdef Vector slope = times(g.slope, d)
    cdef vec xy = slope.x * d.y
    cdef vec yz = slope.y * d.z
    cdef vec zx = slope.z * d.x
    store_jet(jet(g.value * d.y, Vector(xy, g.value + slope.y * d.y, yz), g.curvature * d.y), out)
    out += JET_SIZE * LANES
    store_jet(jet(g.value * d.z, Vector(zx, yz, g.value + slope.z * d.z), g.curvature * d.z), out)
    out += JET_SIZE * LANES
    store_jet(jet(g.value * d.x, Vector(g.value + slope.x * d.x, xy, zx), g.curvature * d.x), out)


cdef inline void store_products(
    const Functions* f, const Centre* centre, const Offset* offset, int count, real* out
) noexcept nogil:
    """out[product, part of the jet, lane], for the first `count` radial functions."""
    cdef Vector d = offset.vector
    cdef Place place
    cdef Radial g
    cdef int k, l, m
    locate(&centre.table, offset.length, &place)
    for k in range(count):
        f.radials[k] = radial_function(&place, k, f.momenta[centre.first_radial + k], offset)
    if f.highest_so_far[centre.first_radial + count - 1] > 1:
        solid_harmonics(f.highest_so_far[centre.first_radial + count - 1], d, f.harmonics)
    for k in range(count):
        l = f.momenta[centre.first_radial + k]
        g = f.radials[k]
        if l == 0:
            store_jet(jet(g.value, times(g.slope, d), g.curvature), out)
        elif l == 1:
            store_p_products(g, d, out)
        else:
            for m in range(2 * l + 1):
                store_product(g, f.harmonics + l * l + m, d, out + m * JET_SIZE * LANES)
        out += (2 * l + 1) * JET_SIZE * LANES


cdef inline void list_products(
    const Functions* f, const Centre* centre, const Offset* offset, int first, real* jets, int* counts
) noexcept nogil:
    """Stores an atom's jets, and lists in f.in_range[walker] those that each needs, counted from `first`."""
    cdef const int* firsts = f.first_products + centre.first_radial
    cdef const double* reaches = f.reaches + centre.first_radial
    cdef int start = firsts[0] - first
    cdef int size = firsts[centre.table.functions] - firsts[0]
    cdef ivec radials = ~all_lanes()
    cdef int most = 0
    cdef int* listed
    cdef int own, walker, k, place
    for k in range(centre.table.functions):
        radials -= less(offset.length, splat(reaches[k]))
    for walker in range(LANES):
        listed = f.in_range + walker * (f.products + 8) + counts[walker]
        for k in range(size // 8 + 1):  # whole registers, of which the next atom overwrites the spare part
            for place in range(8):
                listed[8 * k + place] = start + 8 * k + place
        own = (<int64_t*>&radials)[walker]
        counts[walker] += firsts[own] - firsts[0]
        most = max(most, own)
    if most:
        store_products(f, centre, offset, most, jets + start * JET_SIZE * LANES)


cdef inline void add_product(const real* parts, const Register* row, Register* sums) noexcept nogil:
    cdef int part
    if (real is float and Register is fvec) or (real is double and Register is vec):
        for part in range(JET_SIZE):
            sums[part] += parts[part * LANES] * row[0]


cdef inline void add_twice(const real* parts, const Register* row, Register* sums) noexcept nogil:
    """To two registers of functions. In this order nothing is spilt."""
    cdef Register low = row[0]
    cdef Register high = row[1]
    cdef int part
    if (real is float and Register is fvec) or (real is double and Register is vec):
        for part in range(JET_SIZE):
            sums[part] += parts[part * LANES] * low
            sums[JET_SIZE + part] += parts[part * LANES] * high


cdef inline void multiply_panel(
    bint is_wide, const Register* panel, const real* jets, const int* listed, int count, Register* sums
) noexcept nogil:
    """Adds to sums[2, part of the jet]. Ten hide the latency, so a narrow panel takes products in twos."""
    cdef Register kept[2 * JET_SIZE]
    cdef size_t product
    cdef int k
    for k in range(2 * JET_SIZE):
        kept[k] = sums[k]
    if is_wide:
        for k in range(count):
            product = listed[k]
            add_twice(jets + product * (JET_SIZE * LANES), panel + 2 * product, &kept[0])
    else:
        for k in range(count // 2):
            product = listed[2 * k]
            add_product(jets + product * (JET_SIZE * LANES), panel + product, &kept[0])
            product = listed[2 * k + 1]
            add_product(jets + product * (JET_SIZE * LANES), panel + product, &kept[JET_SIZE])
        if count % 2:
            product = listed[count - 1]
            add_product(jets + product * (JET_SIZE * LANES), panel + product, &kept[0])
    for k in range(2 * JET_SIZE):
        sums[k] = kept[k]


cdef inline void transpose_sums(const Functions* f, const real* sums, int per_register, Jet* out) noexcept nogil:
    """From sums[panel, walker, 2, part of the jet, function]."""
    cdef int half = JET_SIZE * per_register
    cdef const real* source
    cdef bint is_narrow
    cdef int function, panel, place, walker, part
    for function in range(f.count):
        panel, place = function // (2 * per_register), function % (2 * per_register)
        is_narrow = f.count - 2 * per_register * panel <= per_register
        source = sums + (2 * LANES * panel + place // per_register) * half + place % per_register
        for part in range(JET_SIZE):
            for walker in range(LANES):
                put(
                    <vec*>(out + function) + part,
                    walker,
                    source[2 * half * walker] + (source[2 * half * walker + half] if is_narrow else 0),
                )
            source += per_register


cdef void multiply_products(
    const Functions* f, const Offset* offsets, const Register* panels, real* jets, Jet* out
) noexcept nogil:
    cdef int per_register = sizeof(Register) // sizeof(real)
    cdef int registers = (f.count + per_register - 1) // per_register
    cdef Register* sums = <Register*>f.sums
    cdef int counts[LANES]
    cdef bint is_wide
    cdef int atom = 0
    cdef int first, panel, walker
    clear(f.sums, (registers + 1) // 2 * LANES * 2 * JET_SIZE)
    while atom < f.atoms:
        first = f.first_products[f.centres[atom].first_radial]
        memset(counts, 0, sizeof(counts))
        while atom < f.atoms and f.first_products[f.centres[atom].first_radial] < first + BATCH:
            list_products(f, f.centres + atom, offsets + atom, first, jets, counts)
            atom += 1
        for panel in range((registers + 1) // 2):
            is_wide = 2 * panel + 1 < registers
            for walker in range(LANES):
                multiply_panel(
                    is_wide, panels + 2 * panel * f.products + (1 + is_wide) * first, jets + walker,
                    f.in_range + walker * (f.products + 8), counts[walker],
                    sums + (panel * LANES + walker) * 2 * JET_SIZE,
                )
    transpose_sums(f, <real*>sums, per_register, out)


cdef inline void evaluate_functions(
    const Functions* f, const Offset* offsets, bint is_walking, Jet* out
) noexcept nogil:
    """All the functions, for an electron at offsets[atom] from the atoms."""
    if f.panels == NULL:
        sum_channels(f, offsets, out)
    elif is_walking:
        multiply_products[fvec, float](f, offsets, f.single_panels, <float*>f.product_jets, out)
    else:
        multiply_products[vec, double](f, offsets, f.panels, <double*>f.product_jets, out)
