"""Walkers spread over the ranks.

The walkers of a population have the ids 0 to count - 1, and each rank holds `ranks.share(count)` of them. Since
branching works on integers and keeps the order, an id means the same walker on any number of ranks.
"""

from itertools import accumulate

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.ranks import Ranks

WEIGHT_UNITS = 2.0**24

# Between two combs. With 10^9 walkers of this weight, the total still fits in 64 bits.
HEAVIEST = 512.0


def own_ids(count: int, ranks: Ranks) -> Array:
    """The ids of this rank's share."""
    share = ranks.share(count)
    return np.arange(share.start, share.stop)


def integer_weights(weights: Array) -> tuple[Array, int, int]:
    """In WEIGHT_UNITS, with their sum, and how many are not below HEAVIEST and have been cut to it."""
    return kernel("qmc").integer_weights(weights, HEAVIEST, WEIGHT_UNITS)


def comb(walkers: Array, weights: Array, rank_weights: list[int], count: int, draw: int, ranks: Ranks) -> Array:
    """This rank's share of `count` walkers of equal weight, drawn in proportion to the integer `weights`.

    The weights are laid end to end, and a comb of evenly spaced teeth is put on them at the offset that the
    random integer `draw` gives. Tooth j makes walker j. rank_weights[r] is the total weight on rank r.
    Walkers that cross into another share go straight to that rank, which is nearly always a neighbour.
    """
    starts = list(accumulate(rank_weights, initial=0))
    spacing = starts[-1] // count
    offset = draw % spacing
    born = [min((start + spacing - 1 - offset) // spacing, count) for start in starts]
    first, last = born[ranks.rank : ranks.rank + 2]
    parents = np.empty(last - first, np.int64)
    kernel("qmc").comb_parents(weights, offset + first * spacing - starts[ranks.rank], spacing, parents)
    return ranks.recut(walkers.take(parents, axis=0), born, ranks.edges(count))


def doubled(walkers: Array, count: int, ranks: Ranks) -> Array:
    """This rank's share of a population with two copies of each of `count` walkers."""
    held = [2 * edge for edge in ranks.edges(count)]
    return ranks.recut(walkers.repeat(2, axis=0), held, ranks.edges(2 * count))
