"""The table of integrals between pairs of electrons, blocked by irrep and held once per node."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcusp.integrals.hamiltonian import Hamiltonian
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.sharing import in_steps
from hpcusp.runtime.steps import Solver

ROWS_PER_PORTION = 100


@dataclass(frozen=True, eq=False)
class PairLayout:
    """`pairs` are the orbitals (p <= q), sorted by irrep and then by p, and index[p, q] is their place.

    The pairs of pair a's irrep run from irrep_first[a] to irrep_end[a]. If has_row[a], its two integrals with
    pair b are at row_starts[a] + 2 b in a table of `size` numbers, which begins with a few for each pair.
    """

    pairs: Array
    index: Array
    irrep_first: Array
    irrep_end: Array
    has_row: Array
    row_starts: Array
    size: int


def pair_layout(irreps: Array, levels: Array, room: float) -> PairLayout:
    """If not all rows fit in `room` bytes, those of the lowest orbitals come first: most members have one."""
    low, high = np.triu_indices(len(irreps))
    order = np.argsort(irreps[low] ^ irreps[high], kind="stable")
    low, high = low[order], high[order]
    index = np.empty((len(irreps), len(irreps)), np.int32)
    index[low, high] = index[high, low] = np.arange(len(low))
    products = irreps[low] ^ irreps[high]
    first, end = np.searchsorted(products, products), np.searchsorted(products, products, "right")
    by_use = np.argsort(np.minimum(levels[low], levels[high]), kind="stable")
    has_row = np.empty(len(low), bool)
    has_row[by_use] = 16 * np.cumsum((end - first)[by_use]) <= room
    row_ends = (2 + kernel("ci").STRONG_ELEMENTS) * len(low) + np.cumsum(2 * (end - first) * has_row)
    pairs = np.column_stack([low, high])
    return PairLayout(pairs, index, first, end, has_row, row_ends - 2 * end, int(row_ends[-1]))


def pair_integrals(
    hamiltonian: Hamiltonian, is_adjoint: bool, levels: Array, room: float, ranks: Ranks
) -> Solver[tuple[Any, int]]:
    """The kernel's integrals of H or of its transpose, and the bytes of their table. Each node fills its own."""
    layout = pair_layout(np.asarray(hamiltonian.irreps, np.int64), levels, room)
    table = ranks.shared_zeros(layout.size)
    pairs = kernel("ci").Pairs(layout)
    pairs.bind(hamiltonian, is_adjoint, table)

    def fill() -> Iterator[float]:
        count, node = len(layout.pairs), ranks.node
        for first in range(ROWS_PER_PORTION * node.rank, count, ROWS_PER_PORTION * node.size):
            pairs.fill(np.arange(first, min(first + ROWS_PER_PORTION, count)))
            yield 0

    yield from in_steps(fill(), "sorting the integrals by pairs", ranks)
    return pairs, table.nbytes
