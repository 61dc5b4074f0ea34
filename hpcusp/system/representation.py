"""How the point group acts on the basis functions."""

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.system.basis import Basis
from hpcusp.system.harmonics import angular_functions, cartesian_powers
from hpcusp.system.point_group import PointGroup


def _monomial_representation(l: int, operation: Array) -> Array:
    """M with monomial_j(R^T r) = sum_i monomial_i(r) M[i, j], built up one factor at a time."""
    matrix = np.ones((1, 1))
    for degree in range(1, l + 1):
        lower, powers = cartesian_powers(degree - 1), cartesian_powers(degree)
        times = [[powers.index(tuple(np.add(power, step))) for power in lower] for step in np.eye(3, dtype=int)]
        raised = np.zeros((len(powers), len(powers)))
        for factor in range(3):
            raised[:, times[factor]] = 0
            for axis in range(3):
                raised[np.ix_(times[axis], times[factor])] += operation[axis, factor] * matrix
        matrix = raised
    return matrix


def shell_representation(l: int, cartesian: bool, operation: Array) -> Array:
    """The same for a shell's angular functions. Entries that are 0 or +-1 but for rounding are made so exactly."""
    weights = angular_functions(l, cartesian)
    matrix = np.linalg.solve(weights.T @ weights, weights.T @ _monomial_representation(l, operation) @ weights)
    return np.where(np.abs(matrix - matrix.round()) < 1e-13, matrix.round(), matrix)


def ao_representation(basis: Basis, point_group: PointGroup) -> Array:
    """U[g, n, n], such that operation g turns the orbital with coefficients c into the one with U[g] @ c.

    So U^T S U = S, and a totally symmetric density has U D U^T = D. Every U is its own inverse. It is also
    orthogonal and symmetric, except for Cartesian shells of l > 1 when the group's axes are not x, y and z.
    """
    atoms = [shell.atom for shell in basis.shells]
    on_atom = [np.flatnonzero(np.equal(atoms, atom)) for atom in range(len(basis.centres))]
    matrices = np.zeros((len(point_group.operations), basis.size, basis.size))
    for matrix, operation, images in zip(matrices, point_group.operations, point_group.atom_images, strict=True):
        blocks = {l: shell_representation(l, basis.cartesian, operation) for l in {s.l for s in basis.shells}}
        for atom, image in enumerate(images):
            for source, target in zip(on_atom[atom], on_atom[image], strict=True):
                block = blocks[basis.shells[source].l]
                for k in range(basis.shells[source].contractions):
                    row, column = basis.offsets[[target, source]] + k * len(block)
                    matrix[row : row + len(block), column : column + len(block)] = block
    return matrices
