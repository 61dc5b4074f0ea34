# Fills the structs from the layouts of hpcusp.qmc.trial, and gives them scratch space.
# Relies on: the structs of the factors, of wave, of the core potentials and of the derivatives.

@cython.final
cdef class Memory:
    """Keeps alive all that the structs point to."""

    cdef list arrays
    cdef dict tables

    def __cinit__(self):
        self.arrays = []
        self.tables = {}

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
    """Like atoms may share a layout, and then they share its place in the cache."""
    if layout not in memory.tables:
        memory.tables[layout] = <size_t>memory.doubles(layout.coefficients)
    table.coefficients = <const double*><size_t>memory.tables[layout]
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
    f.highest_so_far = memory.integers(layout.highest_so_far)
    f.reaches = memory.doubles(layout.reaches)
    f.first_products = memory.integers(layout.first_products)
    f.products = len(layout.matrix)
    functions, products = np.nonzero(layout.matrix.T)
    f.term_starts = memory.integers(np.searchsorted(functions, np.arange(f.count + 1)))
    f.term_products = memory.integers(products)
    f.term_weights = memory.doubles(layout.matrix[products, functions])
    f.radials = <Radial*>memory.zeros(radials, sizeof(Radial))
    f.harmonics = <Harmonic*>memory.zeros(layout.first_harmonics[f.atoms] + 4, sizeof(Harmonic))
    return bind_channels(f, layout.channels, memory) if layout.channels else bind_panels(f, layout.matrix, memory)


cdef const void* keep_panels(matrix, kind, Memory memory) except NULL:
    cdef int per_register = sizeof(vec) // np.dtype(kind).itemsize
    padded = np.pad(matrix, ((0, 0), (0, (per_register - 1) * matrix.shape[1] % per_register)))
    panels = np.split(padded, np.arange(0, padded.shape[1], 2 * per_register), axis=1)
    kept = aligned_zeros(padded.size + 1, kind)
    kept[: padded.size] = np.concatenate([panel.ravel() for panel in panels])
    return memory.keep(kept)


cdef int bind_panels(Functions* f, matrix, Memory memory) except -1:
    f.panels = <const vec*>keep_panels(matrix, np.float64, memory)
    f.single_panels = <const fvec*>keep_panels(matrix, np.float32, memory)
    f.product_jets = <Jet*>memory.zeros(f.products, sizeof(Jet))
    f.sums = memory.vecs((f.count + 2 * LANES) * JET_SIZE)
    f.in_range = <int*>memory.zeros(LANES * (f.products + 8), sizeof(int))
    return 0


cdef int bind_channels(Functions* f, layout, Memory memory) except -1:
    cdef const double* weights = memory.doubles(layout.weights)
    cdef Channel* channels = <Channel*>memory.zeros(len(layout.channels), sizeof(Channel))
    cdef Contribution* contributions = <Contribution*>memory.zeros(len(layout.contributions), sizeof(Contribution))
    cdef int k, atom, s_end, end, harmonic, radial, weight, size
    for k, (harmonic, radial, weight, size) in enumerate(layout.channels.tolist()):
        channels[k] = Channel(f.radials + radial, weights + weight, f.harmonics + harmonic, size)
    for k, (atom, s_end, end) in enumerate(layout.contributions.tolist()):
        contributions[k] = Contribution(atom, channels + s_end, channels + end)
    f.starts = memory.integers(layout.starts)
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
    spin.jets = <Jet*>memory.zeros((n + 1) * spin.orbitals, sizeof(Jet))
    spin.inverse = memory.vecs(n * n)
    spin.minors = memory.vecs(spin.minor_count)
    spin.values = memory.vecs(spin.strings)
    spin.weights = memory.vecs(spin.strings)
    spin.cofactors = spin.inverse if spin.strings == 1 else memory.vecs(n * spin.orbitals)
    spin.adjoints = memory.vecs(spin.minor_count)
    spin.elimination.pivots = <ivec*>memory.vecs(n)
    spin.elimination.rows = memory.vecs(PANEL * n)
    spin.string_inverse = memory.vecs(n * n)
    spin.pending = memory.vecs(PANEL * n)
    spin.row = memory.vecs(spin.orbitals)
    spin.direct_cofactors = memory.vecs(n * spin.orbitals)
    spin.minors[0] = splat(1.0)
    spin.values[0] = splat(1.0)
    return 0


