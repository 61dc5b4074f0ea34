"""The trial function Psi = exp(J) sum_k c_k D_up[k] D_down[k], and its parameters."""

from collections.abc import Sequence
from dataclasses import dataclass

from hpcusp.ci.expansion import Expansion
from hpcusp.interaction.interaction import Interaction
from hpcusp.runtime.arrays import Array
from hpcusp.system.basis import Basis
from hpcusp.system.molecule import Molecule

GROUPS = ("jastrow", "csfs", "orbitals")


@dataclass(frozen=True, eq=False)
class TrialFunction:
    """Self-contained and storable. Fields other than these are private to the trial package."""

    molecule: Molecule
    basis: Basis
    expansion: Expansion


def build_trial(
    molecule: Molecule,
    basis: Basis,
    orbitals: Array,
    irreps: Array,
    expansion: Expansion,
    interaction: Interaction,
    jastrow: bool = True,
    cusp_correction: bool = True,
) -> TrialFunction:
    """The starting function for orbitals[ao, mo]. With both switches off it is the HF or CI function itself."""
    raise NotImplementedError


def with_interaction(trial: TrialFunction, interaction: Interaction) -> TrialFunction:
    """The same nodes, with the short-range pair factor that `interaction` calls for."""
    raise NotImplementedError


def parameters(trial: TrialFunction, groups: Sequence[str]) -> Array:
    """The free parameters of `groups`, always in the order of GROUPS. A group may have none.

    They are coordinates in a fixed linear chart, so those of successive iterations may be averaged.
    """
    raise NotImplementedError


def with_parameters(trial: TrialFunction, groups: Sequence[str], x: Array) -> TrialFunction:
    """The function whose `parameters` are x."""
    raise NotImplementedError
