"""Index arithmetic on pairs and on runs of varying length."""

import numpy as np

from hpcusp.runtime.arrays import Array


def pair_index(i: Array, j: Array) -> Array:
    """The place of (i, j), in either order, in a packed lower triangle."""
    high = np.maximum(i, j).astype(np.int64)
    return high * (high + 1) // 2 + np.minimum(i, j)


def all_pairs(count: int) -> Array:
    """[2, pair]: every i >= j in packed order."""
    return np.array(np.tril_indices(count), np.int32)


def run_starts(lengths: Array) -> Array:
    """Where each of consecutive runs starts, and then their total length."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def unroll(lengths: Array) -> tuple[Array, Array]:
    """For each element of consecutive runs: its run, and its place in that run."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - run_starts(lengths)[run]
