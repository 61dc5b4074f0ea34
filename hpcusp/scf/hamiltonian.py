"""The Hamiltonian over the orbitals of an SCF."""

from dataclasses import replace

from hpcusp.integrals.ao import AoIntegrals, compute_integrals
from hpcusp.integrals.hamiltonian import Hamiltonian
from hpcusp.integrals.size import room_on
from hpcusp.integrals.transform import require_paired, to_orbitals
from hpcusp.interaction.interaction import Interaction
from hpcusp.runtime.errors import InputError
from hpcusp.runtime.ranks import Ranks, world
from hpcusp.runtime.session import one_blas_thread
from hpcusp.runtime.steps import Solver, finish
from hpcusp.scf.state import ScfState
from hpcusp.system.build import System


def scf_hamiltonian(
    system: System, integrals: AoIntegrals, scf: ScfState, ranks: Ranks, frozen: int = 0, active: int | None = None
) -> Solver[Hamiltonian]:
    """Over the `active` orbitals, or all, that follow the first `frozen`, which stay doubly occupied."""
    require_paired(frozen, system.molecule.down_electrons)
    kept = slice(frozen, None if active is None else frozen + active)
    if scf.occupations[kept].sum() != system.molecule.electrons - 2 * frozen:
        least = system.molecule.up_electrons - frozen
        raise InputError(f"active_orbitals = {active} leaves out occupied orbitals: take at least {least}")
    labels = scf.irreps[kept], scf.occupations[kept], scf.state_irrep, system.point_group.irrep_names
    core = scf.orbitals[:, :frozen]
    hamiltonian = yield from to_orbitals(integrals, system.molecule, scf.orbitals[:, kept], *labels, ranks, core)
    return replace(hamiltonian, state_is_named=scf.state_is_named)


def ao_integrals(system: System, interaction: Interaction, orbitals: int = 0) -> AoIntegrals:
    """With room for a transformation to that many orbitals."""
    ranks, basis, group = world(), system.basis, system.point_group
    room = room_on(ranks, basis, group, orbitals)
    return finish(compute_integrals(system.molecule, basis, interaction, ranks, group, room))


def whole_hamiltonian(system: System, scf: ScfState, interaction: Interaction) -> Hamiltonian:
    with one_blas_thread():
        return finish(scf_hamiltonian(system, ao_integrals(system, interaction, len(scf.irreps)), scf, world()))
