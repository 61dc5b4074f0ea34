"""The lowest eigenvectors by Davidson's method, J. Comput. Phys. 17, 87 (1975), with vectors shared over ranks."""

from dataclasses import dataclass

import numpy as np

from hpcusp.ci.hamiltonian.matrix import Matrix
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.steps import Solver

SMALLEST_GAP = 0.02  # hartree; keeps the preconditioner positive, so that every correction points downhill
GUARD_RESIDUAL = 0.2  # of its distance from the wanted states


def subspace_size(roots: int) -> int:
    return 6 + 4 * roots


@dataclass(frozen=True, eq=False)
class Eigenpairs:
    """The energies include the core energy, and each vector's largest coefficient is positive."""

    energies: Array
    vectors: Array
    converged: bool


class Subspace:
    """Orthonormal vectors, their images under H, and H between them. `allowed` confines them to some CSFs."""

    def __init__(self, matrix: Matrix, capacity: int, allowed: Array | None) -> None:
        self.matrix, self.rows = matrix, matrix.rows
        self.allowed = 1.0 if allowed is None else self.rows.local(allowed)
        self.basis = np.empty((capacity, len(matrix.diagonal)))
        self.images = np.empty_like(self.basis)
        self.projected = np.zeros((capacity, capacity))
        self.size = 0

    def _orthonormalized(self, vector: Array) -> Array | None:
        """Gram-Schmidt, repeated if it cancels much. None if nothing new is left."""
        new = self.size
        self.basis[new] = vector * self.allowed
        for _ in range(3):
            overlaps = self.rows.products(self.basis[: new + 1], self.basis[new])
            left = overlaps[new] - (overlaps[:new] ** 2).sum()
            if left <= 1e-12 * overlaps[new]:
                return None
            weights = np.append(-overlaps[:new], 1.0) / np.sqrt(left)
            self.basis[new] = kernel("ci").combine(weights[None], self.basis[: new + 1])[0]
            if left > 0.3 * overlaps[new]:
                return self.basis[new]
        return None

    def add(self, vector: Array, message: str) -> Solver[bool]:
        if (direction := self._orthonormalized(vector)) is None:
            return False
        new = self.size
        self.images[new] = (yield from self.matrix.apply(direction, message)) * self.allowed
        self.size += 1
        elements = self.rows.products(self.basis[: self.size], self.images[new])
        self.projected[new, : self.size] = self.projected[: self.size, new] = elements
        return True

    def ritz_pairs(self, roots: int) -> tuple[Array, Array]:
        """The lowest values, and weights[root, basis vector]. Rank 0's count, as nodes may differ in rounding."""
        values, weights = self.rows.ranks.broadcast(np.linalg.eigh(self.projected[: self.size, : self.size]))
        return values[:roots], weights[:, :roots].T

    def vectors(self, weights: Array) -> Array:
        return kernel("ci").combine(weights, self.basis[: self.size])

    def residuals(self, values: Array, weights: Array) -> Array:
        residuals = kernel("ci").combine(weights, self.images[: self.size])
        residuals -= self.vectors(values[:, None] * weights)
        return residuals

    def collapse(self, weights: Array, earlier: Array) -> Array:
        """Keeps the current and the earlier Ritz vectors. Returns the current ones' new weights."""
        earlier = np.pad(earlier, ((0, 0), (0, self.size - earlier.shape[1])))
        kept = np.linalg.qr(np.concatenate([weights, earlier]).T)[0].T
        old = self.projected[: self.size, : self.size]
        kept, projected, weights = self.rows.ranks.broadcast((kept, kept @ old @ kept.T, weights @ kept.T))
        for vectors in (self.basis, self.images):
            vectors[: len(kept)] = kernel("ci").combine(kept, vectors[: self.size])
        self.size = len(kept)
        self.projected[: self.size, : self.size] = projected
        return weights


def _unconverged(subspace: Subspace, values: Array, residuals: Array, wanted: int, tolerance: float) -> Array:
    """Roots beyond the wanted ones only guard against missing a state, and need only be clearly higher."""
    norms = subspace.rows.norms(residuals)
    tolerances = np.maximum(GUARD_RESIDUAL * (values - values[wanted - 1]), max(tolerance, subspace.matrix.noise))
    return np.flatnonzero(norms > tolerances)


def _eigenpairs(subspace: Subspace, values: Array, weights: Array, converged: bool) -> Eigenpairs:
    vectors = np.array([subspace.rows.whole(local) for local in subspace.vectors(weights)])
    for vector in vectors:
        sizes = np.abs(vector)
        vector *= np.sign(vector[np.argmax(sizes > (1 - 1e-4) * sizes.max())])
    return Eigenpairs(values + subspace.matrix.model.hamiltonian.core_energy, vectors, converged)


def lowest_states(
    matrix: Matrix,
    guess: Array,
    tolerance: float,
    iterations: int,
    wanted: int | None = None,
    allowed: Array | None = None,
) -> Solver[Eigenpairs]:
    """As many roots as `guess` has independent rows, to a residual norm of `tolerance`."""
    roots = len(guess)
    subspace = Subspace(matrix, subspace_size(roots), allowed)
    message = f"Davidson over {len(matrix.space):,} CSFs"
    for vector in guess:
        yield from subspace.add(matrix.rows.local(vector), message)
    earlier = np.eye(subspace.size)
    for iteration in range(iterations + 1):
        values, weights = subspace.ritz_pairs(roots)
        residuals = subspace.residuals(values, weights)
        unconverged = _unconverged(subspace, values, residuals, wanted or roots, tolerance)
        if not len(unconverged) or iteration == iterations:
            break
        if subspace.size + len(unconverged) > len(subspace.basis):
            weights = subspace.collapse(weights, earlier)
        earlier = weights
        for root in unconverged:
            gaps = np.maximum(np.abs(matrix.diagonal - values[root]), SMALLEST_GAP)
            if not (yield from subspace.add(residuals[root] / gaps, message)):
                yield from subspace.add(residuals[root], message)
    return _eigenpairs(subspace, values, weights, not len(unconverged))
