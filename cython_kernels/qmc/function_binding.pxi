# Fills the structs of tables and one-electron functions from their layouts in hpcusp.qmc.trial.
# Relies on: the structs of splines and functions.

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
