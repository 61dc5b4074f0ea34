"""Walkers spread over the ranks.

The walkers of a population have the ids 0 to count - 1, and each rank holds `ranks.share(count)` of them. Since
branching works on integers and keeps the order, an id means the same walker on any number of ranks.
"""

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.runtime.ranks import Ranks

WEIGHT_UNITS = 2.0**24

# Between two combs. With 10^9 walkers of this weight, the total still fits in 64 bits.
HEAVIEST = 512.0


def own_ids(count: int, ranks: Ranks, piece: slice = slice(None)) -> Array:
    """The ids of a piece of this rank's share."""
    ids = range(count)[ranks.share(count)][piece]
    return np.arange(ids.start, ids.stop)


def scatter(rows: Array, ranks: Ranks) -> Array:
    """This rank's share of the rows that rank 0 has. It is for resuming only."""
    rows = rows if ranks.is_root else rows[:0]
    return ranks.exchange(np.split(rows, len(rows) * np.arange(1, ranks.size) // ranks.size))[0]


def integer_weights(weights: Array) -> Array:
    return np.rint(np.fmin(weights, HEAVIEST) * WEIGHT_UNITS).astype(np.int64)


def comb(walkers: Array, weights: Array, rank_weights: Array, count: int, draw: int, ranks: Ranks) -> Array:
    """This rank's share of `count` walkers of equal weight, drawn in proportion to the integer `weights`.

    The weights are laid end to end, and a comb of evenly spaced teeth is put on them at the offset that the
    random integer `draw` gives. Tooth j makes walker j. rank_weights[r] is the total weight on rank r.
    Walkers that cross into another share go straight to that rank, which is nearly always a neighbour.
    """
    ends = np.cumsum(rank_weights)
    spacing = int(ends[-1]) // count
    offset = draw % spacing

    def teeth_below(places: Array) -> Array:
        return np.minimum((places + (spacing - 1 - offset)) // spacing, count)

    edges = np.cumsum(np.concatenate(([ends[ranks.rank] - rank_weights[ranks.rank]], weights)))
    first_child = teeth_below(edges)
    children = np.repeat(walkers, first_child[1:] - first_child[:-1], axis=0)
    share_ends = count * np.arange(1, ranks.size + 1) // ranks.size
    if np.array_equal(teeth_below(ends), share_ends):
        return children
    cuts = np.maximum(share_ends[:-1] - first_child[0], 0)
    return np.concatenate(ranks.exchange(np.split(children, cuts)))


def doubled(walkers: Array, count: int, ranks: Ranks) -> Array:
    """This rank's share of a population with two copies of each of `count` walkers."""
    rank_counts = np.diff(count * np.arange(ranks.size + 1) // ranks.size)
    return comb(walkers, np.full(len(walkers), 2), 2 * rank_counts, 2 * count, 0, ranks)
