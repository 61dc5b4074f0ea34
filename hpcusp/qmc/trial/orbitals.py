"""The orbitals of a trial function."""

from dataclasses import dataclass

import numpy as np

from hpcusp.ci.solution.expansion import Expansion
from hpcusp.qmc.trial.orbital_freedom import NOISE, like_shells, orbital_directions, symmetric_patterns
from hpcusp.qmc.trial.shells import RadialShell, gaussian_shells, stacked
from hpcusp.qmc.trial.slater import bare_charges, cusp_conditions, slater_orbitals
from hpcusp.runtime.arrays import Array
from hpcusp.system.basis import Basis
from hpcusp.system.molecule import Molecule


@dataclass(frozen=True, eq=False)
class Orbitals:
    """start[function, orbital] on the shells. Parameter p adds shifts[p] directions[:, columns[p]] to owners[p].

    The orbitals of an irrep share their directions. Without `chosen`, each parameter has its own.
    """

    shells: tuple[RadialShell, ...]
    irreps: Array
    start: Array
    directions: Array
    owners: Array
    shifts: Array
    chosen: Array | None = None

    @property
    def columns(self) -> Array:
        return np.arange(len(self.owners)) if self.chosen is None else self.chosen

    def by_direction(self, values: Array | float) -> Array:
        """[direction, orbital], from a value for each parameter."""
        table = np.zeros((self.directions.shape[1], self.start.shape[1]))
        table[self.columns, self.owners] = values
        return table

    @property
    def coefficients(self) -> Array:
        return self.start + self.directions @ self.by_direction(self.shifts)


def leading_determinant(expansion: Expansion) -> tuple[Array, Array]:
    """Its up and its down orbitals."""
    index = np.argmax(np.abs(expansion.determinant_coefficients).round(9))
    return expansion.up[index].astype(int), expansion.down[index].astype(int)


def build_orbitals(
    molecule: Molecule,
    basis: Basis,
    orbitals: Array,
    irreps: Array,
    used: Array,
    expansion: Expansion,
    cusp_correction: bool,
) -> Orbitals:
    """The columns `used` of orbitals[ao, mo], as `expansion` numbers them. The others show the symmetry."""
    gaussians, all_blocks = gaussian_shells(basis, orbitals)
    groups = like_shells(molecule, gaussians)
    patterns = {
        irrep: [symmetric_patterns([all_blocks[index] for index in group], irreps == irrep) for group in groups]
        for irrep in set(irreps[used])
    }
    blocks = [block[:, :, used] for block in all_blocks]
    if cusp_correction and len(molecule.symbols) == 1:
        blocks = [block * (np.linalg.norm(block, axis=(0, 1)) > NOISE) for block in blocks]
    if cusp_correction and bare_charges(molecule).any():
        shells, start = slater_orbitals(molecule, gaussians, blocks, np.append(*leading_determinant(expansion)))
        conditions = cusp_conditions(molecule, shells)
    else:
        shells, start = tuple(gaussians), stacked(blocks)
        conditions = np.zeros((0, len(start)))
    directions, chosen, owners = orbital_directions(
        shells, start, irreps[used], groups, patterns, expansion, conditions
    )
    return Orbitals(shells, irreps[used], start, directions, owners, np.zeros(len(owners)), chosen)
