"""Basis functions as Molden and TREXIO list them: one contraction a shell, and m in the order 0, 1, -1, ..."""

from dataclasses import dataclass

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.system.basis import Basis, primitive_norms
from hpcusp.system.harmonics import magnetic_numbers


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
