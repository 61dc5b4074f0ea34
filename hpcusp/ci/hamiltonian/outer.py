"""Sums <A|H|Psi> over the CSFs A outside the space, in batches that bound the memory.

A's hash assigns it to one of the kernel's CLASSES, and a batch is a range of these. No result depends on how
the classes are batched, so a table that outgrows its room simply leaves some to the next batch.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcusp.ci.hamiltonian.matrix import Matrix
from hpcusp.ci.space.csfs import words_for
from hpcusp.ci.space.size import ranks_per_node
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.steps import Solver

LEAST_ROOM = 40_000_000
MOST_ROOM = 500_000_000


def table_room(factor_bytes: float, memory: float, ranks: Ranks) -> int:
    """The bytes that one rank's table may take. They grow with H, so that the number of batches does not.

    Several ranks reach the same outer CSFs, so a table shrinks more slowly than a rank's share of H.
    """
    wanted = LEAST_ROOM + factor_bytes * ranks.size**0.5
    return int(min(wanted, MOST_ROOM, memory / ranks_per_node(ranks) / 20))


@dataclass(frozen=True, eq=False)
class Draw:
    """A substitution is made if its weight |H c| is above `upper`, and by chance if it is above `lower`."""

    labels: Array
    lower: float
    upper: float


class OuterSums:
    """Works through `classes`. Each `advance` leaves the sums of the next batch of them in `table`."""

    def __init__(self, matrix: Matrix, vector: Array, draw: Draw, classes: range, message: str) -> None:
        assert matrix.factors is not None
        self._model, self._factors, self._ranks = matrix.model, matrix.factors, matrix.rows.ranks
        self._vector, self._draw, self._message = np.ascontiguousarray(vector), draw, message
        self._room = table_room(self._factors.nbytes, self._model.memory, self._ranks)
        self._width = len(classes)
        self.batch, self.remaining = classes[:0], classes
        words = words_for(self._model.hamiltonian.orbitals)
        self.table: Any = kernel("ci").OuterTable(self._model.spin_tables(), words, self._room)

    def _add_portion(self, shard: Any, part: int, parts: int) -> None:
        kernel("ci").add_substitutions(
            shard, self._vector, self._draw, self.table, self._model.rounder, part, parts
        )

    def advance(self) -> Solver[None]:
        ranks, factors, tried = self._ranks, self._factors, self.remaining[: self._width]
        self.table.begin(tried.start, tried.stop)
        share = len(tried) / kernel("ci").CLASSES
        work = factors.product_work + factors.weighing_work + share * factors.outer_work
        yield from factors.sweep(self._add_portion, work, self._message)
        self.table.end_at(end := min(ranks.allgather(self.table.end_class)))
        self.batch, self.remaining = range(tried.start, end), range(end, self.remaining.stop)
        self._width = max(1, int(0.93 * len(self.batch) * self._room / max(ranks.allgather(self.table.nbytes))))
        if ranks.size > 1:
            for cells in ranks.exchange(self.table.entries_for_others(ranks.rank, ranks.size)):
                self.table.absorb(cells)
        kernel("ci").clear_inner(self.table, factors.space, self._draw.labels)
