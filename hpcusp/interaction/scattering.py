"""How far an interaction scatters differently from 1/r: Appendices A and B of the paper."""

import numpy as np

from hpcusp.interaction.interaction import Interaction
from hpcusp.interaction.radial import RadialGrid, solve_radial
from hpcusp.runtime.arrays import Array

CONTINUED_FRACTION_DEPTH = 4000


def _outgoing_log_derivative(l: int, eta: Array, rho: Array) -> Array:
    """(G' + iF')/(G + iF) of the Coulomb functions, by Steed's continued fraction (DLMF 33.8.2)."""
    a, b = 1 + l + 1j * eta, -l + 1j * eta
    tail = np.zeros_like(a)
    for n in range(CONTINUED_FRACTION_DEPTH, -1, -1):
        tail = (a + n) * (b + n) / (2 * (rho - eta + 1j * (n + 1)) + tail)
    return 1j * (1 - eta / rho) + 1j * tail / rho


def phase_shifts(interaction: Interaction, l: int, energies: Array) -> Array:
    """The phase shift in radians, less that of 1/r, at positive energies of relative motion. Modulo pi."""
    if interaction.reach == 0:
        return np.zeros(len(energies))
    grid = RadialGrid(interaction.reach)
    finite, charge = interaction.finite_part(grid.radii), float(interaction.has_cusp)
    u, u_slope = np.transpose([solve_radial(grid, l, finite - energy, charge).at_end() for energy in energies])
    f, f_slope = np.transpose([solve_radial(grid, l, 0 * finite - energy, 1.0).at_end() for energy in energies])
    k = np.sqrt(energies)
    outgoing = k * _outgoing_log_derivative(l, 0.5 / k, k * grid.end)
    p, q = outgoing.real, outgoing.imag
    # The irregular solution with the normalisation of f. Beyond the reach, u is f cos(delta) + g sin(delta).
    g = (f_slope - p * f) / q
    g_slope = p * g - q * f
    return np.arctan((f_slope * u - f * u_slope) / (g * u_slope - g_slope * u))


def first_order_constant(interaction: Interaction) -> float:
    """K = int (V - 1/r) 4 pi r^2 dr / rc^2, so that a small rc moves the energy by K P(0) rc^2 (Eqs. B2 to B5)."""
    grid = RadialGrid(interaction.reach)
    r = grid.radii
    return float(4 * np.pi * grid.weights @ (r * (r * interaction.potential(r) - 1))) / interaction.rc**2
