"""What SCF has learnt from the integrals so far, from which an interrupted one finds its way back.

The algorithm starts again, and is answered from the journal for as long as it asks the same. That takes only
matrix algebra, and leads to the same bits as an unbroken run, whatever DIIS or the search were in the middle of.
"""

from collections import deque
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.runtime.tree import Spread

# Keys may differ by this much, as another processor rounds differently.
SAME = 1e-11


@dataclass(frozen=True, eq=False)
class Entry:
    """The `key` tells the question, and `values` are its answer."""

    key: Array
    values: Annotated[Array, Spread()]


def key_of(matrices: Array) -> Array:
    """A few generic sums over each of matrices[k], of the size of a typical element."""
    left, right = (
        np.sin(np.outer(rates, np.arange(1.0, n + 1) ** 2))
        for rates, n in zip(((1, 2), (3, 4)), matrices.shape[1:], strict=True)
    )
    return np.ravel(left @ matrices @ right.T) / np.sqrt(matrices[0].size)


def packed(matrices: Array) -> Array:
    """The lower triangles of symmetric matrices[k], one after another."""
    return np.ravel(matrices[:, np.tri(matrices.shape[1], dtype=bool)])


def unpacked(values: Array, size: int) -> Array:
    lower, rows = np.tri(size, dtype=bool), values.reshape(-1, size * (size + 1) // 2)
    matrices = np.empty((len(rows), size, size))
    for matrix, row in zip(matrices, rows, strict=True):
        matrix[lower] = matrix.T[lower] = row
    return matrices


class Journal:
    def __init__(self, earlier: tuple[Entry, ...] = ()) -> None:
        self.entries: list[Entry] = []
        self._ahead = deque(earlier)

    def recall(self, key: Array) -> Array | None:
        """The earlier run's next answer, if it was to this question."""
        if (
            self._ahead
            and self._ahead[0].key.shape == key.shape
            and np.abs(self._ahead[0].key - key).max() <= SAME
        ):
            self.entries.append(self._ahead.popleft())
            return self.entries[-1].values
        return None

    def record(self, key: Array, values: Array) -> Array:
        """A new answer. The earlier run went another way, if it got this far."""
        self._ahead.clear()
        self.entries.append(Entry(key, values))
        return values
