"""The subspace of Davidson's method, with its vectors shared over the ranks."""

from dataclasses import dataclass

import numpy as np

from hpcusp.ci.hamiltonian.matrix import Matrix
from hpcusp.ci.hamiltonian.rows import padded
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.steps import Solver


@dataclass(frozen=True, eq=False)
class Ritz:
    """The lowest roots of a small matrix, which takes each row of `weights` to that of `images`.

    A complex pair is never split. Its rows are Re + Im and Re - Im, so that either has all the CSFs of both.
    """

    values: Array
    weights: Array
    images: Array


def ritz_pairs(matrix: Array, roots: int, is_symmetric: bool) -> Ritz:
    if is_symmetric:
        values, vectors = np.linalg.eigh(matrix)
        return Ritz(values[:roots], vectors.T[:roots], (vectors * values).T[:roots])
    values, vectors = np.linalg.eig(matrix)
    order = np.argsort(values.real, kind="stable")  # LAPACK lists a pair together, the positive part first
    order = order[: roots + int(values[order[:roots][-1]].imag > 0)]
    values, vectors = values[order], vectors.T[order]
    weights, images = (x.real + x.imag for x in (vectors, values[:, None] * vectors))
    norms = np.linalg.norm(weights, axis=1, keepdims=True)
    return Ritz(values, weights / norms, images / norms)


class Subspace:
    """Orthonormal vectors of one side, their images, and H between them. `allowed` confines them to some CSFs."""

    def __init__(self, matrix: Matrix, side: int, capacity: int, allowed: Array | None) -> None:
        self.matrix, self.side, self.rows = matrix, side, matrix.rows
        self.is_symmetric = matrix.model.hamiltonian.is_hermitian
        self.allowed = 1.0 if allowed is None else padded(allowed)
        self.basis = np.empty((capacity, len(matrix.diagonal)))
        self.images = np.empty_like(self.basis)
        self.projected = np.zeros((capacity, capacity))
        self.size = 0

    def _orthonormalized(self, vector: Array) -> Array | None:
        """Gram-Schmidt, repeated if it cancels much. None if nothing new is left."""
        new = self.size
        self.basis[new] = vector * self.allowed
        for _ in range(3):
            overlaps = self.rows.products(self.basis[: new + 1], self.basis[new : new + 1])[:, 0]
            left = overlaps[new] - (overlaps[:new] ** 2).sum()
            if left <= 1e-12 * overlaps[new]:
                return None
            weights = np.append(-overlaps[:new], 1.0) / np.sqrt(left)
            self.basis[new] = kernel("ci").combine(weights[None], self.basis[: new + 1])[0]
            if left > 0.3 * overlaps[new]:
                return self.basis[new]
        return None

    def add(self, vector: Array) -> Solver[bool]:
        if (direction := self._orthonormalized(vector)) is None:
            return False
        new, message = self.size, f"Davidson over {self.matrix.extent.csfs:,} CSFs"
        self.images[new] = (yield from self.matrix.apply(direction, message, self.side)) * self.allowed
        self.size = size = new + 1
        column = row = self.rows.products(self.basis[:size], self.images[new:size])[:, 0]
        if not self.is_symmetric:
            row = self.rows.products(self.images[:size], self.basis[new:size])[:, 0]
        self.projected[:size, new], self.projected[new, :size] = column, row
        return True

    def ritz_pairs(self, roots: int) -> Ritz:
        """Rank 0's count, as nodes may differ in rounding."""
        projected = self.projected[: self.size, : self.size]
        return self.rows.ranks.broadcast(ritz_pairs(projected, roots, self.is_symmetric))

    def vectors(self, weights: Array) -> Array:
        return kernel("ci").combine(weights, self.basis[: self.size])

    def images_of(self, weights: Array) -> Array:
        return kernel("ci").combine(weights, self.images[: self.size])

    def residuals(self, ritz: Ritz) -> Array:
        residuals = self.images_of(ritz.weights)
        residuals -= self.vectors(ritz.images)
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
