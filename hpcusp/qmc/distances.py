"""Distances within configurations positions[walker, electron, 3]."""

from functools import cache

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.system.molecule import Molecule


@cache
def electron_pairs(electrons: int) -> tuple[Array, ...]:
    """The electrons i < j of each pair."""
    return np.triu_indices(electrons, 1)


def lengths(vectors: Array) -> Array:
    """Written out, so that the rounding does not depend on the shape of the array."""
    return np.sqrt(vectors[..., 0] ** 2 + vectors[..., 1] ** 2 + vectors[..., 2] ** 2)


def pair_vectors(positions: Array) -> Array:
    """r_i - r_j as [walker, pair, 3]."""
    i, j = electron_pairs(positions.shape[1])
    return positions.take(i, axis=1) - positions.take(j, axis=1)


def nuclear_distances(positions: Array, molecule: Molecule) -> Array:
    """[walker, atom, electron]."""
    return lengths(positions[:, None] - molecule.coordinates[:, None])
