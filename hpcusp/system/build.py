"""The system of a job: a molecule, its basis and their point group."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.runtime.errors import InputError
from hpcusp.system.basis import Basis
from hpcusp.system.basis_choice import build_basis
from hpcusp.system.geometry import build_molecule, check_molecule
from hpcusp.system.molecule import Molecule
from hpcusp.system.options import SystemOptions
from hpcusp.system.point_group import PointGroup
from hpcusp.system.symmetry import find_point_group, symmetrised

# A shift below this, in bohr, is within the rounding of six decimals in angstrom.
NOTICEABLE_SHIFT = 2e-6


@dataclass(frozen=True, eq=False)
class System:
    molecule: Molecule
    basis: Basis
    point_group: PointGroup
    warnings: tuple[str, ...] = ()

    def summary(self) -> dict[str, Any]:
        return {
            "atoms": len(self.molecule.symbols),
            "electrons": self.molecule.electrons,
            "charge": self.molecule.charge,
            "multiplicity": self.molecule.multiplicity,
            "basis": self.basis.name,
            "max_l": max(shell.l for shell in self.basis.shells),
            "cartesian": self.basis.cartesian,
            "point_group": self.point_group.name,
            "nuclear_repulsion": self.molecule.nuclear_repulsion,
            "converged": True,
            "warnings": list(self.warnings),
        }


def _kinds(molecule: Molecule, basis: Basis) -> Array:
    """A number for each atom, shared by those with the same charge, potential and shells."""
    traits: list[tuple[Any, ...]] = [(float(charge),) for charge in molecule.nuclear_charges]
    for atom, potential in enumerate(molecule.potentials):
        traits[atom] += (potential and potential.content,)
    for shell in basis.shells:
        traits[shell.atom] += (shell.l, shell.exponents.tobytes(), shell.coefficients.tobytes())
    return np.array([traits.index(trait) for trait in traits])


def system_from(molecule: Molecule, basis: Basis, symmetry: bool | str = True) -> System:
    """Checks that they make sense together, and finds their point group.

    Atoms that miss the symmetry by less than `symmetry.TOLERANCE` are moved onto it.
    """
    check_molecule(molecule)
    if molecule.up_electrons > basis.size:
        raise InputError(
            f"system.basis has {basis.size} function{'s' * (basis.size != 1)}, too few for "
            f"{molecule.up_electrons} electrons of one spin: take a larger basis, or check charge and multiplicity"
        )
    wanted = symmetry if isinstance(symmetry, str) else None if symmetry else "C1"
    group = find_point_group(molecule.coordinates, molecule.nuclear_charges, _kinds(molecule, basis), wanted)
    coordinates = molecule.coordinates if group.name == "C1" else symmetrised(molecule.coordinates, group)
    shift = np.linalg.norm(coordinates - molecule.coordinates, axis=1).max()
    moved = f"atoms were moved by up to {shift:.0e} bohr to make {group.name} exact"
    warnings = (f"{moved}: system.symmetry = false keeps them as given",) if shift > NOTICEABLE_SHIFT else ()
    return System(replace(molecule, coordinates=coordinates), replace(basis, centres=coordinates), group, warnings)


def build_system(options: SystemOptions, folder: Path) -> System:
    """The system that a job describes. Its files are looked for in `folder`."""
    if options.fcidump is not None:
        raise InputError("system.fcidump has no atoms or basis, so it serves CI only")
    molecule, about_molecule = build_molecule(options, folder)
    basis, about_basis = build_basis(options, molecule, folder)
    system = system_from(molecule, basis, options.symmetry)
    return replace(system, warnings=(*about_molecule, *about_basis, *system.warnings))
