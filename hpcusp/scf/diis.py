"""Roothaan's iteration, accelerated by Pulay's DIIS."""

from collections import deque

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.scf.mean_field import Determinant, MeanField, Task

HISTORY = 10
# DIIS is given up after this many steps that do not halve the gradient.
PATIENCE = 8


def _effective_fock(determinant: Determinant) -> Array:
    """Roothaan's one matrix for open shells: each off-diagonal block is that of the spin which can move."""
    n, fock = determinant.occupations, determinant.fock
    if len(fock) == 1:
        return fock[0]
    electrons = np.add.outer(n, n)
    return np.where(electrons == 3, fock[-1], np.where(electrons == 1, fock[0], fock.mean(axis=0)))


def _weights(errors: Array) -> Array:
    """The combination of least error whose weights sum to 1, as least squares about the latest member."""
    differences = errors[:-1] - errors[-1]
    sizes = np.linalg.norm(differences, axis=1) + 1e-300
    differences /= sizes[:, None]
    earlier = np.linalg.lstsq(differences @ differences.T, -differences @ errors[-1], rcond=1e-12)[0] / sizes
    return np.append(earlier, 1 - earlier.sum())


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


def iterate(
    field: MeanField, current: Determinant, tolerance: float, limit: int, follow: bool
) -> Task[Determinant]:
    """The converged determinant, or else the lowest that was met."""
    focks: deque[Array] = deque(maxlen=HISTORY)
    errors: deque[Array] = deque(maxlen=HISTORY)
    space, lowest, record, stalled = field.space, current, current.error, 0
    for _ in range(limit):
        if current.meets(tolerance) or stalled >= PATIENCE:
            break
        fock, orbitals, n = _effective_fock(current), current.orbitals, current.occupations
        focks.append(space.packed(fock, orbitals))
        errors.append(space.packed(fock * np.subtract.outer(n, n), orbitals))
        orbitals = space.diagonalise(space.unpacked(_weights(np.array(errors)) @ np.array(focks)))[1]
        current = yield from field.evaluate(orbitals, _occupy(orbitals, current, follow))
        lowest = current if current.energy < lowest.energy + current.energy_noise else lowest
        record, stalled = (current.error, 0) if current.error < record / 2 else (record, stalled + 1)
    slack = 1e-7 + current.energy_noise
    return current if current.meets(tolerance) and current.energy < lowest.energy + slack else lowest
