"""Sums <A|H|Psi> over the CSFs A outside the space, in batches that bound the memory.

A's hash assigns it to one of the kernel's CLASSES, and a batch is a range of these. No result depends on how
the classes are batched, so a table that outgrows its room simply leaves some to the next batch.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcusp.ci.hamiltonian.matrix import Matrix
from hpcusp.ci.hamiltonian.model import LEFT, RIGHT, Model
from hpcusp.ci.space.csfs import words_for
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.heap import return_free_memory
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.steps import Solver

LEAST_ROOM = 40_000_000
ROOM_PER_MEMBER = 8
MOST_ROOM = 500_000_000


def table_room(members: int, model: Model, ranks: Ranks) -> int:
    """The bytes that one rank's table may take. They grow with H, so that the number of batches does not."""
    share = 1.0 if ranks.size == 1 else 0.85 / ranks.size  # A table is copied on its way to the owners.
    wanted = max((LEAST_ROOM + ROOM_PER_MEMBER * members) * share, LEAST_ROOM / 10)
    return int(min(wanted, MOST_ROOM, model.memory / model.node_ranks / 20))


@dataclass(frozen=True, eq=False)
class Draw:
    """A substitution is made if its weight |H c| is above `upper`, and by chance if it is above `lower`.

    Terms under `floor` do not count towards the weight. Both thresholds are multiplied by the sum of the `levels`
    of A's electrons less `zero`, if that is above 1. With lower = 0, every substitution is made.
    """

    labels: Array
    floor: float
    lower: float
    upper: float
    levels: Array
    zero: float = 0.0


class OuterSums:
    """Works through `classes`, for the vector of each side that is given.

    Each `advance` leaves the next batch in `tables`, with the sums of each A at its owner.
    """

    def __init__(
        self, matrix: Matrix, vectors: dict[int, Array], draw: Draw, classes: range, message: str
    ) -> None:
        assert matrix.factors is not None
        model, kernels = matrix.model, kernel("ci")
        self._space, self._factors, self._ranks = matrix.space, matrix.factors, matrix.rows.ranks
        self._labels, self._message = draw.labels, message
        self._room = table_room(matrix.extent.members, model, self._ranks)
        self._width = len(classes)
        self.batch, self.remaining = classes[:0], classes
        words = words_for(model.hamiltonian.orbitals)
        self.tables: list[Any] = [kernels.OuterTable(model.spin_tables(), words, self._room) for _ in vectors]
        self._substitutions, copies = [], self._factors.copies.of(matrix.space)
        for (side, vector), table in zip(vectors.items(), self.tables, strict=True):
            integrals = model.pairs_for(side), model.pairs_for(LEFT if side == RIGHT else RIGHT)
            x = self._factors.copies.fetch(vector)
            self._substitutions.append(
                kernels.Substitutions(self._factors.families, copies, *integrals, x, draw, table, model.rounder)
            )

    def _send_to_owners(self, table: Any) -> None:
        parts = table.hand_over(self._ranks.size)
        return_free_memory()
        parts = self._ranks.exchange(parts)
        return_free_memory()
        while parts:
            table.absorb(parts.pop())
        return_free_memory()

    def advance(self) -> Solver[None]:
        ranks, start, end = self._ranks, self.remaining.start, self.remaining[: self._width].stop
        fullest = 0.0  # bytes for each class
        for table, substitutions in zip(self.tables, self._substitutions, strict=True):
            table.begin(start, end)
            yield from self._factors.sweep(substitutions.add, self._message)
            ends, sizes = np.transpose(ranks.allgather((table.end_class, table.nbytes)))
            end, fullest = int(ends.min()), max(fullest, (sizes / (ends - start)).max())
        self.batch, self.remaining = range(start, end), range(end, self.remaining.stop)
        self._width = max(1, int(0.93 * self._room / fullest))
        for table in self.tables:
            table.end_at(end)
            if ranks.size > 1:
                self._send_to_owners(table)
            kernel("ci").clear_inner(table, self._space, self._labels)
