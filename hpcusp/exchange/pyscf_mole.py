"""PySCF's Mole, as a molecule and its basis."""

from typing import Any

import numpy as np

from hpcusp.runtime.errors import InputError
from hpcusp.system.basis import MAX_ANGULAR_MOMENTUM, Basis, normalised_shell
from hpcusp.system.molecule import Molecule


def _unsupported(mole: Any) -> str | None:
    """What the Mole asks for that a molecule and basis cannot hold."""
    if hasattr(mole, "lattice_vectors"):
        return "is a periodic Cell: give a molecule"
    if not mole.natm or not mole.nbas:
        return "has no atoms or no basis functions: set them, and call its build()"
    if mole.has_ecp() or mole.pseudo:
        return "has an effective core potential (ECP): take an all-electron basis"
    if np.any(mole._atm[:, 2] > 1):
        return "has finite nuclei or fractional charges: use whole point charges"
    if mole.omega:
        return "has a range-separated interaction: set its omega to 0, and choose the interaction in the job"
    if (highest := max(map(mole.bas_angular, range(mole.nbas)))) > MAX_ANGULAR_MOMENTUM:
        return f"has l = {highest}, above the limit of {MAX_ANGULAR_MOMENTUM}: take a smaller basis"
    if mole.nelectron != mole.atom_charges().sum() - mole.charge:
        return "has a number of electrons that its charge does not give: set the charge alone"
    if getattr(mole, "_enuc", None) is not None and abs(mole.enuc - mole.energy_nuc()) > 1e-10:
        return "has a nuclear repulsion that its atoms do not give: unset its enuc"
    return None


def from_mole(mole: Any) -> tuple[Molecule, Basis]:
    """The same functions in the same order, so PySCF's orbitals carry over as they are."""
    if problem := _unsupported(mole):
        raise InputError(f"the PySCF Mole {problem}")
    coordinates = np.array(mole.atom_coords())
    symbols = tuple(mole.atom_pure_symbol(atom).split("-")[-1] for atom in range(mole.natm))
    molecule = Molecule(
        symbols, mole.atom_charges().astype(float), coordinates, int(mole.charge), abs(int(mole.spin)) + 1
    )
    shells = tuple(
        normalised_shell(int(mole.bas_atom(i)), int(mole.bas_angular(i)), mole.bas_exp(i), mole.bas_ctr_coeff(i))
        for i in range(mole.nbas)
    )
    return molecule, Basis(shells, coordinates, bool(mole.cart), "from PySCF")
