# Responses to every raw coefficient, and from them those to the parameters, on which the former depend linearly.
# Relies on: jets, splines, functions, wave, the two kinds of derivatives.

cdef struct Variations:
    int raw_count
    # Where each kind starts among the raw responses, or -1 if it is not wanted.
    int one_body_start
    int pair_start
    int determinant_start
    int orbital_start
    Functions one_body_basis
    Table pair_basis
    Functions orbital_basis
    SpinRates rates[2]
    # d raw / d parameter, as compressed rows.
    int parameters
    const int* starts
    const int* columns
    const double* weights
    # Scratch.
    Jet* jets
    Response* raw


cdef void raw_responses(const Wave* wave, const Variations* v) noexcept nogil:
    """Follows a local energy."""
    cdef Total whole
    cdef int s
    memset(v.raw, 0, v.raw_count * sizeof(Response))
    if v.pair_start >= 0:
        one_body_responses(wave, &v.one_body_basis, v.jets, v.raw + v.one_body_start)
        pair_responses(wave, &v.pair_basis, v.raw + v.pair_start)
    if v.determinant_start < 0 and v.orbital_start < 0:
        return
    whole = expansion_rates(wave, v.rates)
    if v.determinant_start >= 0:
        determinant_responses(wave.spins, v.rates, whole, v.raw + v.determinant_start)
    if v.orbital_start >= 0:
        for s in range(2):
            cofactor_rates(wave.spins + s, v.rates + s, whole)
            orbital_responses(wave, wave.spins + s, v.rates + s, &v.orbital_basis, v.jets, v.raw + v.orbital_start)


cdef inline Response parameter_response(const Variations* v, int parameter) noexcept nogil:
    cdef Response total = Response(splat(0.0), splat(0.0))
    cdef int k
    for k in range(v.starts[parameter], v.starts[parameter + 1]):
        total.log += v.weights[k] * v.raw[v.columns[k]].log
        total.energy += v.weights[k] * v.raw[v.columns[k]].energy
    return total
