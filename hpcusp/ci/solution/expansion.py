"""A CI wave function in determinants, as QMC and other programs take it."""

from dataclasses import dataclass

import numpy as np

from hpcusp.runtime.arrays import Array


@dataclass(frozen=True, eq=False)
class Expansion:
    """Psi = sum_t csf_coefficients[term_csf[t]] term_weight[t] D_up[k] D_down[k], with k = term_determinant[t].

    up[k] and down[k] list the occupied orbitals of determinant k in ascending order, frozen core
    included, and all up electrons come before all down electrons. The CSFs are orthonormal, with M = S.
    """

    up: Array
    down: Array
    csf_coefficients: Array
    term_csf: Array
    term_determinant: Array
    term_weight: Array

    @property
    def determinant_coefficients(self) -> Array:
        weights = self.csf_coefficients[self.term_csf] * self.term_weight
        return np.bincount(self.term_determinant, weights, len(self.up))


def single_determinant(occupations: Array) -> Expansion:
    """The high-spin determinant with 0, 1 or 2 electrons in each orbital."""
    up, down = np.flatnonzero(occupations > 0), np.flatnonzero(occupations > 1)
    first = np.zeros(1, np.int64)
    return Expansion(up[None], down[None], np.ones(1), first, first, np.ones(1))
