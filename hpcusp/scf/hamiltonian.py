"""The Hamiltonian over the orbitals of an SCF."""

from hpcusp.integrals.ao import AoIntegrals, compute_integrals
from hpcusp.integrals.hamiltonian import Hamiltonian
from hpcusp.integrals.transform import to_orbitals
from hpcusp.interaction.interaction import Interaction
from hpcusp.runtime.ranks import Ranks, world
from hpcusp.runtime.session import one_blas_thread
from hpcusp.runtime.steps import Solver, finish
from hpcusp.scf.state import ScfState
from hpcusp.system.build import System


def scf_hamiltonian(system: System, integrals: AoIntegrals, scf: ScfState, ranks: Ranks) -> Solver[Hamiltonian]:
    names = system.point_group.irrep_names
    return to_orbitals(
        integrals, system.molecule, scf.orbitals, scf.irreps, scf.occupations, scf.state_irrep, names, ranks
    )


def ao_integrals(system: System, interaction: Interaction) -> AoIntegrals:
    return finish(compute_integrals(system.molecule, system.basis, interaction, world(), system.point_group))


def whole_hamiltonian(system: System, scf: ScfState, interaction: Interaction) -> Hamiltonian:
    with one_blas_thread():
        return finish(scf_hamiltonian(system, ao_integrals(system, interaction), scf, world()))
