"""H over a space of CSFs, without the core energy, as an operator on distributed vectors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcusp.ci.hamiltonian.factors import Factors, build_factors
from hpcusp.ci.hamiltonian.model import Model
from hpcusp.ci.space.csfs import Space, unpack
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.ranks import Ranks, alone
from hpcusp.runtime.steps import Solver, finish


class Rows:
    """Each rank holds whole chunks of a vector of `length`, padded with zeros."""

    def __init__(self, length: int, ranks: Ranks) -> None:
        chunk = kernel("ci").CHUNK
        self.length, self.ranks, self._chunks = length, ranks, -(-length // chunk)
        self._own_chunks = ranks.share(self._chunks)
        self.own = slice(self._own_chunks.start * chunk, self._own_chunks.stop * chunk)
        self._edges = [edge * chunk for edge in ranks.edges(self._chunks)]
        self.padded_length = self._edges[-1]

    def padded(self, own_part: Array) -> Array:
        local = np.zeros((*own_part.shape[:-1], self.own.stop - self.own.start))
        local[..., : own_part.shape[-1]] = own_part
        return local

    def local(self, whole: Array) -> Array:
        return self.padded(whole[..., self.own])

    def whole(self, local: Array, out: Array | None = None) -> Array:
        """`out` has the padded length."""
        out = np.empty(self.padded_length) if out is None else out
        out[self.own] = local
        self.ranks.complete_in_place(out, self._edges)
        return out[: self.length]

    def _total(self, by_own_chunk: Array) -> Array:
        """Adds the chunks in one order, which gives the same bits on any number of ranks."""
        by_chunk = np.zeros((self._chunks, *by_own_chunk.shape[1:]))
        by_chunk[self._own_chunks] = by_own_chunk
        self.ranks.sum_in_place(by_chunk)
        return by_chunk.sum(0)

    def products(self, vectors: Array, vector: Array) -> Array:
        return self._total(kernel("ci").chunk_products(vectors, vector))

    def norms(self, vectors: Array) -> Array:
        return np.sqrt(self._total(np.hstack([kernel("ci").chunk_products(row[None], row) for row in vectors])))


@dataclass(frozen=True, eq=False)
class Matrix:
    """`diagonal` and `shifts` are this rank's rows. The shifts are the diagonal part that the factors omit."""

    model: Model
    space: Space
    rows: Rows
    factors: Factors | None
    diagonal: Array
    shifts: Array

    @property
    def noise(self) -> float:
        """The residual that rounding to the grid may leave."""
        return 10 * np.spacing(self.model.rounder) * np.sqrt(len(self.space))

    @cached_property
    def _whole_vectors(self) -> Array:
        """Kept, as fresh pages would cost every rank more than the messages do."""
        return np.empty((2, self.rows.padded_length))

    def apply(self, local: Array, message: str) -> Solver[Array]:
        x, y = self.rows.whole(local, self._whole_vectors[0]), self._whole_vectors[1]
        if self.factors is None:
            occupied = unpack(self.space.configurations, self.model.hamiltonian.orbitals)
            return self.rows.local((occupied @ self.model.hamiltonian.one_body @ occupied.T * x).sum(1))
        y.fill(0)
        add_product, rounder = kernel("ci").add_product, self.model.rounder
        yield from self.factors.sweep(
            lambda shard, *portion: add_product(shard, x, y, rounder, *portion), self.factors.product_work, message
        )
        self.rows.ranks.sum_in_place(y)
        return y[self.rows.own] + self.shifts * local


def build_matrix(model: Model, space: Space, ranks: Ranks) -> Solver[Matrix]:
    """Fewer than two electrons make no pairs, and so no factors."""
    rows = Rows(len(space), ranks)
    spin_tables = model.spin_tables(space)
    diagonal = rows.padded(model.diagonals().of(space[rows.own]))
    if model.pairs is None:
        return Matrix(model, space, rows, None, diagonal, np.zeros_like(diagonal))
    factors = yield from build_factors(space, model.pairs, spin_tables, model.hamiltonian.orbitals, ranks)
    by_first_csf, add_shifts = np.zeros(len(space)), kernel("ci").add_shifts
    yield from factors.sweep(
        lambda shard, *portion: add_shifts(shard, by_first_csf, model.rounder, *portion), 0, "building H"
    )
    shifts = np.repeat(ranks.sum(by_first_csf[space.bounds[:-1]]), np.diff(space.bounds))
    return Matrix(model, space, rows, factors, diagonal, rows.local(shifts))


def dense_matrix(model: Model, space: Space) -> Array:
    """Every element, for a small space. Not collective."""
    matrix = finish(build_matrix(model, space, alone()))
    units = matrix.rows.local(np.eye(len(space)))
    return np.array([finish(matrix.apply(unit, ""))[: len(space)] for unit in units])


class Workspace:
    """Holds the matrix of one space at a time."""

    def __init__(self, model: Model, ranks: Ranks, seed: int) -> None:
        self.model, self.ranks, self.seed = model, ranks, seed
        self._matrix: Matrix | None = None

    def matrix(self, space: Space) -> Solver[Matrix]:
        if self._matrix is None or self._matrix.space is not space:
            self._matrix = None  # free the old one first
            self._matrix = yield from build_matrix(self.model, space, self.ranks)
        return self._matrix
