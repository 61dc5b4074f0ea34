"""The trial function that SCF or CI gives."""

from hpcusp.ci.solution.determinants import expansion
from hpcusp.ci.solution.expansion import Expansion, single_determinant
from hpcusp.ci.state import CiState
from hpcusp.interaction.interaction import Interaction
from hpcusp.qmc.options import TrialOptions
from hpcusp.qmc.trial.function import TrialFunction, build_trial
from hpcusp.runtime.arrays import Array
from hpcusp.scf.state import ScfState
from hpcusp.system.build import System


def wave_function(scf: ScfState, ci: CiState | None, csfs: int | None = None) -> tuple[Array, Array, Expansion]:
    """Orbitals, their irreps, and the determinants over them."""
    if ci is None:
        return scf.orbitals, scf.irreps, single_determinant(scf.occupations)
    return scf.orbitals @ ci.rotation, ci.irreps, expansion(ci, csfs)


def starting_trial(
    system: System, interaction: Interaction, scf: ScfState, ci: CiState | None, options: TrialOptions
) -> TrialFunction:
    parts = wave_function(scf, ci, options.csfs)
    return build_trial(
        system.molecule, system.basis, *parts, interaction, options.jastrow, options.cusp_correction
    )
