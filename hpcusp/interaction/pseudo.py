"""The norm-conserving pseudo-interaction and its short-range Jastrow factor.

Hamann's construction, Phys. Rev. B 40, 2980 (1989), for the reduced mass 1/2: Appendices A and C of the paper.
Lengths are in units of rc here, x = r/rc, so that energies carry a factor rc^2 and 1/r becomes rc/x.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hpcusp.interaction.interaction import REFERENCE_ENERGY
from hpcusp.interaction.radial import RadialGrid, RadialSolution, first_node_energy, solve_radial
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.errors import InputError

MATCHING_RADIUS = 2.5
CUTOFF_POWER = 3.5
TABLE_POINTS = 1025

# Below this, the effect of the potential on the wave function is lost to rounding.
SMALLEST_RC = 1e-4
LARGEST_RC = 50.0


def _cutoff(x: Array) -> Array:
    """f = exp(-x^3.5), f' and f'' along the first axis."""
    p = CUTOFF_POWER
    f = np.exp(-(x**p))
    return np.array([f, -p * x ** (p - 1) * f, (p * x**p - p + 1) * p * x ** (p - 2) * f])


def _first_potential(x: Array, rc: float, height: float) -> Array:
    """V1 = (1 - f)/r + c f."""
    return -rc * np.expm1(-(x**CUTOFF_POWER)) / np.maximum(x, 1e-150) + height * _cutoff(x)[0]


@dataclass(frozen=True, eq=False)
class PseudoInteraction:
    """u_ps = gamma (w + delta g), where w solves V1 and g = x^(l+1) f. V_ps scales nearly as in Eq. B1."""

    rc: float
    reference_energy: float
    coulomb: RadialSolution
    w: RadialSolution
    height: float
    gamma: float
    delta: float

    @property
    def table_radii(self) -> Array:
        return np.linspace(0, MATCHING_RADIUS * self.rc, TABLE_POINTS)

    def potential(self, r: Array) -> Array:
        """V_ps = V1 + (gamma delta g / u_ps) (g''/g - l(l+1)/r^2 + e - V1), in hartree."""
        x = np.minimum(r / self.rc, MATCHING_RADIUS)
        f, slope, curvature = _cutoff(x)
        v1 = _first_potential(x, self.rc, self.height)
        kinetic = curvature + (2 * self.w.l + 2) * slope / np.maximum(x, 1e-150)
        residual = kinetic + (self.reference_energy * self.rc**2 - v1) * f
        inside = (v1 + self.delta * residual / (self.w.at(x)[0] + self.delta * f)) / self.rc**2
        return np.where(x < MATCHING_RADIUS, inside, 1 / np.maximum(r, self.rc))

    def log_jastrow(self, r: Array) -> Array:
        """ln(u/u_ps) and its first two derivatives along the first axis, for r up to 2.5 rc."""
        x = r / self.rc
        smooth = self.gamma * (self.w.at(x) + self.delta * _cutoff(x))
        value, slope, curvature = _logarithm(self.coulomb.at(x)) - _logarithm(smooth)
        return np.array([value, slope / self.rc, curvature / self.rc**2])


def _logarithm(function: Array) -> Array:
    value, slope, curvature = function
    return np.array([np.log(value), slope / value, curvature / value - (slope / value) ** 2])


def _refuse(rc: float, reference_energy: float, reason: str) -> InputError:
    return InputError(
        f"the pseudo-interaction cannot be built for rc = {rc:g} and reference_energy = {reference_energy:g}: "
        f"{reason}."
    )


def _match_phase(coulomb: RadialSolution, rc: float, energy: float) -> tuple[float, RadialSolution] | None:
    """The c of V1 whose solution w has the logarithmic derivative of u at the end, by Newton's method."""
    grid, l = coulomb.grid, coulomb.l
    u_end, u_slope = coulomb.at_end()
    height = rc
    for _ in range(50):
        w = solve_radial(grid, l, _first_potential(grid.radii, rc, height) - energy)
        w_end, w_slope = w.at_end()
        # The angle of (w', w) has no poles, and falls with c at the rate int f w^2 / (w^2 + w'^2).
        angle = np.arctan2(w_end * u_slope - w_slope * u_end, w_slope * u_slope + w_end * u_end)
        step = angle * (w_end**2 + w_slope**2) / (grid.weights @ (_cutoff(grid.radii)[0] * w.u**2))
        if abs(angle) < 1e-13:
            return height, w
        height += step
    return None


@lru_cache(maxsize=64)
def pseudo_interaction(rc: float, l: int = 0, reference_energy: float = REFERENCE_ENERGY) -> PseudoInteraction:
    """The smooth potential that scatters as 1/r does, to first order in the energy about `reference_energy`."""
    if not SMALLEST_RC <= rc <= LARGEST_RC:
        raise _refuse(rc, reference_energy, f"rc must lie between {SMALLEST_RC:g} and {LARGEST_RC:g} bohr")
    limit = first_node_energy(MATCHING_RADIUS * rc, l)
    if reference_energy >= limit * (1 - 1e-4):
        reason = "the Coulomb scattering state has a node inside 2.5 rc. Use a smaller rc, or an"
        raise _refuse(rc, reference_energy, f"{reason} interaction.reference_energy below {limit:.3g} hartree")
    grid, energy = RadialGrid(MATCHING_RADIUS), reference_energy * rc**2
    coulomb = solve_radial(grid, l, np.full_like(grid.radii, -energy), charge=rc)
    if (match := _match_phase(coulomb, rc, energy)) is None:
        raise _refuse(rc, reference_energy, "no smooth potential gives the Coulomb phase. Use a smaller rc")
    height, w = match
    gamma = coulomb.at_end()[0] / w.at_end()[0]
    # Equal norms (Eq. A2): a delta^2 + 2 b delta + c = 0, of which the smaller root is wanted.
    g = grid.radii ** (l + 1) * _cutoff(grid.radii)[0]
    a, b, c = np.array([g * g, g * w.u, w.u**2 - (coulomb.u / gamma) ** 2]) @ grid.weights
    delta = -c / (b + np.sqrt(max(b * b - a * c, 0.0)))
    if b * b < a * c or np.any(w.u + delta * g <= 0):
        raise _refuse(rc, reference_energy, "no nodeless smooth state has the Coulomb norm. Use a smaller rc")
    return PseudoInteraction(rc, reference_energy, coulomb, w, height, gamma, delta)


class ShortRangeJastrow:
    """Called with r, gives ln J_sr and its first two derivatives. All three are zero beyond `reach`."""

    def __init__(self, pseudo: PseudoInteraction) -> None:
        from scipy.interpolate import CubicSpline

        radii = pseudo.table_radii
        self.reach = float(radii[-1])
        self._spline = CubicSpline(radii, pseudo.log_jastrow(radii), axis=1)

    def __call__(self, r: Array) -> tuple[Array, Array, Array]:
        r = np.asarray(r, float)
        inside = r < self.reach
        result = np.zeros((3, *r.shape))
        result[:, inside] = self._spline(r[inside])
        return result[0], result[1], result[2]


def short_range_jastrow(rc: float, l: int, reference_energy: float = REFERENCE_ENERGY) -> ShortRangeJastrow:
    """J_sr = u/u_ps of Eq. C1. Its logarithmic derivative at 0 is 1/2 for l = 0, and 1/4 for equal spins."""
    return ShortRangeJastrow(pseudo_interaction(float(rc), l, float(reference_energy)))
