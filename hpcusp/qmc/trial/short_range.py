"""The fixed part of the pair factor, which does for any interaction what the cusp does for 1/r."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from hpcusp.interaction.interaction import DECAY_LENGTHS, Interaction
from hpcusp.runtime.arrays import Array

# Kato's slopes for opposite and equal spins, whose relative motion has l = 0 and 1.
CUSPS = np.array([0.5, 0.25])
SERIES_TERMS = 96
# Beyond some bohr a pair is no longer alone, and the two-body solution is faded out.
FADE_LENGTH = 4.0


@dataclass(frozen=True, eq=False)
class ShortRange:
    """What an interaction adds to the Coulomb pair term: Chebyshev series[term, spins] in (r - w) / (r + w)."""

    width: float
    series: Array

    def values(self, r: Array) -> Array:
        return chebyshev.chebval((r - self.width) / (r + self.width), self.series).T


def coulomb_term(r: Array, scale: float) -> Array:
    """[point, spins]: Kato's cusp, levelling off to zero."""
    return -CUSPS / (scale * (1 + scale * r[:, None]))


def nuclear_cusp(charge: float) -> ShortRange:
    """0.2 (w / (r + w))^6, whose slope at the nucleus is -charge. It hardly changes the density."""
    return ShortRange(1.2 / abs(charge), 0.2 * np.sign(charge) * chebyshev.chebpow([0.5, -0.5], 6)[:, None])


def interaction_width(interaction: Interaction) -> float:
    """The scale on which it departs from 1/r, or 0."""
    return interaction.rc or interaction.reach / DECAY_LENGTHS


def _logarithmic_derivative(r: Array, potential: Array, l: int) -> Array:
    """y = psi'/psi of the pair at zero energy, where y' + 2 (l + 1) y / r = V - y^2, by the trapezoid rule.

    y^2 is left out where y < 0, so that an attraction that binds the pair gives no pole.
    """
    radii, weights, values = r.tolist(), (r ** (2 * l + 2)).tolist(), potential.tolist()
    y = [values[0] * radii[0] / (2 * l + 2)]
    for k in range(1, len(radii)):
        half = (radii[k] - radii[k - 1]) / 2
        known = weights[k - 1] / weights[k] * (y[-1] + half * (values[k - 1] - max(y[-1], 0) ** 2))
        known += half * values[k]
        y.append(2 * known / (1 + (1 + 4 * half * max(known, 0)) ** 0.5))
    return np.array(y)


def short_range_term(interaction: Interaction) -> ShortRange | None:
    """The logarithm of the two-body solution over that for 1/r. It cancels the cusp if V has none."""
    width = interaction_width(interaction)
    if not width:
        return None
    grid = np.geomspace(1e-7 * min(width, 1.0), 4 * FADE_LENGTH, 4000)
    x = -np.cos(np.pi * np.arange(SERIES_TERMS) / SERIES_TERMS)
    r = width * (1 + x) / (1 - x)
    potential, fade, slopes = interaction.potential(grid), np.exp(-((r / FADE_LENGTH) ** 3)), []
    for l, cusp in enumerate(CUSPS):
        change = _logarithmic_derivative(grid, potential, l) - _logarithmic_derivative(grid, 1 / grid, l)
        slopes.append(np.interp(r, grid, change, left=0.0 if interaction.has_cusp else -cusp) * fade)
    by_x = np.column_stack(slopes) * (2 * width / (1 - x) ** 2)[:, None]
    series = np.linalg.solve(chebyshev.chebvander(np.append(x, 1), SERIES_TERMS), np.vstack([by_x, [0, 0]]))
    return ShortRange(width, chebyshev.chebint(series, lbnd=1))
