"""A time series whose size stays bounded however long the run."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpcusp.qmc.statistics.blocking import Blocking, join_pairs, reblock
from hpcusp.runtime.arrays import Array

MOST_VALUES = 8192


@dataclass(frozen=True, eq=False)
class Trace:
    """Record r covers steps[r] steps. weights[r, chain] sums w over them, and sums[r, chain] w (E - offset).

    Blocks are added to the last record until it has `record_steps` steps.
    """

    offset: float
    record_steps: int
    steps: Array
    weights: Array
    sums: Array

    @classmethod
    def empty(cls, offset: float, chains: int = 1) -> "Trace":
        return cls(offset, 1, np.zeros(0, np.int64), np.zeros((0, chains)), np.zeros((0, chains)))

    @cached_property
    def total_steps(self) -> int:
        return int(self.steps.sum())

    @property
    def energies(self) -> Array:
        """The mean of each record."""
        return self.offset + self.sums.sum(axis=1) / self.weights.sum(axis=1)

    @property
    def has_error_bar(self) -> bool:
        return self.sums.size > 1

    def extended(self, steps: int, weights: Array, sums: Array) -> "Trace":
        """With one more block. When the trace is full, its records are joined in pairs."""
        block = np.array([steps]), weights[None], sums[None]
        columns = [np.concatenate(both) for both in zip((self.steps, self.weights, self.sums), block, strict=True)]
        if len(self.steps) and self.steps[-1] < self.record_steps:
            for column in columns:
                column[-2] += column[-1]
            return Trace(self.offset, self.record_steps, *(column[:-1] for column in columns))
        if self.sums.size >= MOST_VALUES:
            return Trace(self.offset, 2 * int(self.steps[0]), *map(join_pairs, columns))
        return Trace(self.offset, self.record_steps, *columns)

    def extended_by_blocks(self, steps: int, weights: Array, sums: Array) -> "Trace":
        """The same as `extended` for each of weights[block] and sums[block] in turn."""
        if self.record_steps == 1 and self.sums.size + sums.size <= MOST_VALUES:
            blocks = np.full(len(sums), steps), weights, sums
            columns = zip((self.steps, self.weights, self.sums), blocks, strict=True)
            return Trace(self.offset, 1, *map(np.concatenate, columns))
        trace = self
        for block in zip(weights, sums, strict=True):
            trace = trace.extended(steps, *block)
        return trace

    def part(self, first_step: int, last_step: float = np.inf) -> "Trace":
        """The records that begin in first_step <= step < last_step."""
        starts = np.cumsum(self.steps) - self.steps
        kept = (starts >= first_step) & (starts < last_step)
        return Trace(self.offset, self.record_steps, self.steps[kept], self.weights[kept], self.sums[kept])

    def blocking(self, shortest_block: float = 0) -> Blocking:
        curve = reblock(self.sums, self.weights, float(self.steps.mean()), shortest_block)
        return replace(curve, mean=self.offset + curve.mean)
