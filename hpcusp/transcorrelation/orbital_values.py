"""Gaussian orbitals and their gradients at points."""

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.system.basis import Basis
from hpcusp.system.harmonics import angular_functions, cartesian_powers


def _angular_jets(l: int, cartesian: bool, offsets: Array) -> Array:
    """[value or x, y or z derivative, point, function]."""
    powers = np.array(cartesian_powers(l))
    raised = np.cumprod([np.ones_like(offsets), *[offsets] * l], axis=0).T
    jets = []
    for lowered, factor in [(powers, 1), *zip(powers - np.eye(3, dtype=int)[:, None], powers.T, strict=True)]:
        x, y, z = (raised[axis][:, lowered[:, axis]] for axis in range(3))
        jets.append(factor * x * y * z)
    return np.array(jets) @ angular_functions(l, cartesian)


def orbital_jets(basis: Basis, orbitals: Array, points: Array) -> Array:
    """[value or x, y or z derivative, point, orbital] for orbitals[ao, mo]."""
    jets = np.empty((4, len(points), basis.size))
    for shell, first, last in zip(basis.shells, basis.offsets, basis.offsets[1:], strict=False):
        offsets = points - basis.centres[shell.atom]
        decay = np.exp(-np.minimum(np.outer(np.sum(offsets**2, axis=1), shell.exponents), 200.0))
        radial, slope_over_r = decay @ shell.coefficients, (decay * -2 * shell.exponents) @ shell.coefficients
        angular = _angular_jets(shell.l, basis.cartesian, offsets)[:, :, None]
        functions = radial[:, :, None] * angular
        functions[1:] += offsets.T[:, :, None, None] * (slope_over_r[:, :, None] * angular[0])
        jets[:, :, first:last] = functions.reshape(4, len(points), last - first)
    return jets @ orbitals
