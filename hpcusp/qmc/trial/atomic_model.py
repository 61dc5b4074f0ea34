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


def atomic_model(molecule: Molecule) -> AtomicModel:
    """Deals out the electrons, spins in turn, to whichever atom has most charge left."""
    charges = molecule.nuclear_charges
    placed = np.zeros((2, len(charges)), int)
    atoms, periods = np.zeros((2, molecule.electrons), int)
    turns = [(k, 0) for k in range(molecule.up_electrons)] + [(k, 1) for k in range(molecule.down_electrons)]
    for k, spin in sorted(turns):
        atom = np.argmax(np.where(charges > 0, charges - placed.sum(0) - 0.01 * placed[spin], -np.inf))
        electron = k + spin * molecule.up_electrons
        atoms[electron], periods[electron] = atom, 1 + np.searchsorted(PERIOD_ENDS, placed[spin, atom], "right")
        placed[spin, atom] += 1
    gap = periods[:, None] - periods
    screening = np.select([gap > 1, gap == 1, gap == 0], [1.0, 0.85, 0.35]) * (atoms[:, None] == atoms)
    effective_charges = np.maximum(charges[atoms] - screening.sum(1) + 0.35, 0.6)
    return AtomicModel(atoms, periods, periods * (periods + 0.5) / effective_charges)
