"""The table of integrals between pairs of electrons, blocked by irrep and held once per node."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcusp.integrals.hamiltonian import Hamiltonian
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.steps import Solver, Step

ELEMENTS_PER_STEP = 20_000_000
VECTOR_OVERRUN = 8


@dataclass(frozen=True, eq=False)
class PairLayout:
    """`pairs` are the orbitals (p <= q), sorted by irrep, and index[p, q] is their place.

    The pairs of pair a's irrep run from irrep_first[a] to irrep_end[a]. If has_row[a], its two integrals with
    pair b are at row_starts[a] + 2 b in a table of `size` numbers, which begins with one for each pair.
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
    high, low = np.tril_indices(len(irreps))
    order = np.argsort(irreps[low] ^ irreps[high], kind="stable")
    low, high = low[order], high[order]
    index = np.empty((len(irreps), len(irreps)), np.int32)
    index[low, high] = index[high, low] = np.arange(len(low))
    products = irreps[low] ^ irreps[high]
    first, end = np.searchsorted(products, products), np.searchsorted(products, products, "right")
    by_use = np.argsort(np.minimum(levels[low], levels[high]), kind="stable")
    has_row = np.empty(len(low), bool)
    has_row[by_use] = 16 * np.cumsum((end - first)[by_use]) <= room
    row_ends = len(low) + np.cumsum(2 * (end - first) * has_row)
    size = int(row_ends[-1]) + VECTOR_OVERRUN
    return PairLayout(np.column_stack([low, high]), index, first, end, has_row, row_ends - 2 * end, size)


def pair_integrals(hamiltonian: Hamiltonian, levels: Array, room: float, ranks: Ranks) -> Solver[tuple[Any, int]]:
    """The kernel's integrals, and the bytes of their table."""
    layout = pair_layout(np.asarray(hamiltonian.irreps, np.int64), ranks.broadcast(levels), room)
    table = ranks.shared_zeros(layout.size)
    one_body = hamiltonian.one_body / (hamiltonian.electrons - 1)
    pairs = kernel("ci").Pairs(layout, one_body, hamiltonian.two_body, table)
    rows = np.flatnonzero(layout.has_row)
    parts = 1 + layout.size // (ELEMENTS_PER_STEP * ranks.size)
    for part in np.array_split(rows[ranks.share(len(rows))], parts):
        pairs.fill(part)
        if parts > 1:
            yield Step("sorting the integrals by pairs")
    ranks.complete_shared(table)
    return pairs, table.nbytes
