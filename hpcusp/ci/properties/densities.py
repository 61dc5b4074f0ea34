"""Spin-summed density matrices: gamma[p, q] = <p+ q> and Gamma[p, q, r, s] = <p+ r+ s q>."""

from typing import Any

import numpy as np

from hpcusp.ci.hamiltonian.factors import Factors, build_factors
from hpcusp.ci.hamiltonian.model import rounder_for
from hpcusp.ci.hamiltonian.pairs import pair_layout
from hpcusp.ci.space.csfs import unpack
from hpcusp.ci.space.spin import spin_tables, spins_reached
from hpcusp.ci.state import CiState
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.memory import require_memory
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.steps import Solver, finish


def active_density(
    state: CiState, factors: Factors | None, root: int, ranks: Ranks, two_particle: Array | None = None
) -> Solver[Array]:
    """gamma over the active CI orbitals. Gamma is added to `two_particle`, if that is given."""
    vector, orbitals = np.ascontiguousarray(state.coefficients[root]), state.active_orbitals
    if factors is None:
        orbital = vector @ unpack(state.space.configurations, orbitals)
        return np.outer(orbital, orbital)
    one_particle, rounder = np.zeros((orbitals, orbitals)), rounder_for(2 * state.active_electrons)

    def task(shard: Any, part: int, parts: int) -> None:
        kernel("ci").add_density(shard, vector, one_particle, two_particle, rounder, part, parts)

    yield from factors.sweep(task, factors.product_work * (1 if two_particle is None else 10), "density matrix")
    if two_particle is not None:
        ranks.sum_in_place(two_particle)
    return ranks.sum(one_particle) / (state.active_electrons - 1)


def _embedded(state: CiState, active: Array) -> Array:
    orbitals = state.rotation[:, state.active]
    return orbitals @ active @ orbitals.T


def _core_density(state: CiState) -> Array:
    core = state.rotation[:, : state.frozen_core]
    return 2 * core @ core.T


def with_core(state: CiState, active: Array) -> Array:
    """An active gamma over the Hamiltonian's orbitals, with the frozen core."""
    return _embedded(state, active) + _core_density(state)


def _bare_factors(state: CiState, ranks: Ranks) -> Factors | None:
    """Densities need the factors' spin couplings only, and no integrals."""
    if state.active_electrons < 2:
        return None
    orbitals = state.active_orbitals
    layout = pair_layout(state.irreps[state.active], np.zeros(orbitals), room=0)
    pairs = kernel("ci").Pairs(layout, np.zeros((orbitals, orbitals)), np.zeros(0), np.zeros(0))
    tables = spin_tables(
        state.multiplicity - 1, spins_reached(state.space.most_open_shells, state.active_electrons)
    )
    return finish(build_factors(state.space, pairs, tables, orbitals, ranks))


def one_particle_density(state: CiState, ranks: Ranks, root: int = 0) -> Array:
    """gamma of one state, over all of the Hamiltonian's orbitals."""
    return with_core(state, finish(active_density(state, _bare_factors(state, ranks), root, ranks)))


def density_matrices(state: CiState, ranks: Ranks, root: int = 0) -> tuple[Array, Array]:
    """gamma and Gamma of one state, over all of the Hamiltonian's orbitals.

    E = core_energy + sum h_pq gamma[p, q] + 1/2 sum (pq|rs) Gamma[p, q, r, s].
    """
    size = 3 * 8 * len(state.irreps) ** 4 * ranks.node.size
    require_memory(size, "the two-particle density matrix", "use fewer orbitals, or fewer ranks on a node")
    two_particle = np.zeros((state.active_orbitals,) * 4)
    active = _embedded(
        state, finish(active_density(state, _bare_factors(state, ranks), root, ranks, two_particle))
    )
    for _ in range(4):
        two_particle = np.tensordot(two_particle, state.rotation[:, state.active], (0, 1))
    core = _core_density(state)
    if state.frozen_core:
        for left, right in ((core, core + active), (active, core)):
            two_particle += np.einsum("pq,rs->pqrs", left, right)
            two_particle -= np.einsum("ps,rq->pqrs", left / 2, right)
    return active + core, two_particle