cdef int bind_one_body(OneBody* one_body, layout, Memory memory) except -1:
    """The atoms of an element share their table."""
    cdef Nucleus nucleus
    nucleus.first_response = 0
    one_body.count = 0
    one_body.nuclei = <Nucleus*>memory.zeros(sum([len(atoms) for _, atoms in layout]), sizeof(Nucleus))
    for table, atoms in layout:
        bind_table(&nucleus.table, table, memory)
        for atom in atoms:
            nucleus.atom = atom
            one_body.nuclei[one_body.count] = nucleus
            one_body.count += 1
        nucleus.first_response += nucleus.table.functions
    return 0


cdef int bind_sites(Pairs* pairs, layout, const Atom* atoms, Memory memory) except -1:
    cdef Site site
    pairs.sites = <Site*>memory.zeros(sum([len(group.atoms) for group in layout]), sizeof(Site))
    for group in layout:
        if not LOW_DEGREE <= group.term.degree <= HIGH_DEGREE:
            raise ValueError(f"a three-body term of degree {group.term.degree}")
        site.degree, site.scale, site.reach = group.term.degree, group.term.scale, group.term.reach or 0.0
        site.inverse_square_reach = 1.0 / (site.reach * site.reach) if site.reach > 0 else 0.0
        site.monomials = group.term.coefficients.shape[1]
        site.coefficients = memory.doubles(group.term.coefficients)
        site.first_response = group.first_response
        site.siblings = len(group.atoms)
        for atom in group.atoms:
            site.atom = atom
            site.x, site.y, site.z = atoms[site.atom].x, atoms[site.atom].y, atoms[site.atom].z
            pairs.sites[pairs.site_count] = site
            pairs.site_count += 1
            pairs.wide_count += site.reach == 0
            site.siblings -= 1
    return 0


