"""Static sharing of work by its estimated costs."""

import numpy as np

from hpcusp.runtime.arrays import Array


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
