# The sums of a Fock build, as Python drives them.
# Relies on: tile, fock.

def fock_scratch(Py_ssize_t functions, Py_ssize_t bra_pairs):
    """The number of doubles that `FockSums` works in."""
    return (4 * functions + 3) * round_up(bra_pairs, LANES) + 2 * functions


def unfold_sums(const double[:, :, ::1] sums, double[:, :, ::1] matrices):
    """From the sums[k, pair] of `FockSums` to symmetric matrices."""
    cdef const double* total = &sums[0, 0, 0]
    cdef Py_ssize_t k, a, b
    with nogil:
        for k in range(matrices.shape[0]):
            for a in range(matrices.shape[1]):
                for b in range(a + 1):
                    matrices[k, a, b] = matrices[k, b, a] = total[0] + total[1]
                    total += 2
                matrices[k, a, a] *= 2.0


@cython.final
cdef class FockSums:
    """Adds to coulomb[pair] and exchange[pair] for one density.

    Each set of bras is opened, met by kets, and closed. Until then it needs `scratch` to itself.
    """

    cdef Digest work
    cdef double[::1] scratch
    cdef object arrays, bra

    def __init__(self, const double[:, ::1] density, double[:, ::1] coulomb, double[:, ::1] exchange, scratch):
        self.arrays = density, coulomb, exchange
        self.scratch = scratch
        self.work.size = density.shape[0]
        self.work.density = &density[0, 0]
        self.work.rounders = rounders_for(np.abs(density).max())
        self.work.coulomb = <ExactSum*>&coulomb[0, 0]
        self.work.exchange = <ExactSum*>&exchange[0, 0]

    def open(self, const int32_t[:, ::1] pairs, const double[::1] weights=None):
        cdef Digest* work = &self.work
        if self.scratch.shape[0] < fock_scratch(work.size, pairs.shape[1]):
            raise ValueError("the scratch array is too short")
        self.bra = pairs, weights
        work.bra = pairs_of(pairs, weights)
        work.vectors = round_up(work.bra.count, LANES) // LANES
        work.gathered = <Gathered*>&self.scratch[0]
        work.pair_density = <vec*>(work.gathered + work.size * work.vectors)
        work.pair_coulomb = work.pair_density + work.vectors
        work.bra_weights = work.pair_coulomb + work.vectors
        work.exchange_row = <double*>(work.bra_weights + work.vectors)
        work.bra_functions = <int32_t*>(work.exchange_row + work.size)
        with nogil:
            memset(work.exchange_row, 0, work.size * sizeof(double))
            list_bra_functions(work)
            gather_density(work)

    def add(self, const double[:, ::1] values, const int32_t[:, ::1] pairs, const double[::1] weights=None):
        """values[ket, bra] for the first of `pairs`. Finite numbers must fill up the last vector of each row."""
        self.work.ket = pairs_of(pairs, weights)
        self.work.ket.count = values.shape[0]
        self.work.values = &values[0, 0]
        self.work.stride = values.shape[1]
        with nogil:
            digest_rows(self.work)

    def close(self):
        with nogil:
            scatter_sums(&self.work)
