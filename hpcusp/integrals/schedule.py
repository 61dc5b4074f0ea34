"""Static sharing and pacing of work. Both follow from estimated costs, never from the clock."""

from collections.abc import Iterator, Sequence

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.runtime.ranks import Ranks

NANOSECONDS_PER_STEP = 5e8


def assign(costs: Array, workers: int) -> Array:
    """The worker of each item, such that every kind of costs[item, kind] is spread evenly.

    Items go, dearest first, where they add least to the sum of the squared loads.
    """
    shares = costs / np.maximum(costs.sum(axis=0), 1)
    loads, owners = np.zeros((workers, costs.shape[1])), np.empty(len(costs), np.int64)
    for item in np.argsort(-shares.max(axis=1), kind="stable"):
        owners[item] = np.argmin(loads @ shares[item])
        loads[owners[item]] += shares[item]
    return owners


def rounds(nanoseconds: Sequence[float] | Array, ranks: Ranks) -> Iterator[tuple[range, float]]:
    """Cuts this rank's items into runs, as many on every rank, each with the fraction done at its end."""
    total = float(np.sum(nanoseconds))
    count = 1 + int(max(ranks.allgather(total)) / NANOSECONDS_PER_STEP)
    middles = np.cumsum(nanoseconds) - np.divide(nanoseconds, 2)
    edges = [*np.searchsorted(middles, total * np.arange(count) / count).tolist(), len(middles)]
    for index in range(count):
        yield range(edges[index], edges[index + 1]), (index + 1) / count
