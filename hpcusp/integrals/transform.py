"""Hamiltonians over orbitals: from the integrals over basis functions, with a frozen core, or rotated."""

from dataclasses import replace
from functools import partial

import numpy as np

from hpcusp.integrals import non_hermitian
from hpcusp.integrals.ao import AoIntegrals
from hpcusp.integrals.four_index import COLUMNS, Slab, transform_skeleton
from hpcusp.integrals.hamiltonian import Hamiltonian, pair_count
from hpcusp.integrals.indexing import all_pairs, pair_index
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.errors import InputError
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.steps import Solver
from hpcusp.system.molecule import Molecule


def _one_body(matrix: Array, coefficients: Array, irreps: Array) -> Array:
    """It comes first, as it checks the shapes that the kernels rely on."""
    if coefficients.shape != (len(matrix), len(irreps)):
        raise ValueError(f"the orbitals have the shape {coefficients.shape}, not {len(matrix), len(irreps)}")
    transformed = coefficients.T @ matrix @ coefficients
    return np.where(irreps[:, None] == irreps, (transformed + transformed.T) / 2, 0.0)


def _core_field(integrals: AoIntegrals, core: Array | None) -> Solver[tuple[float, Array]]:
    """The energy of the doubly occupied orbitals `core`, and the one-electron operator in their field."""
    bare = integrals.core_hamiltonian
    if core is None or not core.size:
        return 0.0, bare
    density = core @ core.T
    (coulomb,), (exchange,) = yield from integrals.fock_build(density[None], "the field of the frozen core")
    fock = bare + 2 * coulomb - exchange
    return float(np.vdot(density, bare + fock)), fock


def to_orbitals(
    integrals: AoIntegrals,
    molecule: Molecule,
    orbitals: Array,
    irreps: Array,
    occupations: Array | None,
    state_irrep: int,
    irrep_names: tuple[str, ...],
    ranks: Ranks,
    core: Array | None = None,
) -> Solver[Hamiltonian]:
    """The Hamiltonian over orbitals[function, orbital], in the field of the doubly occupied ones in `core`."""
    irreps, electrons = np.asarray(irreps), molecule.electrons - 2 * (0 if core is None else core.shape[1])
    core_energy, operator = yield from _core_field(integrals, core)
    one_body = _one_body(operator, orbitals, irreps)
    integrals.generators.require_pure(orbitals, irreps)
    two_body = yield from transform_skeleton(integrals.source.slabs(), orbitals, irreps, ranks)
    state = electrons, molecule.multiplicity, irreps, state_irrep, tuple(irrep_names), occupations
    return Hamiltonian(molecule.nuclear_repulsion + core_energy, one_body, two_body, *state)


def _skeleton_columns(packed: Array, weights: Array, start: int, stop: int) -> Array:
    """Bras start to stop of a packed array as a skeleton, in which each integral counts once."""
    values = np.empty((stop, stop - start))
    kernel("integrals").unpack_pairs(packed, np.arange(stop), np.arange(start, stop), values)
    values *= np.outer(weights[:stop], weights[start:stop])
    values[start:] /= 2
    return values


def rotate(hamiltonian: Hamiltonian, rotation: Array, irreps: Array, ranks: Ranks) -> Solver[Hamiltonian]:
    """The Hamiltonian over the orbitals rotation[old, new] of the given irreps. It has no SCF configuration."""
    if not hamiltonian.is_hermitian:
        return (yield from non_hermitian.rotate(hamiltonian, rotation, irreps, ranks))
    irreps = np.asarray(irreps)
    one_body = _one_body(hamiltonian.one_body, rotation, irreps)
    pairs = all_pairs(hamiltonian.orbitals)
    weights = np.where(pairs[0] == pairs[1], 0.5, 1.0)
    packed = np.ascontiguousarray(hamiltonian.two_body, float)
    slabs = []
    for start in range(COLUMNS * ranks.rank, len(weights), COLUMNS * ranks.size):
        stop = min(start + COLUMNS, len(weights))
        slabs.append(Slab(pairs[:, start:stop], pairs, partial(_skeleton_columns, packed, weights, start, stop)))
    two_body = yield from transform_skeleton(slabs, rotation, irreps, ranks)
    return replace(hamiltonian, one_body=one_body, two_body=two_body, irreps=irreps, occupations=None)


def _core_potential(hamiltonian: Hamiltonian, count: int) -> Array:
    """sum_i 2 (pq|ii) - (pi|qi) over the first `count` orbitals."""
    pairs = pair_index(*np.indices(hamiltonian.one_body.shape))
    potential = np.zeros(pairs.shape)
    for i in range(count):
        potential += 2 * hamiltonian.two_body[pair_index(pairs, pairs[i, i])]
        potential -= hamiltonian.two_body[pair_index(pairs[i][:, None], pairs[i])]
    return potential


def _active_two_body(hamiltonian: Hamiltonian, count: int, ranks: Ranks) -> Array:
    old_pairs = pair_index(*(all_pairs(hamiltonian.orbitals - count) + count))
    packed = ranks.shared_zeros(pair_count(len(old_pairs)))
    for pair in range(ranks.rank, len(old_pairs), ranks.size):
        old_row = hamiltonian.two_body[pair_count(int(old_pairs[pair])) :]
        packed[pair_count(pair) : pair_count(pair + 1)] = old_row[old_pairs[: pair + 1]]
    ranks.complete_shared(packed)
    packed.flags.writeable = False
    return packed


def require_paired(count: int, paired: int) -> None:
    if not 0 <= count <= paired:
        raise InputError(f"frozen_core = {count}, but {paired} orbitals are doubly occupied: use 0 to {paired}")


def freeze_core(hamiltonian: Hamiltonian, count: int, ranks: Ranks) -> Hamiltonian:
    """The Hamiltonian of the other electrons, with the first `count` orbitals kept doubly occupied."""
    require_paired(count, (hamiltonian.electrons - hamiltonian.multiplicity + 1) // 2)
    if count == 0:
        return hamiltonian
    if not hamiltonian.is_hermitian:
        return non_hermitian.active_space(hamiltonian, count, hamiltonian.orbitals - count, ranks)
    potential = _core_potential(hamiltonian, count)
    return replace(
        hamiltonian,
        core_energy=hamiltonian.core_energy + float(np.diag(2 * hamiltonian.one_body + potential)[:count].sum()),
        one_body=np.ascontiguousarray((hamiltonian.one_body + potential)[count:, count:]),
        two_body=_active_two_body(hamiltonian, count, ranks),
        electrons=hamiltonian.electrons - 2 * count,
        irreps=hamiltonian.irreps[count:],
        occupations=None if hamiltonian.occupations is None else hamiltonian.occupations[count:],
    )
