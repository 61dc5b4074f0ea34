"""Orthonormal combinations of the basis functions, each of one irrep."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import factorial, pi, prod, sqrt

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.system.basis import MAX_ANGULAR_MOMENTUM, Basis
from hpcusp.system.harmonics import cartesian_powers
from hpcusp.system.point_group import PointGroup
from hpcusp.system.representation import ao_representation


def irrep_blocks(irreps: Array) -> list[slice]:
    """The runs of equal irreps."""
    bounds = [0, *(np.flatnonzero(np.diff(irreps)) + 1).tolist(), len(irreps)]
    return [slice(start, end) for start, end in pairwise(bounds)]


@dataclass(frozen=True, eq=False)
class OrbitalSpace:
    """vectors[ao, function] with vectors^T S vectors = 1, sorted by irrep."""

    vectors: Array
    irreps: Array

    @cached_property
    def blocks(self) -> list[slice]:
        return irrep_blocks(self.irreps)

    def coefficients(self, orbitals: Array) -> Array:
        """Over basis functions, for orbitals[function, orbital] that mix no irreps."""
        return np.hstack([self.vectors[:, block] @ orbitals[block, block] for block in self.blocks])

    def transformed(self, matrices: Array, coefficients: Array) -> Array:
        """The totally symmetric part of C^T M C, for matrices[k, ao, ao] and orbitals sorted by irrep."""
        half, whole = matrices @ coefficients, np.zeros((len(matrices), len(self.irreps), len(self.irreps)))
        for block in self.blocks:
            whole[:, block, block] = coefficients[:, block].T @ half[:, :, block]
        return whole

    def packed(self, matrix: Array, orbitals: Array) -> Array:
        """U M U^T for a totally symmetric M, as its blocks one after another."""
        return np.concatenate([(orbitals[b, b] @ matrix[b, b] @ orbitals[b, b].T).ravel() for b in self.blocks])

    def unpacked(self, elements: Array) -> Array:
        matrix, start = np.zeros((len(self.irreps),) * 2), 0
        for block in self.blocks:
            square = matrix[block, block]
            square[:] = elements[start : start + square.size].reshape(square.shape)
            start += square.size
        return matrix

    def diagonalise(self, matrix: Array) -> tuple[Array, Array]:
        """Eigenvalues and eigenvectors of a totally symmetric matrix, ascending within each irrep."""
        values, vectors = np.empty(len(matrix)), np.zeros_like(matrix)
        for block in self.blocks:
            values[block], vectors[block, block] = np.linalg.eigh(matrix[block, block])
        return values, vectors


def diagonalise_blocks(matrix: Array, labels: Array) -> tuple[Array, Array]:
    """Mixes only the rows that have the same label."""
    values, vectors = np.zeros(len(matrix)), np.zeros_like(matrix)
    for label in set(labels.tolist()):
        members = np.flatnonzero(labels == label)
        block = np.ix_(members, members)
        values[members], vectors[block] = np.linalg.eigh(matrix[block])
    return values, vectors


def _scales(basis: Basis) -> Array:
    """Factors with which Cartesian functions turn by orthogonal matrices, and x^l has unit norm."""
    scales = np.ones(basis.size)
    for shell, start, end in zip(basis.shells, basis.offsets, basis.offsets[1:], strict=False):
        if basis.cartesian and shell.l > 1:
            counts = [factorial(shell.l) / prod(map(factorial, powers)) for powers in cartesian_powers(shell.l)]
            scales[start:end] = np.tile(np.sqrt(counts), shell.contractions) * sqrt((2 * shell.l + 1) / (4 * pi))
    return scales


def symmetry_adapted(basis: Basis, group: PointGroup) -> tuple[Array, Array]:
    """Symmetry-adapted combinations and their irreps: the eigenvectors of sum_i i P_i, with projectors P_i."""
    scales, order = _scales(basis), len(group.operations)
    if order == 1:
        return np.diag(scales), np.zeros(basis.size, np.int64)
    labeller = np.tensordot(np.arange(order) @ group.characters / order, ao_representation(basis, group), 1)
    # Operations mix only the functions of one l on equivalent atoms.
    kinds = [
        group.atom_images[:, shell.atom].min() * (MAX_ANGULAR_MOMENTUM + 1) + shell.l for shell in basis.shells
    ]
    labels, combinations = diagonalise_blocks(
        labeller * scales / scales[:, None], np.repeat(kinds, np.diff(basis.offsets))
    )
    irreps = labels.round().astype(np.int64)
    by_irrep = np.argsort(irreps, kind="stable")
    return scales[:, None] * combinations[:, by_irrep], irreps[by_irrep]


def orbital_space(basis: Basis, group: PointGroup, overlap: Array, threshold: float) -> OrbitalSpace:
    """Lowdin's canonical orthogonalisation in each irrep, without overlap eigenvalues below `threshold`."""
    combinations, irreps = symmetry_adapted(basis, group)
    values, vectors = diagonalise_blocks(combinations.T @ overlap @ combinations, irreps)
    kept = values > threshold
    space = OrbitalSpace(combinations @ vectors[:, kept] / np.sqrt(values[kept]), irreps[kept])
    # One Newton step on X^T S X = 1 removes the rounding that small eigenvalues magnify.
    excess = space.transformed(overlap[None], space.vectors)[0] - np.eye(kept.sum())
    return OrbitalSpace(space.vectors - space.coefficients(excess) / 2, space.irreps)
