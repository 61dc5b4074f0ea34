"""A spherical calculation in Cartesian functions, for programs that read no others."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from hpcusp.runtime.arrays import Array
from hpcusp.system.basis import Basis
from hpcusp.system.harmonics import angular_functions


def spherical_functions(basis: Basis, only: frozenset[int] | None = None) -> Array:
    """[Cartesian function, spherical function] of the shells. Those with an l not in `only` stay as they are."""
    blocks = []
    for shell in basis.shells:
        weights = angular_functions(shell.l)
        is_reduced = shell.l > 1 and (only is None or shell.l in only)
        blocks += [weights if is_reduced else np.eye(len(weights))] * shell.contractions
    return np.asarray(block_diag(*blocks))


def in_cartesians(basis: Basis, orbitals: Array) -> tuple[Basis, Array]:
    """The same orbitals, which are then fewer than the functions."""
    if basis.cartesian:
        return basis, orbitals
    return replace(basis, cartesian=True), spherical_functions(basis) @ orbitals
