"""A rough picture of where the electrons are, from Slater's screening rules. It gives starting values only."""

from dataclasses import dataclass

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.system.molecule import Molecule

# Orbitals up to the end of each period.
PERIOD_ENDS = (1, 5, 9, 18, 27, 43)


@dataclass(frozen=True)
class AtomicModel:
    """For each electron, up before down: its atom, its principal quantum number and its mean radius."""

    atoms: Array
    periods: Array
    radii: Array


def _dealt(molecule: Molecule) -> Array:
    """Deals out the electrons, spins in turn, to whichever atom has most charge left."""
    charges = molecule.nuclear_charges
    placed, atoms = np.zeros((2, len(charges)), int), np.zeros(molecule.electrons, int)
    turns = [(k, 0) for k in range(molecule.up_electrons)] + [(k, 1) for k in range(molecule.down_electrons)]
    for k, spin in sorted(turns):
        atom = np.argmax(np.where(charges > 0, charges - placed.sum(0) - 0.01 * placed[spin], -np.inf))
        atoms[k + spin * molecule.up_electrons] = atom
        placed[spin, atom] += 1
    return atoms


def _periods(orbitals_below: Array) -> Array:
    return 1 + np.searchsorted(PERIOD_ENDS, orbitals_below, "right")


def _screening(gap: Array) -> Array:
    """By an electron that lies `gap` periods further in."""
    return np.select([gap > 1, gap == 1, gap == 0], [1.0, 0.85, 0.35])


def atomic_model(molecule: Molecule, atoms: Array | None = None) -> AtomicModel:
    """Each electron takes the next free orbital of atoms[electron]. The cores of potentials screen too."""
    atoms = _dealt(molecule) if atoms is None else atoms
    is_down, together = np.arange(len(atoms)) >= molecule.up_electrons, atoms[:, None] == atoms
    core_orbitals = molecule.core_electrons[atoms] // 2
    periods = _periods(core_orbitals + np.tril(together & (is_down[:, None] == is_down), -1).sum(axis=1))
    core = np.arange(core_orbitals.max(initial=0))
    screening = np.sum(_screening(periods[:, None] - periods) * together, axis=1) - 0.35
    screening += 2 * np.sum(
        _screening(periods[:, None] - _periods(core)) * (core < core_orbitals[:, None]), axis=1
    )
    effective_charges = np.maximum(molecule.atomic_numbers[atoms] - screening, 0.6)
    return AtomicModel(atoms, periods, periods * (periods + 0.5) / effective_charges)
