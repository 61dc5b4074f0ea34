# Fills the structs of the core potentials from their layouts, and gives them scratch space.
# Relies on: the structs of wave, cores and nonlocal, function_binding.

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


cdef int bind_displacement(Displacement* moved, const Pairs* pairs, Memory memory) except -1:
    moved.seen = memory.zeros(pairs.site_count * pairs.groups, sizeof(Seen))
    moved.from_groups = memory.zeros(pairs.groups, sizeof(Vector))
    moved.present = memory.vecs(pairs.groups)
    moved.distances = memory.vecs(pairs.groups)
    moved.variables = memory.vecs(pairs.groups)
    moved.chosen = <int*>memory.zeros(pairs.groups + 1, sizeof(int))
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
    bind_displacement(&cores.moved, &wave.pairs, memory)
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