cdef int bind_pairs(Pairs* pairs, layout, Memory memory) except -1:
    cdef int n = pairs.electrons
    bind_table(&pairs.table, layout.table, memory)
    pairs.reach = layout.reach
    pairs.singularity = layout.singularity
    pairs.scaled = <Jet*>memory.zeros(pairs.wide_count * (n + 1), sizeof(Jet))
    pairs.records = <Record*>memory.zeros(n * (n - 1) // 2, sizeof(Record))
    pairs.totals = <Share*>memory.zeros(n + 1, sizeof(Share))
    pairs.squares = <Squared*>memory.zeros(n, sizeof(Squared))
    pairs.separations = <Offset*>memory.zeros(n, sizeof(Offset))
    pairs.places = <Place*>memory.zeros(n, sizeof(Place))
    pairs.two_body = <Radial*>memory.zeros(n, sizeof(Radial))
    pairs.with_own_fixed = <Taylor*>memory.zeros(pairs.wide_count * MAX_TERMS, sizeof(Taylor))
    pairs.own_terms = <Jet*>memory.zeros(n, sizeof(Jet))
    pairs.partner_terms = <Jet*>memory.zeros(n, sizeof(Jet))
    pairs.new_potentials = memory.vecs(n)
    pairs.nuclei = <Vector*>memory.zeros(pairs.site_count, sizeof(Vector))
    pairs.partners = <Partner*>memory.zeros(n + 1, sizeof(Partner))
    pairs.chosen = <int*>memory.zeros(n + 1, sizeof(int))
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
    wave.has_cores = len(layout.cores) > 0
    bind_one_body(&wave.one_body, layout.one_body, memory)
    bind_sites(&wave.pairs, layout.pairs.sites, wave.atoms, memory)
    bind_pairs(&wave.pairs, layout.pairs, memory)
    wave.positions = <Vector*>memory.zeros(wave.electrons + 1, sizeof(Vector))
    wave.surroundings = <Surroundings*>memory.zeros(wave.electrons + 1, sizeof(Surroundings))
    wave.drifts = <Vector*>memory.zeros(wave.electrons, sizeof(Vector))
    wave.offsets = <Offset*>memory.zeros(wave.atom_count, sizeof(Offset))
    return 0


cdef int bind_core(Core* core, layout, Memory memory) except -1:
    core.atom, core.local_reach, core.reach = layout.atom, layout.local_reach, layout.reach
    core.channels = len(layout.starts) - 2
    if core.channels > MAX_CHANNELS:
        raise ValueError(f"a core potential of {core.channels} channels")
    core.starts = memory.integers(layout.starts)
    core.gaussians = <const Gaussian*>memory.doubles(layout.gaussians)
    core.points = len(layout.rule)
    core.row_length = core.points + LANES
    core.rule = memory.doubles(np.pad(layout.rule.T, ((0, 0), (0, LANES))))
    return 0


cdef int bind_cores(Cores* cores, const Wave* wave, layout, Memory memory) except -1:
    cdef int vectors = 2 + sum([len(core.rule) for core in layout]) // LANES
    cdef Grid* grid
    cdef int k
    cores.count = len(layout)
    cores.cores = <Core*>memory.zeros(cores.count, sizeof(Core))
    if cores.count == 0:
        return 0
    for k in range(cores.count):
        bind_core(cores.cores + k, layout[k], memory)
    set_key(&cores.turns, 0)
    cores.seen = <Seen*>memory.zeros(wave.pairs.site_count * wave.electrons, sizeof(Seen))
    cores.weights = memory.vecs(most_products(wave))
    for k in range(LANES):
        grid = cores.grids + k
        grid.x = <double*>memory.vecs(6 * vectors)
        grid.y = grid.x + vectors * LANES
        grid.z = grid.y + vectors * LANES
        grid.elements = grid.z + vectors * LANES
        grid.determinants = grid.elements + vectors * LANES
        grid.jastrows = grid.determinants + vectors * LANES
    return 0


cdef int most_products(const Wave* wave) noexcept:
    return max(wave.spins[0].functions.products, wave.spins[1].functions.products)


cdef int bind_rates(SpinRates* rates, const Spin* spin, int basis_size, entries, Memory memory) except -1:
    rates.projected = memory.vecs(spin.size * spin.orbitals)
    rates.projected_basis = memory.vecs(spin.size * basis_size)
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
    v.determinant_start = layout.raw_starts.get("determinants", -1)
    v.orbital_start = layout.raw_starts.get("orbitals", -1)
    if layout.jastrow_size:
        v.jastrow.size, v.jastrow.one_body_size = layout.jastrow_size, layout.one_body_size
        bind_one_body(&v.jastrow.one_body, layout.one_body_basis, memory)
        bind_table(&v.jastrow.pairs, layout.pair_basis, memory)
    if v.orbital_start >= 0:
        bind_functions(&v.orbital_basis, layout.orbital_basis, memory)
    for s in range(2):
        bind_rates(v.rates + s, wave.spins + s, v.orbital_basis.count, layout.orbital_entries[s], memory)
    v.parameters = len(layout.starts) - 1
    v.starts = memory.integers(layout.starts)
    v.columns = memory.integers(layout.columns)
    v.weights = memory.doubles(layout.weights)
    v.jets = <Jet*>memory.zeros(v.orbital_basis.count, sizeof(Jet))
    v.sums = memory.vecs(max(v.jastrow.size, 2 * most_products(wave), 2 * v.orbital_basis.products))
    v.raw = <Response*>memory.zeros(v.raw_count, sizeof(Response))
    return 0
