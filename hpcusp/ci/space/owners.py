"""Each CSF has an owner, by the hash of its configuration. A rank keeps its own in canonical order.

`values` are anything with one entry for each CSF along the last axis, such as vectors.
"""

import numpy as np

from hpcusp.ci.space.csfs import Space
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.ranks import Ranks


def owners(space: Space, ranks: Ranks) -> Array:
    return kernel("ci").owners(np.ascontiguousarray(space.configurations), ranks.size)


def by_rank(destinations: Array, ranks: Ranks) -> tuple[Array, Array]:
    """The stable order that sorts items by the rank that they go to, and the counts."""
    order = np.argsort(destinations.astype(np.min_scalar_type(ranks.size)), kind="stable")
    return order, np.bincount(destinations, minlength=ranks.size)


def edges_of(counts: Array, dtype: type = np.int64) -> Array:
    edges: Array = np.zeros(len(counts) + 1, dtype)
    np.cumsum(counts, dtype=dtype, out=edges[1:])
    return edges


def _moved(space: Space, values: Array, counts: Array, ranks: Ranks) -> tuple[Space, Array]:
    """The first counts[0] CSFs go to rank 0, and so on. Those that come are put in order."""
    pattern = edges_of(counts), edges_of(ranks.incoming_counts(counts))
    space = Space(ranks.transfer(space.configurations, *pattern), ranks.transfer(space.couplings, *pattern))
    order = space.canonical_order()
    space = space[order]
    return space, np.ascontiguousarray(ranks.transfer(values.T, *pattern).take(order, axis=0).T)


def to_owners(space: Space, values: Array, ranks: Ranks) -> tuple[Space, Array]:
    """From CSFs that lie on any ranks, this one's own."""
    order, counts = by_rank(owners(space, ranks), ranks)
    return _moved(space[order], values.take(order, axis=-1), counts, ranks)


def to_root(space: Space, values: Array, ranks: Ranks) -> tuple[Space, Array]:
    """All CSFs on rank 0, and none on the others."""
    return _moved(space, values, len(space) * (np.arange(ranks.size) == 0), ranks)


def count_all(space: Space, ranks: Ranks) -> int:
    return int(ranks.sum(np.array(len(space))))
