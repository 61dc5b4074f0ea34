"""Fixes all that an eigensolver leaves to rounding: signs, and the order and mixing of degenerate orbitals.

Selected CI depends on these, and must not depend on the number of ranks or on the BLAS library.
"""

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.scf.mean_field import Determinant, MeanField

# Orbital energies closer than this, in hartree or relative to their size, are one level.
DEGENERATE = 1e-6


def level_numbers(energies: Array) -> Array:
    """The rank of each orbital's energy, shared by degenerate orbitals."""
    order = np.argsort(energies)
    ascending = energies[order]
    steps = np.diff(ascending, prepend=ascending[0]) > DEGENERATE * np.maximum(1, np.abs(ascending))
    numbers = np.empty(len(energies), np.int64)
    numbers[order] = np.cumsum(steps)
    return numbers


def canonical_turn(coefficients: Array, overlap: Array, sets: Array) -> Array:
    """The rotation that makes the orbitals unique, mixing only those with the same number in `sets`.

    It diagonalises sum_i w_i |i><i| over the basis functions i, with weights that differ for every function.
    So an atom's orbitals get one m each. The first large coefficient of each orbital becomes positive.
    """
    turned, turn = coefficients.copy(), np.eye(len(sets))
    weights = np.sqrt(np.arange(1, len(overlap) + 1)) / np.diagonal(overlap)
    for shared in np.flatnonzero(np.bincount(sets) > 1):
        members = np.flatnonzero(sets == shared)
        projections = overlap @ coefficients[:, members]
        turn[np.ix_(members, members)] = mixing = np.linalg.eigh(projections.T * weights @ projections)[1]
        turned[:, members] = coefficients[:, members] @ mixing
    # No symmetry makes a ratio of 0.83 between two coefficients, so rounding never decides which is first.
    first = np.argmax(np.abs(turned) > 0.83 * np.abs(turned).max(axis=0), axis=0)
    return np.asarray(turn * np.sign(turned[first, np.arange(len(sets))]))


def canonical(field: MeanField, determinant: Determinant) -> Determinant:
    """The same determinant in its canonical orbitals."""
    determinant = determinant.semicanonical()
    sets = (8 * level_numbers(determinant.levels) + determinant.irreps) * 3 + determinant.occupations
    turn = canonical_turn(field.space.coefficients(determinant.orbitals), field.overlap, sets)
    return determinant.turned(turn)


def canonical_order(determinant: Determinant) -> Array:
    """Doubly occupied, singly occupied, then empty orbitals, each by energy and then by irrep."""
    return np.lexsort((determinant.irreps, level_numbers(determinant.levels), -determinant.occupations))
