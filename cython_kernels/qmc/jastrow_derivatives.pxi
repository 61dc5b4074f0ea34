# d ln Psi / dp = f and dE_L / dp = sum_i -(1/2) lap_i f - grad_i ln Psi . grad_i f, for each term p f of J.
# Relies on: jets, splines, functions, three_body, pairs, wave.

cdef struct Response:
    vec log
    vec energy


# z^k, its derivative by z, and its effect on the local energy.
cdef struct Power:
    vec value
    vec slope
    vec response


cdef void one_body_responses(const Wave* wave, const Functions* basis, Jet* jets, Response* out) noexcept nogil:
    """out[spin, function]."""
    cdef Response* row
    cdef int i, k
    for i in range(wave.electrons):
        measure_offsets(wave, wave.positions[i])
        evaluate_functions(basis, wave.offsets, jets)
        row = out + (i >= wave.pairs.up_electrons) * basis.count
        for k in range(basis.count):
            row[k].log += jets[k].value
            row[k].energy += energy_response(jets + k, wave.drifts[i])


cdef void two_body_responses(const Wave* wave, const Table* basis, int i, int j, Response* out) noexcept nogil:
    """out[spin channel, function]."""
    cdef Offset d = offset_between(wave.positions[i], wave.positions[j])
    cdef vec per_slope = (2.0 + dot(d.vector, minus(wave.drifts[i], wave.drifts[j]))) * d.inverse_length
    cdef Place place
    cdef Radial u
    cdef int k
    out += spin_channel(&wave.pairs, i, j) * basis.functions
    locate(basis, d.length, &place)
    for k in range(basis.functions):
        u = interpolate(&place, k)
        out[k].log += u.value
        out[k].energy -= u.curvature + per_slope * u.slope


cdef inline void raise_powers(int degree, vec z, vec response, vec gradient_squared, Power* powers) noexcept nogil:
    cdef vec half_square = 0.5 * gradient_squared
    cdef int k
    powers[0] = Power(splat(1.0), splat(0.0), splat(0.0))
    for k in range(degree):
        powers[k + 1].value = powers[k].value * z
        powers[k + 1].slope = (k + 1.0) * powers[k].value
        powers[k + 1].response = (k + 1.0) * (powers[k].value * response - powers[k].slope * half_square)


cdef void three_body_responses(const Wave* wave, int index, int i, int j, Response* out) noexcept nogil:
    """out[spin channel, monomial] for one site, in the order of its coefficients."""
    cdef const Site* site = wave.pairs.sites + index
    cdef const Jet* a = scaled_distances(&wave.pairs, index) + i
    cdef const Jet* b = scaled_distances(&wave.pairs, index) + j
    cdef Offset d = offset_between(wave.positions[i], wave.positions[j])
    cdef Jet c = scaled_distance(site.scale, &d)
    cdef vec c_response = -c.laplacian - dot(c.gradient, minus(wave.drifts[i], wave.drifts[j]))
    cdef vec a_cross = -dot(a.gradient, c.gradient)
    cdef vec b_cross = dot(b.gradient, c.gradient)
    cdef Power of_a[HIGH_DEGREE + 1]
    cdef Power of_b[HIGH_DEGREE + 1]
    cdef Power of_c[HIGH_DEGREE + 1]
    cdef vec product, per_value, per_slope
    cdef int n, m, l
    raise_powers(site.degree, a.value, energy_response(a, wave.drifts[i]), dot(a.gradient, a.gradient), of_a)
    raise_powers(site.degree, b.value, energy_response(b, wave.drifts[j]), dot(b.gradient, b.gradient), of_b)
    raise_powers(site.degree, c.value, c_response, 2.0 * dot(c.gradient, c.gradient), of_c)
    out += spin_channel(&wave.pairs, i, j) * site.monomials
    for n in range(site.degree, -1, -1):
        for m in range(site.degree - n, -1, -1):
            product = of_b[m].value * of_c[n].value
            per_slope = a_cross * of_b[m].value * of_c[n].slope
            per_value = of_b[m].response * of_c[n].value + of_b[m].value * of_c[n].response
            per_value += b_cross * of_b[m].slope * of_c[n].slope
            for l in range(site.degree - n - m, -1, -1):
                out.log += of_a[l].value * product
                out.energy += of_a[l].response * product + of_a[l].value * per_value + of_a[l].slope * per_slope
                out += 1


cdef void pair_responses(const Wave* wave, const Table* basis, Response* out) noexcept nogil:
    """The two-body terms, then each site."""
    cdef int i, j, site
    for i in range(wave.electrons):
        for j in range(i):
            two_body_responses(wave, basis, i, j, out)
    out += 2 * basis.functions
    for site in range(wave.pairs.site_count):
        for i in range(wave.electrons):
            for j in range(i):
                three_body_responses(wave, site, i, j, out)
        out += 2 * wave.pairs.sites[site].monomials
