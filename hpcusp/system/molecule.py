"""Nuclei and the number and spin of the electrons."""

from dataclasses import dataclass

import numpy as np

from hpcusp.runtime.arrays import Array


@dataclass(frozen=True, eq=False)
class Molecule:
    """Coordinates are in bohr, in the user's own frame. A ghost atom keeps its symbol and has no charge."""

    symbols: tuple[str, ...]
    nuclear_charges: Array
    coordinates: Array
    charge: int = 0
    multiplicity: int = 1

    @property
    def electrons(self) -> int:
        return round(float(self.nuclear_charges.sum())) - self.charge

    @property
    def up_electrons(self) -> int:
        return (self.electrons + self.multiplicity - 1) // 2

    @property
    def down_electrons(self) -> int:
        return self.electrons - self.up_electrons

    @property
    def nuclear_repulsion(self) -> float:
        i, j = np.triu_indices(len(self.symbols), 1)
        distances = np.linalg.norm(self.coordinates[i] - self.coordinates[j], axis=1)
        return float(np.sum(self.nuclear_charges[i] * self.nuclear_charges[j] / distances))
