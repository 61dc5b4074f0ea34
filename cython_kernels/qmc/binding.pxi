# Fills the structs from the layouts of hpcusp.qmc.trial, and gives them scratch space.
# Relies on: the structs of the factors, of wave and of the derivatives.

@cython.final
cdef class Memory:
    """Keeps alive all that the structs point to."""

    cdef list arrays

    def __cinit__(self):
        self.arrays = []

    cdef void* keep(self, array) except? NULL:
        self.arrays.append(array)
        return <void*><size_t>array.ctypes.data

    cdef void* zeros(self, size_t count, size_t size) except? NULL:
        return self.keep(aligned_zeros(count * size + 1, np.uint8))

    cdef vec* vecs(self, size_t count) except? NULL:
        return <vec*>self.zeros(count, sizeof(vec))

    cdef const int* integers(self, array) except? NULL:
        return <const int*>self.keep(np.ascontiguousarray(array, np.intc))

    cdef const double* doubles(self, array) except? NULL:
        copy = aligned_zeros(np.size(array))
        copy[:] = np.ravel(array)
        return <const double*>self.keep(copy)


cdef int bind_table(Table* table, layout, Memory memory) except -1:
    table.coefficients = memory.doubles(layout.coefficients)
    table.functions = layout.coefficients.shape[1]
    table.shift = 52 - layout.bits
    table.origin = layout.origin
    table.end = layout.end
    return 0


cdef int bind_functions(Functions* f, layout, Memory memory) except -1:
    cdef int radials = 0
    cdef int atom
    f.count = layout.count
    f.atoms = len(layout.tables)
    f.centres = <Centre*>memory.zeros(f.atoms, sizeof(Centre))
    for atom in range(f.atoms):
        bind_table(&f.centres[atom].table, layout.tables[atom], memory)
        f.centres[atom].highest_l = layout.highest_l[atom]
        f.centres[atom].first_harmonic = layout.first_harmonics[atom]
        f.centres[atom].first_radial = radials
        radials += f.centres[atom].table.functions
    f.momenta = memory.integers(layout.momenta)
    f.starts = memory.integers(layout.starts)
    f.radials = <Radial*>memory.zeros(radials, sizeof(Radial))
    f.harmonics = <Harmonic*>memory.zeros(layout.first_harmonics[f.atoms], sizeof(Harmonic))
    return bind_channels(f, layout, memory)


cdef int bind_channels(Functions* f, layout, Memory memory) except -1:
    cdef const double* weights = memory.doubles(layout.weights)
    cdef Channel* channels = <Channel*>memory.zeros(len(layout.channels), sizeof(Channel))
    cdef Contribution* contributions = <Contribution*>memory.zeros(len(layout.contributions), sizeof(Contribution))
    cdef int k, atom, s_end, end, harmonic, radial, weight, size
    for k, (harmonic, radial, weight, size) in enumerate(layout.channels.tolist()):
        channels[k] = Channel(f.radials + radial, weights + weight, f.harmonics + harmonic, size)
    for k, (atom, s_end, end) in enumerate(layout.contributions.tolist()):
        contributions[k] = Contribution(atom, channels + s_end, channels + end)
    f.channels = channels
    f.contributions = contributions
    return 0


cdef int bind_strings(Spin* spin, layout, Memory memory) except -1:
    spin.strings, spin.size = layout.occupied.shape
    spin.orbitals = len(layout.orbitals)
    spin.occupied = memory.integers(layout.occupied)
    spin.starts = memory.integers(layout.starts)
    spin.partners = memory.integers(layout.partners)
    spin.coefficients = memory.doubles(layout.coefficients)
    spin.string_minors = memory.integers(layout.minors.of_strings)
    spin.product_starts = memory.integers(layout.minors.starts)
    spin.products = memory.integers(layout.minors.products)
    spin.minor_count = first_expanded(spin) + len(layout.minors.starts) - 1
    spin.table_limit = layout.table_limit
    return 0


cdef int allocate_spin(Spin* spin, Memory memory) except -1:
    cdef int n = spin.size
    spin.jets = <Jet*>memory.zeros((n + 1) * spin.functions.count, sizeof(Jet))
    spin.inverse = memory.vecs(n * n)
    spin.minors = memory.vecs(spin.minor_count)
    spin.values = memory.vecs(spin.strings)
    spin.weights = memory.vecs(spin.strings)
    spin.cofactors = spin.inverse if spin.strings == 1 else memory.vecs(n * spin.orbitals)
    spin.adjoints = memory.vecs(spin.minor_count)
    spin.matrix = memory.vecs(n * n)
    spin.string_inverse = memory.vecs(n * n)
    spin.row = memory.vecs(spin.orbitals)
    spin.direct_cofactors = memory.vecs(n * spin.orbitals)
    spin.minors[0] = splat(1.0)
    spin.values[0] = splat(1.0)
    return 0


