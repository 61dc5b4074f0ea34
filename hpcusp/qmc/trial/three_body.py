"""The electron-electron-nucleus term: a polynomial in the scaled distances a = z(r_i), b = z(r_j), c = z(r_ij)."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from hpcusp.runtime.arrays import Array

# The degrees for which the kernel is unrolled.
LOW_DEGREE = 4
HIGH_DEGREE = 6


@dataclass(frozen=True, eq=False)
class ThreeBody:
    """coefficients[opposite or equal spins, monomial] of `monomials(degree)`, with z = scale r / (1 + scale r)."""

    scale: float
    degree: int
    coefficients: Array


@cache
def monomials(degree: int) -> tuple[tuple[int, int, int], ...]:
    """The powers of (a, b, c), in the order in which Horner's rule takes them."""
    down = [range(top, -1, -1) for top in range(degree + 1)]
    return tuple((l, m, n) for n in down[degree] for m in down[degree - n] for l in down[degree - n - m])


def _cuspless_terms(degree: int) -> list[dict[tuple[int, int, int], float]]:
    """Polynomials, symmetric in a and b, that change neither cusp: first the two-body ones, then by degree.

    The slope in c must vanish where c = 0 and a = b, and that in a where a = 0 and b = c. So a monomial that is
    linear in a variable takes with it the one that cancels its slope.
    """
    terms = []
    for l, m, n in sorted(monomials(degree), key=lambda p: (np.count_nonzero(p) > 1, sum(p), p)):
        term = {(l, m, n): 1.0}
        if l > m or (l, n) == (0, 1) or (l, m) == (0, 1):
            continue  # a mirror image, or one of those that cancel
        if (l, m, n) == (1, 1, 0):
            continue  # (a + b) c would cancel one slope, and bring in the other
        if n == 1:
            term[0, l + m, 1] = -1.0
        if l == 1:
            term[0, 1, m + n] = -2.0 if m == 1 else -1.0
        terms.append(term)
    return terms


def _typical_triangles() -> tuple[Array, Array, Array]:
    """(a, b, c) for all lengths of two sides and angles between them, about the nucleus and about an electron."""
    z = (1 - np.cos(math.pi * (np.arange(16) + 0.5) / 16)) / 2
    a, b, cosine = (grid.ravel() for grid in np.meshgrid(z, z, np.linspace(-0.95, 0.95, 12)))
    r, s = a / (1 - a), b / (1 - b)
    distance = np.sqrt(r * r + s * s - 2 * r * s * cosine)
    third = distance / (1 + distance)
    return np.tile(a, 2), np.append(b, third), np.append(third, b)


@cache
def free_polynomials(degree: int) -> tuple[Array, Array]:
    """basis[parameter, monomial], orthogonal to each other and to the two-body terms, and its pseudo-inverse."""
    index = {powers: k for k, powers in enumerate(monomials(degree))}
    terms = _cuspless_terms(degree)
    raw = np.zeros((len(terms), len(index)))
    for row, term in zip(raw, terms, strict=True):
        for (l, m, n), weight in term.items():
            row[index[l, m, n]] += weight
            row[index[m, l, n]] += weight
    a, b, c = _typical_triangles()
    values = np.column_stack([a**l * b**m * c**n for l, m, n in index])
    triangle = np.linalg.qr(values @ raw.T / math.sqrt(len(a))).R
    orthonormal = np.linalg.solve(triangle.T * np.sign(np.diag(triangle)), raw)
    basis = 0.1 * orthonormal[2 * degree - 1 :]
    return basis, np.linalg.pinv(basis)
