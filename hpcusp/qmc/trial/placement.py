"""The atom on which each electron of a new walker starts.

No move takes an electron from one far-apart fragment to another, so each fragment must start with as many of each
spin as the orbitals give it.
"""

import numpy as np

from hpcusp.qmc.trial.atomic_model import AtomicModel, atomic_model
from hpcusp.qmc.trial.function import TrialFunction
from hpcusp.qmc.trial.orbitals import leading_determinant
from hpcusp.qmc.trial.shells import shell_starts
from hpcusp.runtime.arrays import Array

# The spins round differently, so that a stretched bond starts with one electron at each end.
ROUNDING = (0.7, 0.3)


def _by_nearness(coordinates: Array) -> Array:
    """Each next atom is the nearest to those before it (Prim), so the order finishes one fragment at a time."""
    distances = np.linalg.norm(coordinates[:, None] - coordinates, axis=2)
    order, reach = [0], distances[0]
    while len(order) < len(coordinates):
        reach[order] = np.inf
        order.append(int(np.argmin(reach.round(6))))
        reach = np.minimum(reach, distances[order[-1]])
    return np.array(order)


def _populations(trial: TrialFunction, occupied: Array) -> Array:
    """The electrons on each nucleus. A ghost's go to the nearest one."""
    molecule, shells = trial.molecule, trial.orbitals.shells
    nuclei = np.flatnonzero(molecule.nuclear_charges)
    distances = np.linalg.norm(molecule.coordinates[:, None] - molecule.coordinates[nuclei], axis=2)
    owners = np.repeat(distances.argmin(axis=1)[[shell.atom for shell in shells]], np.diff(shell_starts(shells)))
    weights = np.sum(np.linalg.qr(trial.orbitals.coefficients[:, occupied]).Q ** 2, axis=1)
    return np.bincount(owners, weights, len(nuclei))


def starting_model(trial: TrialFunction) -> AtomicModel:
    """Rounds the running sum of the leading determinant's populations, which keeps every fragment's total."""
    molecule = trial.molecule
    nuclei = np.flatnonzero(molecule.nuclear_charges)
    order, atoms = _by_nearness(molecule.coordinates[nuclei]), []
    for occupied, offset in zip(leading_determinant(trial.expansion), ROUNDING, strict=True):
        so_far = np.floor(np.cumsum(_populations(trial, occupied)[order]) + offset).astype(int)
        atoms.append(np.repeat(nuclei[order], np.diff(so_far, prepend=0)))
    return atomic_model(molecule, np.concatenate(atoms))
