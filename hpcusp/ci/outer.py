"""Sums <A|H|Psi> over the CSFs A outside the space, in batches that bound the memory.

A's hash assigns it to one of the kernel's CLASSES, and a batch is a range of these. No result depends on how
the classes are batched, so a batch that outgrows its room is simply tried again at a smaller width.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcusp.ci.matrix import Matrix
from hpcusp.ci.space import words_for
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.steps import Solver

NO_LIMIT = 1 << 62
LEAST_ROOM = 40_000_000
MOST_ROOM = 500_000_000


def table_room(factor_bytes: float, memory: float, ranks_per_node: int) -> int:
    """The bytes that one rank's table may take. They grow with H, so that the number of batches does not."""
    return int(min(LEAST_ROOM + 2 * factor_bytes, MOST_ROOM, memory / ranks_per_node / 12))


@dataclass(frozen=True, eq=False)
class Batch:
    """Substitutions of weight |H c| above `threshold` are made, and if `random` a draw of the weaker ones."""

    labels: Array
    threshold: float
    random: bool
    first_class: int
    end_class: int


class OuterSums:
    """Works through the classes of `classes`. After each `advance`, `table` holds the next batch's sums."""

    def __init__(self, matrix: Matrix, vector: Array, classes: Batch, message: str) -> None:
        assert matrix.factors is not None
        self._model, self._factors, self._ranks = matrix.model, matrix.factors, matrix.rows.ranks
        self._vector, self._classes, self._message = np.ascontiguousarray(vector), classes, message
        self._room = table_room(
            self._factors.nbytes, self._model.memory, max(self._ranks.allgather(self._ranks.node.size))
        )
        self._width = classes.end_class - classes.first_class
        self.batch = replace(classes, end_class=classes.first_class)
        words = words_for(self._model.hamiltonian.orbitals)
        self.table: Any = kernel("ci").OuterTable(self._model.spin_tables(), words)

    @property
    def done(self) -> bool:
        return self.batch.end_class == self._classes.end_class

    def advance(self) -> Solver[None]:
        first = self.batch.end_class
        while True:
            width = min(self._width, self._classes.end_class - first)
            self.batch = replace(self.batch, first_class=first, end_class=first + width)
            filled = yield from self._fill(self._room if width > 1 else NO_LIMIT)
            if filled <= self._room or width == 1:
                break
            self._width = max(1, width // 4)
        self._width = max(1, int(0.85 * width * self._room / filled))
        if self._ranks.size > 1:
            for cells in self._ranks.exchange(self.table.entries_for_others(self._ranks.rank, self._ranks.size)):
                self.table.absorb(cells)
        inner = (self._factors.space, self._factors.bounds)
        kernel("ci").clear_inner(self.table, *inner, self.batch.labels, first, first + width)

    def _fill(self, room: int) -> Solver[int]:
        """Returns the bytes of the fullest rank's table."""

        def task(shard: Any, part: int, parts: int) -> None:
            kernel("ci").add_substitutions(
                shard, self._vector, self.batch, self.table, room, self._model.rounder, part, parts
            )

        self.table.clear()
        share = (self.batch.end_class - self.batch.first_class) / kernel("ci").CLASSES
        work = self._factors.product_work + self._factors.outer_work * (0.02 + share / 4)
        yield from self._factors.sweep(task, work, self._message)
        return max(self._ranks.allgather(self.table.nbytes))
