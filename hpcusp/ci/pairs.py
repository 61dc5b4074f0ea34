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

    The pairs of pair a's irrep run from irrep_first[a] to irrep_end[a]. Its two integrals with pair b are
    at row_starts[a] + 2 b in a table of `size` numbers.
    """

    pairs: Array
    index: Array
    irrep_first: Array
    irrep_end: Array
    row_starts: Array
    size: int


def pair_layout(irreps: Array) -> PairLayout:
    high, low = np.tril_indices(len(irreps))
    order = np.argsort(irreps[low] ^ irreps[high], kind="stable")
    low, high = low[order], high[order]
    index = np.empty((len(irreps), len(irreps)), np.int32)
    index[low, high] = index[high, low] = np.arange(len(low))
    products = irreps[low] ^ irreps[high]
    first, end = np.searchsorted(products, products), np.searchsorted(products, products, "right")
    row_ends = np.cumsum(2 * (end - first))
    size = int(row_ends[-1]) + VECTOR_OVERRUN
    return PairLayout(np.column_stack([low, high]), index, first, end, row_ends - 2 * end, size)


def pair_integrals(hamiltonian: Hamiltonian, room: float, ranks: Ranks) -> Solver[tuple[Any, int]]:
    """The kernel's integrals and the table's bytes. Beyond `room` bytes they are looked up as needed instead."""
    layout = pair_layout(np.asarray(hamiltonian.irreps, np.int64))
    table = ranks.shared_zeros(layout.size) if 8 * layout.size <= room else None
    one_body = hamiltonian.one_body / (hamiltonian.electrons - 1)
    pairs = kernel("ci").Pairs(layout, one_body, hamiltonian.two_body, table)
    if table is None:
        return pairs, 0
    rows = ranks.share(len(layout.pairs))
    parts = 1 + layout.size // (ELEMENTS_PER_STEP * ranks.size)
    edges = np.linspace(rows.start, rows.stop, parts + 1).astype(int)
    for part in range(parts):
        pairs.fill(edges[part], edges[part + 1])
        if parts > 1:
            yield Step("sorting the integrals by pairs")
    ranks.complete_shared(table)
    return pairs, table.nbytes
