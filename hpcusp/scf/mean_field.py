"""The energy and Fock matrices of a high-spin determinant.

The SCF algorithms are `Task`s: generators that give out densities and are sent their Coulomb and exchange
matrices. They run on one rank and know nothing of the others, which only help to build those matrices.
"""

from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.scf.space import OrbitalSpace, diagonalise_blocks, irrep_blocks

EPSILON = float(np.finfo(float).eps)

T = TypeVar("T")
Task = Generator[Array, tuple[Array, Array], T]


def spin_occupations(occupations: Array) -> Array:
    """n[spin, orbital]. A closed shell has one row, which stands for both spins."""
    up, down = occupations > 0, occupations > 1
    return np.array([up] if np.array_equal(up, down) else [up, down], float)


@dataclass(frozen=True, eq=False)
class Determinant:
    """orbitals[function, orbital] is orthogonal, over the orbital space. fock[spin] is over these orbitals.

    `noise` is the gradient that rounding alone would leave, and `energy_noise` its share of the energy.
    """

    orbitals: Array
    irreps: Array
    occupations: Array
    energy: float
    fock: Array
    noise: float
    energy_noise: float

    @cached_property
    def rotations(self) -> tuple[Array, ...]:
        """The pairs (emptier, fuller) of one irrep: the rotations that keep the symmetry and change the energy."""
        filled = np.flatnonzero(self.occupations)
        emptier, fuller = np.nonzero(
            (self.occupations[:, None] < self.occupations[filled]) & (self.irreps[:, None] == self.irreps[filled])
        )
        return emptier, filled[fuller]

    @cached_property
    def _transfer(self) -> Array:
        """2 (n_q - n_p) for each spin and rotation (p, q), doubled for a closed shell."""
        n, (p, q) = spin_occupations(self.occupations), self.rotations
        return np.asarray(4 / len(n) * (n[:, q] - n[:, p]))

    @cached_property
    def gradient(self) -> Array:
        """dE/d kappa_pq, where the orbitals turn by exp(kappa)."""
        p, q = self.rotations
        return np.asarray(np.sum(self._transfer * self.fock[:, p, q], axis=0))

    @cached_property
    def curvature(self) -> Array:
        """The one-electron part of the Hessian's diagonal, kept positive: the preconditioner."""
        levels, (p, q) = np.diagonal(self.fock, axis1=1, axis2=2), self.rotations
        return np.maximum(np.sum(self._transfer * (levels[:, p] - levels[:, q]), axis=0), 0.2)

    @cached_property
    def error(self) -> float:
        return float(np.abs(self.gradient).max(initial=0))

    def meets(self, tolerance: float) -> bool:
        return self.error <= max(tolerance, self.noise)

    @property
    def levels(self) -> Array:
        """The diagonal of the spin-averaged Fock matrix."""
        return np.diagonal(self.fock.mean(axis=0))

    @property
    def state_irrep(self) -> int:
        return int(np.bitwise_xor.reduce(self.irreps[self.occupations == 1], initial=0))

    def semicanonical(self) -> "Determinant":
        """The same determinant, with the mean Fock matrix diagonal among orbitals of equal occupation."""
        turn = diagonalise_blocks(self.fock.mean(axis=0), 3 * self.irreps + self.occupations)[1]
        return self.turned(turn)

    def turned(self, turn: Array) -> "Determinant":
        """Over the orbitals turn[old, new], which mix no irreps."""
        orbitals, fock = np.zeros_like(self.orbitals), np.zeros_like(self.fock)
        for b in irrep_blocks(self.irreps):
            orbitals[b, b] = self.orbitals[b, b] @ turn[b, b]
            fock[:, b, b] = turn[b, b].T @ self.fock[:, b, b] @ turn[b, b]
        return replace(self, orbitals=orbitals, fock=fock)


def _gradient_noise(
    coefficients: Array, occupied: Array, density: Array, fock: Array, over_orbitals: Array
) -> float:
    """Rounding in the eigensolver, in C^T F C and in F itself: large with tight or nearly dependent functions."""
    in_product = np.abs(coefficients).T @ (np.abs(fock) @ np.abs(occupied))
    lengths = [np.sqrt(np.einsum("ap,ap->p", columns, columns).max()) for columns in (coefficients, occupied)]
    in_fock = np.linalg.norm(density) * lengths[0] * lengths[1]
    return EPSILON * float(50 * (np.abs(over_orbitals).max() + in_product.max()) + 10 * in_fock)


@dataclass(eq=False)
class MeanField:
    """The Hamiltonian as SCF sees it. `latest` and `iterations` are kept for progress reports."""

    space: OrbitalSpace
    overlap: Array
    core_hamiltonian: Array
    nuclear_repulsion: float
    latest: Determinant | None = None
    iterations: int = 0

    def potential(self, densities: Array) -> Task[Array]:
        """J - K for each spin, over basis functions."""
        coulomb, exchange = yield densities
        return np.asarray(coulomb[0] + coulomb[-1] - exchange)

    def evaluate(self, orbitals: Array, occupations: Array) -> Task[Determinant]:
        coefficients = self.space.coefficients(orbitals)
        occupied = [coefficients[:, n > 0] for n in spin_occupations(occupations)]
        densities = np.array([columns @ columns.T for columns in occupied])
        fock = self.core_hamiltonian + (yield from self.potential(densities))
        energy = self.nuclear_repulsion + float(np.vdot(densities, self.core_hamiltonian + fock)) / len(densities)
        over_orbitals = self.space.transformed(fock, coefficients)
        noise = _gradient_noise(coefficients, occupied[0], densities[0], fock[0], over_orbitals[0])
        energy_noise = EPSILON * (500 * max(abs(energy), 10) + 10 * float(np.sum(densities[0] ** 2)))
        self.latest = Determinant(
            orbitals, self.space.irreps, occupations, energy, over_orbitals, noise, energy_noise
        )
        self.iterations += 1
        return self.latest
