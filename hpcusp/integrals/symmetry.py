"""Checks that orbitals have the symmetry that a skeleton of integrals relies on."""

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.system.basis import Basis
from hpcusp.system.point_group import PointGroup
from hpcusp.system.representation import ao_representation

TOLERANCE = 1e-6


def require_pure(orbitals: Array, irreps: Array, basis: Basis, group: PointGroup | None) -> None:
    if group is None or len(group.operations) == 1:
        return
    errors = ao_representation(basis, group) @ orbitals - orbitals * group.characters[irreps].T[:, None]
    if not np.abs(errors).max(initial=0) <= TOLERANCE * np.abs(orbitals).max(initial=1):
        raise ValueError("the orbitals must belong to their irreps in the integrals' point group")
