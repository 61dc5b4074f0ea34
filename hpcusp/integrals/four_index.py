"""The four-index transformation of a skeleton S that is spread over the ranks, into a packed array per node.

With T[pq, rs] = sum S[cd, ab] (C_cr C_ds + C_dr C_cs) (C_ap C_bq + C_bp C_aq), the result is T + T^T where
symmetry allows and zero elsewhere. Each rank transforms the kets of its own blocks. The ranks then swap, so that
each has all ab for some rs, and transform the bras. This is done in batches of r, to bound the memory.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from hpcusp.integrals.blocks import Block
from hpcusp.integrals.hamiltonian import pair_count
from hpcusp.integrals.indexing import all_pairs, run_starts
from hpcusp.runtime.arrays import Array, aligned_zeros
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.sharing import Pace, in_steps
from hpcusp.runtime.steps import Solver, Step

COLUMNS = 32  # pairs that are transformed together
SPARSE_ORBITALS = 8  # as many cost the same either way, for as many pairs as the square has elements
SMALLEST_BATCH_BYTES = 1 << 28


@dataclass(frozen=True, eq=False)
class Slab:
    """At most COLUMNS bras of a skeleton. `values()` gives [ket, bra] for the first pairs in `ket`."""

    bra: Array
    ket: Array
    values: Callable[[], Array]


def slabs_of(block: Block, prepare: Callable[[], None] = lambda: None) -> list[Slab]:
    """`prepare` is called before each is read."""

    def values(columns: slice) -> Array:
        prepare()
        return block.values[:, columns]

    parts = [slice(start, start + COLUMNS) for start in range(0, block.bra.shape[1], COLUMNS)]
    return [Slab(block.bra[:, columns], block.ket, partial(values, columns)) for columns in parts]


def batch_bytes(orbitals: int) -> int:
    """The limit on half-transformed integrals over all ranks: the size of the result."""
    return max(SMALLEST_BATCH_BYTES, 8 * pair_count(pair_count(orbitals)))


def _batches(orbitals: int, bras: int) -> Iterator[range]:
    most, start = batch_bytes(orbitals) // (8 * bras), 0
    for stop in range(1, orbitals + 1):
        if stop == orbitals or pair_count(stop + 1) - pair_count(start) > most:
            yield range(start, stop)
            start = stop


class _Transformation:
    def __init__(self, coefficients: Array, irreps: Array, ranks: Ranks) -> None:
        self.rows = np.ascontiguousarray(coefficients.T, float)
        self.orbitals, self.size = self.rows.shape
        self.pair_irreps = np.bitwise_xor.reduce(np.asarray(irreps, np.int64)[all_pairs(self.orbitals)])
        self.ranks = ranks
        self.packed = ranks.shared_zeros(pair_count(pair_count(self.orbitals)))
        self._unfolded = np.empty(self.size**2 * COLUMNS)
        self._quarter = aligned_zeros(self.orbitals * self.size * COLUMNS)

    def _first_quarter(self, values: Array, pairs: Array, batch: range) -> Array:
        """[r, function, column]. For few orbitals or few pairs, unfolding into a square is the dearer way."""
        size, columns = self.size, values.shape[1]
        if len(values) * len(batch) < SPARSE_ORBITALS * size**2:
            sums = self._quarter[: size * len(batch) * COLUMNS].reshape(size, len(batch), COLUMNS)
            sums.fill(0)
            kernel("integrals").contract_pairs(values, pairs, self.rows[batch.start : batch.stop].T.copy(), sums)
            return sums[:, :, :columns].swapaxes(0, 1)
        unfolded = self._unfolded[: size * size * columns].reshape(size, size, columns)
        unfolded.fill(0)
        kernel("integrals").unfold_pairs(values, pairs, unfolded)
        quarter = self._quarter[: len(batch) * size * columns].reshape(len(batch), size * columns)
        np.matmul(self.rows[batch.start : batch.stop], unfolded.reshape(size, -1), out=quarter)
        return quarter.reshape(-1, size, columns)

    def pairs_to_orbitals(self, values: Array, pairs: Array, batch: range, out: Array) -> None:
        """Takes the first index of `values` from pairs of functions to the pairs r >= s with r in `batch`."""
        start = 0
        for r, matrix in zip(batch, self._first_quarter(values, pairs, batch), strict=True):
            np.matmul(self.rows[: r + 1], matrix, out=out[start : start + r + 1])
            start += r + 1

    def kets(self, slabs: list[Slab], batch: range, step: Step) -> Solver[Array]:
        """half[rs, ab] for this rank's bras."""
        edges = run_starts(np.array([slab.bra.shape[1] for slab in slabs], int))
        half = np.empty((pair_count(batch.stop) - pair_count(batch.start), edges[-1]))

        def work() -> Iterator[float]:
            for slab, (start, stop) in zip(slabs, pairwise(edges), strict=True):
                self.pairs_to_orbitals(slab.values(), slab.ket, batch, half[:, start:stop])
                yield 0

        for _ in in_steps(work(), step.message, self.ranks):
            yield step
        return half

    def bras(self, half: Array, bras: Array, batch: range, step: Step) -> Solver[None]:
        """In each turn every rank is sent COLUMNS of the pairs rs, and adds them to the result."""
        everything, pace = range(self.orbitals), Pace()
        finished = np.empty((pair_count(self.orbitals), COLUMNS))
        for start in range(0, len(half), COLUMNS * self.ranks.size):
            parts = [half[start + COLUMNS * rank :][:COLUMNS].T for rank in range(self.ranks.size)]
            values = np.concatenate(self.ranks.exchange([_padded(part) for part in parts]))
            columns = parts[self.ranks.rank].shape[1]
            if columns:
                self.pairs_to_orbitals(values, bras, everything, finished)
            self._add(finished[:, :columns], pair_count(batch.start) + start + COLUMNS * self.ranks.rank)
            if self.ranks.any(pace.is_due):
                yield step
                pace = Pace()

    def _add(self, finished: Array, first: int) -> None:
        """An element gets one term from T and one from T^T, maybe from two ranks: those must not coincide."""
        for transposed in (False, True):
            if finished.size:
                kernel("integrals").add_to_packed(finished, first, self.pair_irreps, transposed, self.packed)
            self.ranks.node.barrier()


def _padded(part: Array) -> Array:
    padded = np.zeros((len(part), COLUMNS))
    padded[:, : part.shape[1]] = part
    return padded


def transform_skeleton(slabs: list[Slab], coefficients: Array, irreps: Array, ranks: Ranks) -> Solver[Array]:
    """The packed integrals over the orbitals coefficients[function, orbital], held once per node."""
    work = _Transformation(coefficients, irreps, ranks)
    own_bras = np.concatenate([np.zeros((0, 2), np.int32), *(slab.bra.T for slab in slabs)])
    bras = np.ascontiguousarray(ranks.concatenate(own_bras).T)
    for batch in _batches(work.orbitals, bras.shape[1]):
        step = Step(f"transforming to {work.orbitals} orbitals", (batch.start / work.orbitals) ** 2)
        half = yield from work.kets(slabs, batch, step)
        yield from work.bras(half, bras, batch, step)
        del half
    ranks.complete_shared(work.packed)
    work.packed.flags.writeable = False
    return work.packed
