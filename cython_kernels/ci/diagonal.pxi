# Diagonal elements, without the core energy:
# H = sum_p n_p h_pp + sum_closed J_pp + sum_{p<q} n_p n_q (J - K/2)_pq - sum_{open p<q} K_pq <2 s_p.s_q>.
# Relies on: the basics, spin.

cdef struct Diagonal:
    int orbitals
    const double* one_body
    const double* repulsion  # J - K/2, but J_pp on the diagonal
    const double* exchange
    const Multiplet* multiplets
    int* shells  # of the last configuration seen, the open ones first
    int open_shells
    double exchange_reach  # no coupling of that configuration is further from its spin-free energy


cdef double spin_free_energy(Diagonal* d, const uint64_t* configuration, int words) noexcept nogil:
    cdef int opens = list_shells(configuration, words, d.shells)
    cdef int shells = opens + list_shells(configuration + words, words, d.shells + opens)
    cdef int i, j
    cdef int64_t row
    cdef double with_open, with_closed, energy = 0.0, reach = 0.0
    for i in range(opens):
        row = d.shells[i] * d.orbitals
        with_open = d.one_body[d.shells[i]]
        for j in range(i):
            with_open += d.repulsion[row + d.shells[j]]
            reach += fabs(d.exchange[row + d.shells[j]])
        energy += with_open
    for i in range(opens, shells):
        row = d.shells[i] * d.orbitals
        with_open = d.one_body[d.shells[i]]
        with_closed = 0.0
        for j in range(opens):
            with_open += d.repulsion[row + d.shells[j]]
        for j in range(opens, i):
            with_closed += d.repulsion[row + d.shells[j]]
        energy += 2 * with_open + 4 * with_closed + d.repulsion[row + d.shells[i]]
    d.open_shells = opens
    d.exchange_reach = 1.5 * reach
    return energy


cdef void coupling_energies(const Diagonal* d, double spin_free, vec* energies) noexcept nogil:
    """The energy of each coupling of the configuration last passed to spin_free_energy."""
    cdef const Multiplet* spins = d.multiplets + d.open_shells
    cdef const vec* correlation
    cdef const double* exchange
    cdef vec total, of_shell
    cdef int i, j, part
    for part in range(spins.vectors):
        correlation = spins.correlations + part
        total = splat(spin_free)
        for j in range(1, d.open_shells):
            exchange = d.exchange + d.shells[j] * d.orbitals
            of_shell = splat(0.0)
            for i in range(j):
                of_shell += exchange[d.shells[i]] * correlation[0]
                correlation += spins.vectors
            total -= of_shell
        energies[part] = total


@cython.final
cdef class Diagonals:
    cdef Diagonal d
    cdef Memory memory
    cdef SpinTables spin

    def __init__(self, SpinTables spin, one_body, repulsion, exchange):
        self.memory = memory = Memory()
        self.spin = spin
        self.d.orbitals = len(one_body)
        self.d.one_body = <const double*>memory.hold(one_body, np.float64)
        self.d.repulsion = <const double*>memory.hold(repulsion, np.float64)
        self.d.exchange = <const double*>memory.hold(exchange, np.float64)
        self.d.multiplets = spin.multiplets
        self.d.shells = <int*>memory.zeros(len(one_body) * sizeof(int))

    def of(self, csfs):
        """The diagonal of H over a Space."""
        cdef Memory memory = Memory()
        cdef Space space = view_space(memory, csfs)
        cdef double* energies = <double*>memory.zeros(self.spin.widest * sizeof(vec))
        diagonal = np.empty(len(csfs))
        cdef double* out = <double*>address(diagonal, np.float64)
        cdef int32_t index, csf
        cdef double spin_free
        with nogil:
            for index in range(space.configuration_count):
                spin_free = spin_free_energy(&self.d, configuration_of(&space, space.bounds[index]), space.words)
                coupling_energies(&self.d, spin_free, <vec*>energies)
                for csf in range(space.bounds[index], space.bounds[index + 1]):
                    out[csf] = energies[space.couplings[csf]]
        return diagonal
