"""Contracted Gaussian basis functions, in PySCF's order and normalisation."""

from dataclasses import dataclass
from functools import cached_property
from math import gamma

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.system.harmonics import angular_functions

MAX_ANGULAR_MOMENTUM = 6


@dataclass(frozen=True, eq=False)
class Shell:
    """Radial functions g_k(r) = sum_p coefficients[p, k] exp(-exponents[p] r^2) on one atom.

    They are normalised so that the integral of (r^l g_k)^2 r^2 dr is 1. A basis function is g_k times one
    of `angular_functions(l, cartesian)`, and the angular index runs fastest.
    """

    atom: int
    l: int
    exponents: Array
    coefficients: Array

    @property
    def contractions(self) -> int:
        return int(self.coefficients.shape[1])


def primitive_norms(l: int, exponents: Array) -> Array:
    """N such that the integral of (N r^l exp(-a r^2))^2 r^2 dr is 1."""
    return np.sqrt(2 * (2 * exponents) ** (l + 1.5) / gamma(l + 1.5))


def normalised_shell(atom: int, l: int, exponents: Array, published: Array) -> Shell:
    """The shell for coefficients[primitive, contraction] as published, which multiply normalised primitives."""
    raw = published * primitive_norms(l, exponents)[:, None]
    overlap = gamma(l + 1.5) / (2 * np.add.outer(exponents, exponents) ** (l + 1.5))
    return Shell(atom, l, exponents, raw / np.sqrt(np.einsum("pk,pq,qk->k", raw, overlap, raw)))


@dataclass(frozen=True, eq=False)
class Basis:
    """Shells by atom, then by l. `centres` are the molecule's coordinates."""

    shells: tuple[Shell, ...]
    centres: Array
    cartesian: bool = False
    name: str = ""

    @cached_property
    def offsets(self) -> Array:
        """The first function of each shell, and then the total."""
        sizes = [s.contractions * angular_functions(s.l, self.cartesian).shape[1] for s in self.shells]
        return np.cumsum([0, *sizes])

    @property
    def size(self) -> int:
        return int(self.offsets[-1])
