"""Turns skeleton matrices into whole ones, and checks that what they were made from allows it."""

from dataclasses import dataclass, replace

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

    def average(self, operators: Array) -> Array:
        """The mean of U^T A U over the group, for matrices A[..., n, n]."""
        for matrix in self.matrices:
            operators = operators + _sandwich(operators, matrix)
        return operators / 2 ** len(self.matrices)

    def require_symmetric(self, densities: Array) -> None:
        """Probes the densities with one generic vector."""
        probe = np.sin(np.arange(1.0, densities.shape[-1] + 1) ** 2)
        expected = densities @ probe
        images = [probe @ densities, *(densities @ (probe @ matrix) @ matrix.T for matrix in self.matrices)]
        if not all(_close(image, expected) for image in images):
            raise ValueError(
                "densities must be symmetric matrices, and invariant under the integrals' point group"
            )

    def require_pure(self, orbitals: Array, irreps: Array) -> None:
        for matrix, characters in zip(self.matrices, self.characters.T, strict=True):
            if not _close(matrix @ orbitals, orbitals * characters[irreps]):
                raise ValueError("the orbitals must belong to their irreps in the integrals' point group")


def _sandwich(operators: Array, matrix: Array) -> Array:
    """U^T A U. When the group's axes are x, y and z, U only permutes and changes signs."""
    columns, rows = np.nonzero(matrix.T)
    if len(rows) > len(matrix):
        return matrix.T @ operators @ matrix
    images = operators.take(rows, axis=-2).take(rows, axis=-1)
    images *= np.outer(matrix[rows, columns], matrix[rows, columns])
    return images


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
