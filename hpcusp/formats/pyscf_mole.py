"""PySCF's Mole, to and from a molecule and its basis."""

from typing import Any

import numpy as np

from hpcusp.system.basis import Basis, normalised_shell
from hpcusp.system.molecule import Molecule


def from_mole(mole: Any) -> tuple[Molecule, Basis]:
    """The same functions in the same order, so PySCF's orbitals carry over as they are."""
    coordinates = np.array(mole.atom_coords())
    symbols = tuple(mole.atom_pure_symbol(atom).split("-")[-1] for atom in range(mole.natm))
    molecule = Molecule(symbols, mole.atom_charges().astype(float), coordinates, mole.charge, mole.spin + 1)
    shells = tuple(
        normalised_shell(int(mole.bas_atom(i)), int(mole.bas_angular(i)), mole.bas_exp(i), mole.bas_ctr_coeff(i))
        for i in range(mole.nbas)
    )
    return molecule, Basis(shells, coordinates, bool(mole.cart), "from PySCF")
