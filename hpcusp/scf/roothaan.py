"""Roothaan's steps: new orbitals are the eigenvectors of an extrapolated Fock matrix."""

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.scf.builds import Task
from hpcusp.scf.mean_field import Determinant, MeanField
from hpcusp.scf.pulay import Pulay


def _effective_fock(determinant: Determinant) -> Array:
    """Roothaan's one matrix for open shells: each off-diagonal block is that of the spin which can move."""
    n, fock = determinant.occupations, determinant.fock
    if len(fock) == 1:
        return fock[0]
    electrons = np.add.outer(n, n)
    return np.where(electrons == 3, fock[-1], np.where(electrons == 1, fock[0], fock.mean(axis=0)))


def _occupy(orbitals: Array, previous: Determinant, follow: bool) -> Array:
    """As many electrons in each irrep as before: in the lowest orbitals, or in those most like the old ones."""
    filled = previous.occupations > 0
    likeness = np.zeros(len(orbitals))
    if follow:
        likeness = previous.occupations[filled] @ (previous.orbitals[:, filled].T @ orbitals) ** 2
    occupations = np.empty_like(previous.occupations)
    fullest_first = np.lexsort((-previous.occupations, previous.irreps))
    occupations[np.lexsort((-likeness, previous.irreps))] = previous.occupations[fullest_first]
    return occupations


def roothaan_step(field: MeanField, current: Determinant, history: Pulay, follow: bool) -> Task[Determinant]:
    space, fock, orbitals, n = field.space, _effective_fock(current), current.orbitals, current.occupations
    error = space.packed(fock * np.subtract.outer(n, n), orbitals)
    orbitals = space.diagonalise(space.unpacked(history.extrapolate(space.packed(fock, orbitals), error)))[1]
    return (yield from field.evaluate(orbitals, _occupy(orbitals, current, follow)))
