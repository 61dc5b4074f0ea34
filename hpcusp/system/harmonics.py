"""The angular parts of basis functions as polynomials in x, y and z."""

from functools import cache
from itertools import product
from math import comb, factorial, pi, sqrt

import numpy as np

from hpcusp.runtime.arrays import Array


@cache
def cartesian_powers(l: int) -> tuple[tuple[int, int, int], ...]:
    """The monomials of degree l in the order xx, xy, xz, yy, yz, zz."""
    return tuple((x, y, l - x - y) for x in range(l, -1, -1) for y in range(l - x, -1, -1))


def magnetic_numbers(l: int) -> tuple[int, ...]:
    """m of each spherical function: -l to l, except that p is x, y, z."""
    return (1, -1, 0) if l == 1 else tuple(range(-l, l + 1))


def _solid_harmonic(l: int, m: int) -> Array:
    """r^l Y_lm, real and of unit norm on the sphere (Helgaker, Jorgensen and Olsen, eq. 6.4.47)."""
    order, is_sine = abs(m), int(m < 0)
    weights = dict.fromkeys(cartesian_powers(l), 0.0)
    for t in range((l - order) // 2 + 1):
        for u, v in product(range(t + 1), range(is_sine, order + 1, 2)):
            size = comb(l, t) * comb(l - t, order + t) * comb(t, u) * comb(order, v) / 4**t
            weights[2 * t + order - 2 * u - v, 2 * u + v, l - 2 * t - order] += (-1) ** (t + v // 2) * size
    norm = sqrt((2 if m else 1) * factorial(l + order) * factorial(l - order)) / (2**order * factorial(l))
    return norm * sqrt((2 * l + 1) / (4 * pi)) * np.array(list(weights.values()))


@cache
def angular_functions(l: int, cartesian: bool = False) -> Array:
    """weights[monomial, function]. From d upwards, Cartesian functions are the bare monomials."""
    if cartesian and l > 1:
        weights = np.eye(len(cartesian_powers(l)))
    else:
        weights = np.column_stack([_solid_harmonic(l, m) for m in magnetic_numbers(l)])
    weights.flags.writeable = False
    return weights
