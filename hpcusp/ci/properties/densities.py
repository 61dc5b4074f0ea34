"""Spin-summed density matrices: gamma[p, q] = <p+ q> and Gamma[p, q, r, s] = <p+ r+ s q>.

If H is not Hermitian, <...> is <L|...|R> / <L|R>.
"""

import numpy as np

from hpcusp.ci.hamiltonian.factors import Factors, build_factors, extent_of
from hpcusp.ci.hamiltonian.pairs import pair_layout
from hpcusp.ci.hamiltonian.rows import Rows, rounder_for
from hpcusp.ci.space.csfs import unpack
from hpcusp.ci.state import CiState, dealt
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.memory import require_memory
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.steps import Solver, finish


def active_density(
    state: CiState, factors: Factors | None, root: int, ranks: Ranks, two_particle: Array | None = None
) -> Solver[Array]:
    """gamma over the active CI orbitals, from each rank's own CSFs. Gamma is added to `two_particle`, if given."""
    vectors, orbitals = state.vectors[:, root], state.active_orbitals
    overlap = 1.0 if state.is_hermitian else Rows(ranks).dots(vectors[:1], vectors[1:])[0]
    if factors is None:
        sides = ranks.sum(vectors @ unpack(state.space.configurations, orbitals))
        return np.outer(sides[-1], sides[0]) / overlap
    one_particle, rounder = np.zeros((orbitals, orbitals)), rounder_for(2 * state.active_electrons)
    copies = [factors.copies.fetch(vector) for vector in vectors]
    densities = kernel("ci").Densities(
        factors.families, copies[-1], copies[0], one_particle, two_particle, rounder
    )
    yield from factors.sweep(densities.add, "density matrix")
    if two_particle is not None:
        ranks.sum_in_place(two_particle)
        two_particle /= overlap
    return ranks.sum(one_particle) / (state.active_electrons - 1) / overlap


def _embedded(state: CiState, active: Array) -> Array:
    orbitals = state.rotation[:, state.active]
    return orbitals @ active @ orbitals.T


def _core_density(state: CiState) -> Array:
    core = state.rotation[:, : state.frozen_core]
    return 2 * core @ core.T


def with_core(state: CiState, active: Array) -> Array:
    """An active gamma over the Hamiltonian's orbitals, with the frozen core."""
    return _embedded(state, active) + _core_density(state)


def _from_whole_state(state: CiState, ranks: Ranks, root: int, two_particle: Array | None = None) -> Array:
    """Densities need the factors' spin couplings only, and no integrals."""
    state, factors = dealt(state, ranks), None
    if state.active_electrons >= 2:
        levels, spins = state.levels[state.active], (state.active_electrons, state.multiplicity - 1)
        pairs = kernel("ci").Pairs(pair_layout(state.irreps[state.active], levels, room=0))
        factors = finish(build_factors(state.space, extent_of(state.space, ranks), pairs, levels, *spins, ranks))
    return finish(active_density(state, factors, root, ranks, two_particle))


def one_particle_density(state: CiState, ranks: Ranks, root: int = 0) -> Array:
    """gamma of one state, over all of the Hamiltonian's orbitals."""
    return with_core(state, _from_whole_state(state, ranks, root))


def density_matrices(state: CiState, ranks: Ranks, root: int = 0) -> tuple[Array, Array]:
    """gamma and Gamma of one state, over all of the Hamiltonian's orbitals.

    E = core_energy + sum h_pq gamma[p, q] + 1/2 sum (pq|rs) Gamma[p, q, r, s].
    """
    size = 3 * 8 * len(state.irreps) ** 4 * ranks.node.size
    require_memory(size, "the two-particle density matrix", "use fewer orbitals, or fewer ranks on a node")
    two_particle = np.zeros((state.active_orbitals,) * 4)
    active = _embedded(state, _from_whole_state(state, ranks, root, two_particle))
    for _ in range(4):
        two_particle = np.tensordot(two_particle, state.rotation[:, state.active], (0, 1))
    core = _core_density(state)
    if state.frozen_core:
        for left, right in ((core, core + active), (active, core)):
            two_particle += np.einsum("pq,rs->pqrs", left, right)
            two_particle -= np.einsum("ps,rq->pqrs", left / 2, right)
    return active + core, two_particle