cdef int bind_pairs(Pairs* pairs, layout, Memory memory) except -1:
    cdef int n = pairs.electrons
    cdef int k
    bind_table(&pairs.table, layout.table, memory)
    pairs.reach = layout.reach
    pairs.singularity = layout.singularity
    pairs.site_count = len(layout.sites)
    pairs.sites = <Site*>memory.zeros(pairs.site_count, sizeof(Site))
    for k, site in enumerate(layout.sites):
        if site.degree not in (LOW_DEGREE, HIGH_DEGREE):
            raise ValueError(f"a three-body term of degree {site.degree}")
        pairs.sites[k] = Site(
            site.atom, site.degree, site.coefficients.shape[1], site.scale, memory.doubles(site.coefficients)
        )
    pairs.scaled = <Jet*>memory.zeros(pairs.site_count * (n + 1), sizeof(Jet))
    pairs.terms = <Jet*>memory.zeros(n * n, sizeof(Jet))
    pairs.potentials = memory.vecs(n * n)
    pairs.separations = <Offset*>memory.zeros(n, sizeof(Offset))
    pairs.places = <Place*>memory.zeros(n, sizeof(Place))
    pairs.two_body = <Radial*>memory.zeros(n, sizeof(Radial))
    pairs.with_own_fixed = <Taylor*>memory.zeros(pairs.site_count * MAX_TERMS, sizeof(Taylor))
    pairs.own_terms = <Jet*>memory.zeros(n, sizeof(Jet))
    pairs.partner_terms = <Jet*>memory.zeros(n, sizeof(Jet))
    pairs.new_potentials = memory.vecs(n)
    return 0


cdef int bind_wave(Wave* wave, layout, Memory memory) except -1:
    cdef int s
    wave.atom_count = len(layout.atoms)
    wave.atoms = <const Atom*>memory.doubles(layout.atoms)
    wave.nuclear_repulsion = layout.nuclear_repulsion
    wave.electrons = 0
    for s in range(2):
        if s == 1 and layout.functions[1] is layout.functions[0]:
            wave.spins[1].functions = wave.spins[0].functions  # one set of tables in the cache
        else:
            bind_functions(&wave.spins[s].functions, layout.functions[s], memory)
        bind_strings(wave.spins + s, layout.strings[s], memory)
        allocate_spin(wave.spins + s, memory)
        wave.spins[s].first = wave.electrons
        wave.electrons += wave.spins[s].size
    wave.pairs.electrons = wave.electrons
    wave.pairs.up_electrons = wave.spins[0].size
    bind_pairs(&wave.pairs, layout.pairs, memory)
    wave.positions = <Vector*>memory.zeros(wave.electrons + 1, sizeof(Vector))
    wave.surroundings = <Surroundings*>memory.zeros(wave.electrons + 1, sizeof(Surroundings))
    wave.drifts = <Vector*>memory.zeros(wave.electrons, sizeof(Vector))
    wave.offsets = <Offset*>memory.zeros(wave.atom_count, sizeof(Offset))
    return 0


cdef int bind_rates(SpinRates* rates, const Spin* spin, entries, Memory memory) except -1:
    rates.orbital_rates = memory.vecs(spin.size * spin.orbitals)
    rates.values = memory.vecs(spin.strings)
    rates.value_rates = memory.vecs(spin.strings)
    rates.weights = memory.vecs(spin.strings)
    rates.weight_rates = memory.vecs(spin.strings)
    rates.cofactors = memory.vecs(spin.size * spin.orbitals)
    rates.cofactor_rates = memory.vecs(spin.size * spin.orbitals)
    rates.product = memory.vecs(spin.size * spin.size)
    rates.entry_count = len(entries)
    rates.entries = <const Entry*>memory.integers(entries)
    return 0


cdef int bind_variations(Variations* v, const Wave* wave, layout, Memory memory) except -1:
    cdef int s
    v.raw_count = layout.raw_count
    v.one_body_start = layout.raw_starts.get("one_body", -1)
    v.pair_start = layout.raw_starts.get("pairs", -1)
    v.determinant_start = layout.raw_starts.get("determinants", -1)
    v.orbital_start = layout.raw_starts.get("orbitals", -1)
    if v.pair_start >= 0:
        bind_functions(&v.one_body_basis, layout.one_body_basis, memory)
        bind_table(&v.pair_basis, layout.pair_basis, memory)
    if v.orbital_start >= 0:
        bind_functions(&v.orbital_basis, layout.orbital_basis, memory)
    for s in range(2):
        bind_rates(v.rates + s, wave.spins + s, layout.orbital_entries[s], memory)
    v.parameters = len(layout.starts) - 1
    v.starts = memory.integers(layout.starts)
    v.columns = memory.integers(layout.columns)
    v.weights = memory.doubles(layout.weights)
    v.jets = <Jet*>memory.zeros(max(v.one_body_basis.count, v.orbital_basis.count), sizeof(Jet))
    v.raw = <Response*>memory.zeros(v.raw_count, sizeof(Response))
    return 0
