"""The sparse factors of H over a space (see cython_kernels/ci/ci.pyx), shared out over the ranks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcusp.ci.hamiltonian.copies import Copies, copies_for, portions
from hpcusp.ci.hamiltonian.ranges import Ranges, balanced_ranges, one_range
from hpcusp.ci.space.csfs import Space
from hpcusp.ci.space.spin import MOST_SPINS, spin_tables, spins_reached
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.heap import return_free_memory
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.random import generator
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.sharing import in_steps
from hpcusp.runtime.steps import Solver

BINS_PER_PORTION = 4

Task = Callable[[int, int], None]


def orbital_labels(orbitals: int, seed: int, *stream: str | int) -> Array:
    """The random numbers whose sum over its electrons is a configuration's hash."""
    return generator(seed, "ci", *stream).integers(1 << 64, size=orbitals, dtype=np.uint64)


@dataclass(frozen=True)
class Extent:
    """Of a space over all ranks."""

    csfs: int
    members: int
    most_open_shells: int

    def spin_tables(self, electrons: int, twice_spin: int) -> Any:
        """Complete for the space and all that it couples to."""
        return spin_tables(twice_spin, spins_reached(self.most_open_shells, electrons))


def extent_of(space: Space, ranks: Ranks) -> Extent:
    counts = np.zeros(3 + MOST_SPINS, np.int64)
    counts[:2], counts[2 + space.most_open_shells] = (len(space), space.members), 1
    csfs, members, *open_shells = ranks.sum(counts).tolist()
    return Extent(csfs, members, int(np.flatnonzero(open_shells)[-1]))


def _over_bins(families: Any, task: Task) -> Iterator[float]:
    for first in range(0, families.bins, BINS_PER_PORTION):
        task(first, min(first + BINS_PER_PORTION, families.bins))
        yield 0


@dataclass(frozen=True, eq=False)
class Factors:
    """This rank's families, over its copies of the CSFs."""

    copies: Copies
    families: Any

    def sweep(self, task: Task, message: str) -> Solver[None]:
        """Calls task(first, end) for ranges that cover the bins of the families."""
        yield from in_steps(_over_bins(self.families, task), message, self.copies.ranks)


def _build_families(
    space: Space,
    pairs: Any,
    labels: Array,
    ranges: Ranges,
    tables: Any,
    expected: int,
    rank: int,
    built: list[Any],
) -> Iterator[float]:
    """Counts this rank's members by bins, files them there, and groups them."""
    kernels = kernel("ci")
    members = kernels.Members(pairs, space, labels, ranges)
    sizes = np.zeros((space.most_open_shells // 2 + 2, kernels.bin_count(expected)), np.int64)
    for portion in portions(space):
        members.deal(*portion, rank, sizes, None)
        yield 0
    cursors = np.cumsum(sizes).reshape(sizes.shape) - sizes
    filed = np.empty((sizes.sum(), kernels.MEMBER_BYTES), np.uint8)
    for portion in portions(space):
        members.deal(*portion, rank, cursors, filed)
        yield 0
    built.append(families := kernels.Families(pairs, tables, space, filed, sizes[sizes > 0].tolist()))
    yield from _over_bins(families, families.group)


def build_factors(
    space: Space, extent: Extent, pairs: Any, levels: Array, electrons: int, twice_spin: int, ranks: Ranks
) -> Solver[Factors]:
    """From each rank's own CSFs. The `levels` of the orbitals, the same on all, only guide the sharing."""
    labels, message = orbital_labels(len(levels), 0, "families"), f"building H over {extent.csfs:,} CSFs"
    ranges, copies = one_range(levels), Copies(len(space), ranks)
    if ranks.size > 1:
        members = kernel("ci").Members(pairs, space, labels, ranges)
        ranges = balanced_ranges(members, space, extent.members, ranges, twice_spin, ranks)
        members = kernel("ci").Members(pairs, space, labels, ranges)
        copies, space = yield from copies_for(members, space, message, ranks)
        return_free_memory()
    tables, expected = extent.spin_tables(electrons, twice_spin), extent.members // ranks.size
    built: list[Any] = []
    work = _build_families(space, pairs, labels, ranges, tables, expected, ranks.rank, built)
    yield from in_steps(work, message, ranks)
    return Factors(copies, built[0])
