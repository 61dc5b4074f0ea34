"""How the point group acts on the basis functions."""

from functools import cache, lru_cache

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.system.basis import Basis
from hpcusp.system.harmonics import angular_functions, cartesian_powers
from hpcusp.system.point_group import PointGroup


@cache
def _raising(degree: int) -> Array:
    """R[axis, i, j] is 1 where monomial j of one degree less, times that coordinate, is monomial i."""
    higher, lower = np.array(cartesian_powers(degree)), np.array(cartesian_powers(degree - 1))
    return np.all(higher[:, None] - lower == np.eye(3)[:, None, None], axis=3).astype(float)


def _monomial_representation(l: int, operation: Array) -> Array:
    """M with monomial_j(R^T r) = sum_i monomial_i(r) M[i, j], built up one factor at a time."""
    matrix = np.ones((1, 1))
    for degree in range(1, l + 1):
        raising = _raising(degree)
        # Every coordinate of a monomial could be the one split off, so the ways are averaged.
        ways = np.tensordot(operation, raising, (0, 0)) @ matrix @ raising.swapaxes(1, 2)
        matrix = ways.sum(axis=0) / raising.sum(axis=(0, 2))
    return matrix


@lru_cache(maxsize=256)
def _shell_representation(l: int, cartesian: bool, elements: tuple[float, ...]) -> Array:
    """The same for a shell's angular functions. Entries that are 0 or +-1 but for rounding are made so exactly."""
    operation = np.reshape(elements, (3, 3))
    weights = angular_functions(l, cartesian)
    matrix = np.linalg.solve(weights.T @ weights, weights.T @ _monomial_representation(l, operation) @ weights)
    return np.where(np.abs(matrix - matrix.round()) < 1e-13, matrix.round(), matrix)


def ao_representation(basis: Basis, point_group: PointGroup) -> Array:
    """U[g, n, n], such that operation g turns the orbital with coefficients c into the one with U[g] @ c.

    So U^T S U = S, and a totally symmetric density has U D U^T = D. Every U is its own inverse. It is also
    orthogonal and symmetric, except for Cartesian shells of l > 1 when the group's axes are not x, y and z.
    """
    atoms = np.array([shell.atom for shell in basis.shells])
    on_atom = [np.flatnonzero(atoms == atom) for atom in range(len(basis.centres))]
    partners = np.empty((len(point_group.operations), len(atoms)), np.int64)
    for atom, images in enumerate(point_group.atom_images.T):
        partners[:, on_atom[atom]] = [on_atom[image] for image in images]
    matrices = np.zeros((len(partners), basis.size, basis.size))
    for l in {shell.l for shell in basis.shells}:
        blocks = np.array(
            [_shell_representation(l, basis.cartesian, tuple(g.flat)) for g in point_group.operations]
        )
        width = blocks.shape[1]
        members = [(at, k) for at, s in enumerate(basis.shells) if s.l == l for k in range(s.contractions)]
        shells, contractions = np.array(members).T
        within = width * contractions[:, None] + np.arange(width)
        columns = basis.offsets[shells, None] + within
        for matrix, block, images in zip(matrices, blocks, partners, strict=True):
            rows = basis.offsets[images[shells], None] + within
            matrix[rows[:, :, None], columns[:, None, :]] = block
    return matrices
