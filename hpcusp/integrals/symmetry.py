"""Checks that densities and orbitals have the symmetry that a skeleton of integrals relies on."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.system.basis import Basis
from hpcusp.system.point_group import PointGroup
from hpcusp.system.representation import ao_representation

TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Generators:
    """At most three operations that generate the group: matrices[k, n, n] and characters[irrep, k]."""

    matrices: Array
    characters: Array

    @cached_property
    def _probes(self) -> tuple[Array, Array]:
        """Two generic vectors, and their images under each generator, as [image, function]."""
        left, right = (np.sin(np.arange(1.0, self.matrices.shape[-1] + 1) ** 2 * rate) for rate in (1, 2))
        return np.vstack([left, right, left @ self.matrices]), np.vstack([right, left, right @ self.matrices])

    def require_symmetric(self, densities: Array) -> None:
        """u D v is the same for all the probes u and v."""
        left, right = self._probes
        images = left @ densities
        forms = np.sum(images * right, axis=2)
        if not np.ptp(forms, axis=1).max(initial=0) <= TOLERANCE * np.abs(images).max(initial=1):
            raise ValueError(
                "densities must be symmetric matrices, and invariant under the integrals' point group"
            )

    def averaged(self, operator: Array) -> Array:
        """The totally symmetric part of an operator's matrix."""
        for matrix in self.matrices:
            operator = (operator + matrix.T @ operator @ matrix) / 2
        return (operator + operator.T) / 2

    def require_pure(self, orbitals: Array, irreps: Array) -> None:
        for matrix, characters in zip(self.matrices, self.characters.T, strict=True):
            if not _close(matrix @ orbitals, orbitals * characters[irreps]):
                raise ValueError("the orbitals must belong to their irreps in the integrals' point group")


def _close(actual: Array, expected: Array) -> bool:
    return bool(np.abs(actual - expected).max(initial=0) <= TOLERANCE * np.abs(expected).max(initial=1))


def generators_of(basis: Basis, group: PointGroup | None) -> Generators:
    if group is None or len(group.operations) == 1:
        return Generators(np.zeros((0, basis.size, basis.size)), np.zeros((1, 0)))
    chosen: list[int] = []
    for operation in range(len(group.operations)):
        # Operations are independent if the irreps tell them apart in every way.
        if len({tuple(row) for row in group.characters[:, [*chosen, operation]]}) == 2 << len(chosen):
            chosen.append(operation)
    few = replace(group, operations=group.operations[chosen], atom_images=group.atom_images[chosen])
    return Generators(ao_representation(basis, few), group.characters[:, chosen])
