"""Basis functions as Molden and TREXIO list them: one contraction a shell, and m in the order 0, 1, -1, ..."""

from dataclasses import dataclass
from math import gamma, prod, sqrt

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.system.basis import Basis, primitive_norms
from hpcusp.system.harmonics import cartesian_powers, magnetic_numbers

_MOLDEN_MONOMIALS = {
    2: "xx yy zz xy xz yz",
    3: "xxx yyy zzz xyy xxy xxz xzz yzz yyz xyz",
    4: "xxxx yyyy zzzz xxxy xxxz yyyx yyyz zzzx zzzy xxyy xxzz yyzz xxyz yyxz zzxy",
}


@dataclass(frozen=True, eq=False)
class Segment:
    """`coefficients` multiply normalised primitives. `functions` are its rows in our orbitals, in our order."""

    atom: int
    l: int
    exponents: Array
    coefficients: Array
    functions: Array


def segments(basis: Basis) -> list[Segment]:
    """By atom, and otherwise in the order of the basis."""
    found = []
    for shell, start, end in zip(basis.shells, basis.offsets, basis.offsets[1:], strict=False):
        published = shell.coefficients.T / primitive_norms(shell.l, shell.exponents)
        for row, functions in zip(published, np.arange(start, end).reshape(shell.contractions, -1), strict=True):
            found.append(Segment(shell.atom, shell.l, shell.exponents[row != 0], row[row != 0], functions))
    return sorted(found, key=lambda segment: segment.atom)


def alternating_order(l: int) -> list[int]:
    """Where m = 0, 1, -1, 2, -2, ... stand among our spherical functions."""
    return [magnetic_numbers(l).index(m) for m in sorted(range(-l, l + 1), key=lambda m: (abs(m), -m))]


def molden_powers(l: int) -> tuple[tuple[int, int, int], ...]:
    """Cartesian functions in Molden's order. It has none above g, and there ours is the most common."""
    if l not in _MOLDEN_MONOMIALS:
        return cartesian_powers(l)
    return tuple((word.count("x"), word.count("y"), word.count("z")) for word in _MOLDEN_MONOMIALS[l].split())


def monomial_norm(powers: tuple[int, int, int]) -> float:
    """On the unit sphere."""
    return sqrt(2 * prod(gamma(power + 0.5) for power in powers) / gamma(sum(powers) + 1.5))
