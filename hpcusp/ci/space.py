"""A set of CSFs, each a spatial configuration and the number of one of its spin couplings."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcusp.runtime.arrays import Array


def words_for(orbitals: int) -> int:
    return max(1, -(-orbitals // 64))


def pack(occupations: Array) -> Array:
    """Rows of 0, 1 or 2 electrons per orbital as bit masks: the open shells' words, then the closed shells'."""
    count, orbitals = occupations.shape
    bits = np.zeros((count, 2, 64 * words_for(orbitals)), bool)
    bits[:, 0, :orbitals] = occupations == 1
    bits[:, 1, :orbitals] = occupations == 2
    return np.packbits(bits, bitorder="little").view("<u8").reshape(count, 2 * words_for(orbitals))


def unpack(configurations: Array, orbitals: int) -> Array:
    """The inverse of `pack`."""
    count, words = configurations.shape
    bits = np.unpackbits(np.ascontiguousarray(configurations, "<u8").view(np.uint8), bitorder="little")
    bits = bits.reshape(count, 2, 32 * words)[:, :, :orbitals]
    return (bits[:, 0] + 2 * bits[:, 1]).astype(np.int8)


def count_shells(configurations: Array) -> tuple[Array, Array]:
    """The numbers of open and of closed shells."""
    counts = np.bitwise_count(configurations)
    words = counts.shape[1] // 2
    return counts[:, :words].sum(1, np.int32), counts[:, words:].sum(1, np.int32)


@dataclass(frozen=True, eq=False)
class Space:
    """CSF k is coupling `couplings[k]` (see spin.py) of `configurations[k]`, packed over the active orbitals.

    The solver keeps a space in the order of `union`, in which the CSFs of a configuration are adjacent.
    """

    configurations: Array
    couplings: Array

    def __len__(self) -> int:
        return len(self.couplings)

    def __getitem__(self, selection: Array | slice) -> "Space":
        return Space(self.configurations[selection], self.couplings[selection])

    def first_of_configuration(self) -> Array:
        first = np.zeros(len(self), bool)
        first[:1] = True
        for word in self.configurations.T:
            first[1:] |= word[1:] != word[:-1]
        return first

    def bounds(self) -> Array:
        """The first CSF of each configuration, and then the number of CSFs."""
        return np.append(np.flatnonzero(self.first_of_configuration()), len(self)).astype(np.int32)


def with_all_couplings(configurations: Array, counts: Array) -> Space:
    """Every CSF of these configurations, which have `counts` couplings each."""
    firsts = np.repeat(np.cumsum(counts) - counts, counts)
    return Space(np.repeat(configurations, counts, axis=0), (np.arange(len(firsts)) - firsts).astype(np.int32))


def join(spaces: Sequence[Space]) -> Space:
    return Space(np.concatenate([s.configurations for s in spaces]), np.concatenate([s.couplings for s in spaces]))


def union(spaces: Sequence[Space]) -> tuple[Space, Array]:
    """The distinct CSFs in canonical order, and the place there of each CSF of the joined spaces."""
    joined = join(spaces)
    order = np.lexsort((joined.couplings, *joined.configurations.T))
    ordered = joined[order]
    distinct = ordered.first_of_configuration()
    distinct[1:] |= ordered.couplings[1:] != ordered.couplings[:-1]
    places = np.empty(len(joined), np.int64)
    places[order] = np.cumsum(distinct) - 1
    return ordered[distinct], places
