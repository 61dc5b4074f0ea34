"""Natural orbitals, chosen so that rounding errors cannot change their order, signs or mixtures."""

import numpy as np

from hpcusp.runtime.arrays import Array


def _degenerate_sets(occupations: Array) -> list[Array]:
    """Runs of equal values in descending `occupations`, to the accuracy of a converged CI vector."""
    apart = -np.diff(occupations) > 1e-12 + 1e-6 * np.sqrt(np.abs(occupations[:-1] * (2 - occupations[:-1])))
    return np.split(np.arange(len(occupations)), 1 + np.flatnonzero(apart))


def _within_irrep(density: Array) -> tuple[Array, Array]:
    """In a degenerate set, such as the empty orbitals, the old orbitals' order is made diagonal."""
    occupations, orbitals = np.linalg.eigh(density)
    occupations, orbitals = occupations[::-1], orbitals[:, ::-1].copy()
    for members in _degenerate_sets(occupations):
        block = orbitals[:, members]
        orbitals[:, members] = block @ np.linalg.eigh(block.T * np.arange(len(density)) @ block)[1]
    largest = np.argmax(np.abs(orbitals) > (1 - 1e-4) * np.abs(orbitals).max(0), axis=0)
    return occupations, orbitals * np.sign(orbitals[largest, np.arange(len(density))])


def natural_orbitals(density: Array, irreps: Array) -> tuple[Array, Array]:
    """rotation[old, new] and the new irreps, by descending occupation. Each orbital has one irrep."""
    occupations, rotation = np.zeros(len(irreps)), np.zeros_like(density)
    for irrep in set(irreps.tolist()):
        members = np.flatnonzero(irreps == irrep)
        occupations[members], rotation[np.ix_(members, members)] = _within_irrep(density[np.ix_(members, members)])
    order = np.argsort(-occupations, kind="stable")
    order = np.concatenate([np.sort(order[members]) for members in _degenerate_sets(occupations[order])])
    return rotation[:, order], irreps[order]
