"""The relative motion of two electrons: u'' = (l(l+1)/r^2 + V - e) u, for the reduced mass 1/2.

With u = r^(l+1) phi and phi(0) = 1 this is r phi'' + 2(l+1) phi' = r (V - e) phi. It is solved by Chebyshev
collocation in sqrt(r), in which the half-integer powers of the pseudo-interaction are polynomials.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from hpcusp.runtime.arrays import Array

POINTS = 96


@cache
def _unit_grid() -> tuple[Array, Array, Array, Array]:
    """Radii in (0, 1), and the maps from values there to a Chebyshev series, to int_0^r and to int_0^1."""
    nodes = chebyshev.chebpts1(POINTS)
    root = (nodes + 1) / 2
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, POINTS - 1))
    antiderivative = chebyshev.chebint(to_series * root, lbnd=-1)
    return root**2, to_series, chebyshev.chebvander(nodes, POINTS) @ antiderivative, antiderivative.sum(axis=0)


class RadialGrid:
    """Collocation points on [0, end]."""

    def __init__(self, end: float) -> None:
        radii, self._to_series, running_integral, weights = _unit_grid()
        self.end = end
        self.radii = end * radii
        self.running_integral = end * running_integral
        self.weights = end * weights

    def interpolate(self, values: Array, r: Array | float) -> Array:
        """Values at the points, along the first axis, taken to any r in [0, end]."""
        return chebyshev.chebval(2 * np.sqrt(r / self.end) - 1, self._to_series @ values)


@dataclass(frozen=True, eq=False)
class RadialSolution:
    """phi, phi' and phi'' at the points of the grid, as the columns of `columns`."""

    grid: RadialGrid
    l: int
    columns: Array

    @property
    def u(self) -> Array:
        return self.grid.radii ** (self.l + 1) * self.columns[:, 0]

    def at(self, r: Array | float) -> Array:
        """phi, phi' and phi'' along the first axis."""
        return self.grid.interpolate(self.columns, r)

    def at_end(self) -> tuple[float, float]:
        """u and u' at the end of the grid."""
        end = self.grid.end
        phi, slope, _ = self.at(end)
        return end ** (self.l + 1) * phi, end**self.l * ((self.l + 1) * phi + end * slope)


def solve_radial(grid: RadialGrid, l: int, excess: Array, charge: float = 0.0) -> RadialSolution:
    """Eq. A1's regular solution for V - e = charge/r + excess, with a finite `excess` given at the points."""
    r, integral = grid.radii, grid.running_integral
    drive = charge + r * excess
    cusp = charge / (2 * l + 2)
    # The unknown is phi''. Integrating it, and not differentiating phi, keeps the system well conditioned.
    operator = np.diag(r) + (2 * l + 2) * integral - drive[:, None] * (integral @ integral)
    curvature = np.linalg.solve(operator / r[:, None], excess + drive * cusp)
    slope = cusp + integral @ curvature
    return RadialSolution(grid, l, np.column_stack([1 + integral @ slope, slope, curvature]))


def first_node_energy(end: float, l: int) -> float:
    """The energy at which the Coulomb solution's first node reaches `end`: the ground state of that box."""
    nodes, weights = np.polynomial.legendre.leggauss(100)
    x = (nodes + 1) / 2
    waves = np.pi * np.arange(1, 25)
    sines = np.sin(np.outer(waves, x))
    hamiltonian = np.diag(waves**2) + (sines * weights * (end / x + l * (l + 1) / x**2)) @ sines.T
    return float(np.linalg.eigvalsh(hamiltonian)[0]) / end**2
