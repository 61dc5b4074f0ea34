"""Genealogical (Yamanouchi-Kotani) spin functions, which couple the open shells in ascending order.

A function is a path of steps +1 and -1 in twice the spin so far. The paths to one total spin are numbered in
lexicographic order, down before up, so those that begin with a singlet pair come first.
"""

from functools import cache
from math import comb
from typing import Any

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.runtime.kernels import kernel

MOST_COUPLINGS = 60_000  # the kernel counts them in 16 bits
MOST_SPINS = 62
ROTATION = np.dtype([("up_down", "i4"), ("down_up", "i4"), ("stay", "f8"), ("cross", "f8")])


@cache
def coupling_count(spins: int, twice_spin: int) -> int:
    downs, odd = divmod(spins - twice_spin, 2)
    if downs < 0 or odd:
        return 0
    return comb(spins, downs) - (comb(spins, downs - 1) if downs else 0)


def coupling_counts(open_shells: Array, twice_spin: int) -> Array:
    return np.array([coupling_count(n, twice_spin) for n in range(open_shells.max(initial=0) + 1)])[open_shells]


def spins_reached(open_shells: int, electrons: int) -> int:
    """A double substitution opens up to four more shells."""
    return min(open_shells + 4, electrons)


def open_shell_limit(electrons: int, twice_spin: int) -> int:
    """The most open shells that a CSF of the variational space may have. Below twice_spin, none fits."""
    limit = twice_spin - 2
    while limit + 2 <= electrons:
        spins = spins_reached(limit + 2, electrons)
        if spins > MOST_SPINS or coupling_count(spins, twice_spin) > MOST_COUPLINGS:
            break
        limit += 2
    return limit


@cache
def paths(spins: int, twice_spin: int) -> Array:
    """steps[function, spin]."""
    steps = np.zeros((int(coupling_count(spins, twice_spin) > 0), 0), np.int8)
    for left in range(spins - 1, -1, -1):
        last = np.tile(np.array([-1, 1], np.int8), len(steps))
        steps = np.column_stack([np.repeat(steps, 2, axis=0), last])
        height = steps.sum(1)
        steps = steps[(height >= 0) & (np.abs(height - twice_spin) <= left)]
    return steps


def transposition(steps: Array, first: int) -> Array:
    """The exchange of spins `first` and `first + 1`, as plane rotations (Young's orthogonal form).

    It leaves parallel steps alone, and mixes up-down with down-up by the axial distance 2 S + 1.
    """
    codes = (steps > 0) @ (1 << np.arange(steps.shape[1])[::-1])
    up_down = np.flatnonzero(steps[:, first] > steps[:, first + 1])
    distance = steps[up_down, :first].sum(1) + 1
    down_up = np.searchsorted(codes, codes[up_down] - (1 << (steps.shape[1] - first - 2)))
    rotations = np.empty(len(up_down), ROTATION)
    rotations["up_down"], rotations["down_up"] = up_down, np.where(distance > 1, down_up, up_down)
    rotations["stay"], rotations["cross"] = 1 / distance, np.sqrt(1 - 1 / distance**2)
    return rotations


def correlations(steps: Array) -> Array:
    """<2 s_i.s_j>[(j, i < j), function], from the projection theorem: within a multiplet, s_i = g_i S."""
    count, spins = steps.shape
    spin = np.cumsum(steps, 1).T / 2
    squared = spin * (spin + 1)
    g = np.ones((spins, count))
    rows = [np.zeros((0, count))]
    for j in range(1, spins):
        twice_product = squared[j] - squared[j - 1] - 0.75  # 2 S_(j-1).s_j
        rows.append(g[:j] * twice_product)
        inverse = np.divide(1, squared[j], out=np.zeros(count), where=squared[j] > 0)
        g[:j] *= (squared[j - 1] + twice_product / 2) * inverse
        g[j] = (0.75 + twice_product / 2) * inverse
    return np.concatenate(rows)


def spin_products(steps: Array, projections: Array) -> Array:
    """<projections|function>[function, product]: Clebsch-Gordan coefficients. A projection is +1 or -1."""
    twice_s = np.cumsum(steps, 1)[:, None, :]
    twice_m = np.cumsum(projections, 1)[None]
    weights = np.ones((len(steps), len(projections)))
    for i in range(steps.shape[1]):
        s, m, up = twice_s[..., i], projections[:, i] * twice_m[..., i], steps[:, i, None] > 0
        squared = np.where(up, (s + m) / np.maximum(2 * s, 1), (s - m + 2) / (2 * s + 4))
        weights *= np.where(up, 1, -projections[:, i]) * np.sqrt(np.maximum(squared, 0))
    return weights


@cache
def _kernel_tables(twice_spin: int) -> Any:
    return kernel("ci").SpinTables()


def spin_tables(twice_spin: int, most_spins: int) -> Any:
    """The kernel's tables for this total spin, complete up to `most_spins` spins."""
    tables = _kernel_tables(twice_spin)
    for spins in range(twice_spin, most_spins + 1, 2):
        if not tables.is_loaded(spins):
            steps = paths(spins, twice_spin)
            rotations = [np.zeros(0, ROTATION), *(transposition(steps, first) for first in range(spins - 1))]
            bounds = np.cumsum([len(part) for part in rotations])
            singlets = coupling_count(spins - 2, twice_spin)
            tables.load(spins, singlets, np.concatenate(rotations), bounds, correlations(steps))
    return tables
