"""The result of SCF."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.scf.journal import Entry


@dataclass(frozen=True, eq=False)
class ScfState:
    """orbitals[ao, mo] are doubly occupied, then singly, then empty, each by energy.

    `orbital_energies` are those of the spin-averaged Fock matrix. `irreps` and `state_irrep` index
    `irrep_names`. `gradient` is the largest derivative of the energy by an orbital rotation.
    `state_is_named` says that the user chose the occupations, or imported a state.

    If `is_imported`, the orbitals keep their source's order, and their energies are the Fock matrix's diagonal.
    If `is_unrestricted` too, they are the natural orbitals of the determinant whose energy is given.

    A checkpoint has a `journal`, the latest energy and no orbitals.
    """

    energy: float
    converged: bool
    orbitals: Array
    orbital_energies: Array
    occupations: Array
    irreps: Array
    state_irrep: int
    irrep_names: tuple[str, ...]
    iterations: int = 0
    gradient: float = 0.0
    warnings: tuple[str, ...] = ()
    state_is_named: bool = False
    is_imported: bool = False
    is_unrestricted: bool = False
    journal: tuple[Entry, ...] = ()

    def summary(self) -> dict[str, Any]:
        if not len(self.occupations):
            return {"energy": self.energy, "converged": False, "iterations": self.iterations, "warnings": []}
        electrons = {
            name: [int(np.sum(self.occupations[self.irreps == irrep] >= least)) for least in (1, 2)]
            for irrep, name in enumerate(self.irrep_names)
        }
        return {
            "energy": self.energy,
            "converged": self.converged,
            "method": "UHF" if self.is_unrestricted else "ROHF" if np.any(self.occupations == 1) else "RHF",
            **({"imported": True} if self.is_imported else {}),
            "irrep": self.irrep_names[self.state_irrep],
            "occupations": {name: counts for name, counts in electrons.items() if counts[0]},
            "orbitals": len(self.occupations),
            "iterations": self.iterations,
            "warnings": list(self.warnings),
        }
