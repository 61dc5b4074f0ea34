"""A set of CSFs, each a spatial configuration and the number of one of its spin couplings."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.runtime.kernels import kernel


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
    by_word = list(np.bitwise_count(configurations).T)
    words, zeros = len(by_word) // 2, np.zeros(len(configurations), np.int32)
    return sum(by_word[:words], zeros), sum(by_word[words:], zeros)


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
        if isinstance(selection, slice):
            return Space(self.configurations[selection], self.couplings[selection])
        places = np.flatnonzero(selection) if selection.dtype == bool else selection
        return Space(self.configurations.take(places, axis=0), self.couplings.take(places))  # far faster than []

    def canonical_order(self) -> Array:
        return kernel("ci").canonical_order(self)

    def sort_key(self, csf: int) -> tuple[int, ...]:
        """These compare as the CSFs do in the canonical order."""
        return *self.configurations[csf, ::-1].tolist(), int(self.couplings[csf])

    def first_of_configuration(self) -> Array:
        first = np.zeros(len(self), bool)
        first[:1] = True
        for word in self.configurations.T:
            first[1:] |= word[1:] != word[:-1]
        return first

    @cached_property
    def bounds(self) -> Array:
        """The first CSF of each configuration, and then the number of CSFs."""
        return np.append(np.flatnonzero(self.first_of_configuration()), len(self)).astype(np.int32)

    @cached_property
    def _census(self) -> tuple[int, int]:
        opens, closed = count_shells(self.configurations.take(self.bounds[:-1], axis=0))
        shells = opens + closed
        members = shells * (shells - 1) // 2 + closed
        return int(opens.max(initial=0)), int(members.sum(dtype=np.int64))

    @property
    def most_open_shells(self) -> int:
        return self._census[0]

    @property
    def members(self) -> int:
        """The ways of removing two electrons, over all configurations."""
        return self._census[1]


def with_all_couplings(configurations: Array, counts: Array) -> Space:
    """Every CSF of these configurations, which have `counts` couplings each."""
    firsts = np.repeat(np.cumsum(counts) - counts, counts)
    return Space(np.repeat(configurations, counts, axis=0), (np.arange(len(firsts)) - firsts).astype(np.int32))


def join(spaces: Sequence[Space]) -> Space:
    return Space(np.concatenate([s.configurations for s in spaces]), np.concatenate([s.couplings for s in spaces]))


def union(spaces: Sequence[Space]) -> tuple[Space, Array]:
    """The distinct CSFs in canonical order, and the place there of each CSF of the joined spaces."""
    joined = join(spaces)
    order = joined.canonical_order()
    ordered = joined[order]
    distinct = ordered.first_of_configuration()
    distinct[1:] |= ordered.couplings[1:] != ordered.couplings[:-1]
    places = np.empty(len(joined), np.int64)
    places[order] = np.cumsum(distinct) - 1
    return ordered[distinct], places
