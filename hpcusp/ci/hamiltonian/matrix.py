"""H over a space of CSFs, without the core energy, as an operator on distributed vectors."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hpcusp.ci.hamiltonian.factors import Extent, Factors, build_factors, extent_of
from hpcusp.ci.hamiltonian.model import RIGHT, Model
from hpcusp.ci.hamiltonian.rows import Rows, padded
from hpcusp.ci.space.csfs import Space, unpack
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.heap import return_free_memory
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.ranks import Ranks, alone
from hpcusp.runtime.steps import Solver, finish


@dataclass(frozen=True, eq=False)
class Matrix:
    """`space` is this rank's own CSFs, and `diagonal`, `shifts` and all vectors are their rows, padded.

    The shifts are the diagonal part that the factors omit.
    """

    model: Model
    space: Space
    extent: Extent
    rows: Rows
    factors: Factors | None
    diagonal: Array
    shifts: Array

    @property
    def noise(self) -> float:
        """The residual that rounding to the grid may leave."""
        return 10 * np.spacing(self.model.rounder) * np.sqrt(self.extent.csfs)

    def _apply_to_one_electron(self, vector: Array, side: int) -> Array:
        one_body = self.model.hamiltonian.one_body
        occupied = unpack(self.space.configurations, len(one_body))
        orbital = self.rows.ranks.sum(vector[: len(occupied)] @ occupied)
        return padded(occupied @ ((one_body if side == RIGHT else one_body.T) * orbital).sum(1))

    def apply(self, vector: Array, message: str, side: int = RIGHT) -> Solver[Array]:
        """H x for a right vector, and x H for a left one."""
        if self.factors is None:
            return self._apply_to_one_electron(vector, side)
        copies, model = self.factors.copies, self.model
        x = copies.fetch(vector)
        y = np.zeros_like(x)
        product = kernel("ci").Product(self.factors.families, model.pairs_for(side), x, y, model.rounder)
        yield from self.factors.sweep(product.add, message)
        del product, x
        image = self.shifts * vector
        image[: len(self.space)] += copies.add_up(y)
        return image


def _shifts(model: Model, space: Space, factors: Factors | None) -> Solver[Array]:
    if factors is None:
        return padded(np.zeros(len(space)))
    terms = np.zeros(len(factors.copies))
    add_shifts = partial(kernel("ci").add_shifts, factors.families, model.pairs_for(RIGHT), terms, model.rounder)
    yield from factors.sweep(add_shifts, "building H")
    return padded(np.repeat(factors.copies.add_up(terms)[space.bounds[:-1]], np.diff(space.bounds)))


def build_matrix(model: Model, space: Space, ranks: Ranks) -> Solver[Matrix]:
    """Fewer than two electrons make no pairs, and so no factors."""
    extent, factors = extent_of(space, ranks), None
    if model.pairs:
        pairs, spins = model.pairs_for(RIGHT), (model.hamiltonian.electrons, model.twice_spin)
        factors = yield from build_factors(space, extent, pairs, model.levels, *spins, ranks)
    diagonal, shifts = padded(model.diagonals(space).of(space)), (yield from _shifts(model, space, factors))
    return Matrix(model, space, extent, Rows(ranks, model.rounder), factors, diagonal, shifts)


def _thinned(matrix: Matrix, kept: Array) -> Solver[Matrix]:
    """Bit for bit what a build over the CSFs that are `kept` would give. It uses `matrix` up."""
    model, space, rows = matrix.model, matrix.space[kept], matrix.rows
    factors = matrix.factors and (yield from matrix.factors.thinned(kept, space))
    diagonal, shifts = padded(matrix.diagonal.compress(kept)), (yield from _shifts(model, space, factors))
    return Matrix(model, space, extent_of(space, rows.ranks), rows, factors, diagonal, shifts)


def dense_matrix(model: Model, space: Space) -> Array:
    """Every element, for a small space. Not collective."""
    matrix = finish(build_matrix(model, space, alone()))
    if matrix.factors is None:
        return np.array([finish(matrix.apply(unit, ""))[: len(space)] for unit in np.eye(len(space))]).T
    families, (x, y) = matrix.factors.families, np.zeros((2, len(space)))
    product = kernel("ci").Product(families, model.pairs_for(RIGHT), x, y, model.rounder)
    dense = np.diag(matrix.shifts[: len(space)])
    for csf in range(len(space)):
        x[:], y[:] = np.arange(len(space)) == csf, 0
        product.add(0, families.bins)
        dense[:, csf] += y
    return dense


class Workspace:
    """Holds the matrix of one space at a time. All ranks must change their part of the space together."""

    def __init__(self, model: Model, ranks: Ranks, seed: int) -> None:
        self.model, self.ranks, self.seed = model, ranks, seed
        self.rows = Rows(ranks)
        self.starts: dict[int, Any] = {}  # the lowest CSFs, once found, by the number of roots
        self._matrix: Matrix | None = None

    def release(self) -> None:
        self._matrix = None

    def matrix(self, space: Space) -> Solver[Matrix]:
        """Each phase of a cycle begins here, and has no use for the pages that the last one freed."""
        if self._matrix is None or self._matrix.space is not space:
            self.release()
            self._matrix = yield from build_matrix(self.model, space, self.ranks)
        return_free_memory(self.ranks)
        return self._matrix

    def pruned(self, space: Space, kept: Array) -> Solver[Matrix]:
        """The matrix of the CSFs that are `kept`. If that is all of them, its space is `space` itself."""
        has_dropped = self.ranks.any(not kept.all())
        if has_dropped and self._matrix is not None and self._matrix.space is space:
            self._matrix = yield from _thinned((yield from self.matrix(space)), kept)
            return self._matrix
        return (yield from self.matrix(space[kept] if has_dropped else space))
