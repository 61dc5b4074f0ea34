"""Integrals in 60-digit arithmetic, from Boys functions and the recursion of McMurchie and Davidson."""

from collections import defaultdict
from functools import cache
from itertools import product

import numpy as np
from mpmath import mp, mpf

from hpcusp.system.harmonics import angular_functions, cartesian_powers

DIGITS = 60


def boys(m, x):
    return mp.gammainc(m + 0.5, 0, x) / (2 * x ** (m + 0.5)) if x else mpf(1) / (2 * m + 1)


def _polynomial(basis, shell, weights):
    coefficients = angular_functions(shell.l, basis.cartesian).astype(object) @ [mpf(w) for w in weights]
    return [(powers, c) for powers, c in zip(cartesian_powers(shell.l), coefficients, strict=True) if c]


def _charge(basis, shells, weights):
    """Exponent, centre and Hermite coefficients of the product of two uncontracted functions."""
    a, b = (mpf(shell.exponents.item()) for shell in shells)
    at_a, at_b = (np.array([mpf(x) for x in basis.centres[shell.atom]]) for shell in shells)
    p = a + b
    centre = (a * at_a + b * at_b) / p

    @cache
    def expansion(axis, i, j):
        if i == j == 0:
            return [mp.sqrt(mp.pi / p) * mp.exp(-a * b / p * (at_a - at_b)[axis] ** 2)]
        lower, origin = (expansion(axis, i - 1, j), at_a) if i else (expansion(axis, i, j - 1), at_b)
        e = [0, *lower, 0, 0]
        shift = centre[axis] - origin[axis]
        return [e[t] / (2 * p) + shift * e[t + 1] + (t + 1) * e[t + 2] for t in range(i + j + 1)]

    terms = defaultdict(mpf)
    scale = mp.fprod(shell.coefficients.item() for shell in shells)
    for (left, c), (right, d) in product(*map(_polynomial, (basis, basis), shells, weights)):
        along_x, along_y, along_z = (expansion(axis, left[axis], right[axis]) for axis in range(3))
        for (t, x), (u, y) in product(enumerate(along_x), enumerate(along_y)):
            if in_plane := scale * c * d * x * y:
                for v, z in enumerate(along_z):
                    terms[t, u, v] += in_plane * z
    return p, centre, terms


def _radial_derivatives(interaction, spread, distance_squared, order):
    """(d/(R dR))^n of the energy of two unit Gaussian charges."""
    a = 1 / (spread + mpf(interaction.rc) ** 2)
    values = [2 * mp.sqrt(a / mp.pi) * (-2 * a) ** n * boys(n, a * distance_squared) for n in range(order + 1)]
    for c, d in zip(interaction.coefficients.tolist(), interaction.exponents.tolist(), strict=True):
        b = 1 / (spread + 1 / mpf(d))
        term = c * (b / d) ** 1.5 * mp.exp(-b * distance_squared)
        values = [value + (-2 * b) ** n * term for n, value in enumerate(values)]
    return values


@mp.workdps(DIGITS)
def exact_integral(basis, interaction, quartet, weights):
    """A block of uncontracted shells, summed with one vector of weights for each of its four indices."""
    shells = [basis.shells[index] for index in quartet]
    p, at_p, bra = _charge(basis, shells[:2], weights[:2])
    q, at_q, ket = _charge(basis, shells[2:], weights[2:])
    apart = at_p - at_q
    radial = _radial_derivatives(interaction, 1 / p + 1 / q, apart @ apart, sum(shell.l for shell in shells))

    @cache
    def hermite(n, *degrees):
        if not any(degrees):
            return radial[n]
        axis = next(axis for axis in range(3) if degrees[axis])
        one, two = ([d - step * (i == axis) for i, d in enumerate(degrees)] for step in (1, 2))
        return apart[axis] * hermite(n + 1, *one) + (one[axis] * hermite(n + 1, *two) if one[axis] else 0)

    signed = [(-1) ** sum(degrees) * value for degrees, value in ket.items()]
    potentials = [mp.fdot(signed, [hermite(0, t + x, u + y, v + z) for x, y, z in ket]) for t, u, v in bra]
    return float(mp.fdot(bra.values(), potentials))
