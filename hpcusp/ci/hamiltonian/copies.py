"""A rank has copies of the CSFs that its families touch. Coefficients come from the owners, and sums go back."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcusp.ci.space.csfs import Space
from hpcusp.ci.space.owners import by_rank, edges_of
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.sharing import in_steps
from hpcusp.runtime.steps import Solver

CONFIGURATIONS_PER_PORTION = 20_000


def portions(space: Space) -> Iterator[tuple[int, int]]:
    """Ranges of its configurations."""
    count = len(space.bounds) - 1
    for first in range(0, count, CONFIGURATIONS_PER_PORTION):
        yield first, min(first + CONFIGURATIONS_PER_PORTION, count)


@dataclass(frozen=True, eq=False)
class Copies:
    """The way from a rank's `own` number of CSFs to its copies. The default is for one rank, which needs none.

    The own CSFs `sent` go out by the edges `outgoing`, and those that come by `incoming` are sorted by `order`.
    """

    own: int
    ranks: Ranks
    sent: Array | None = None
    order: Array | None = None
    outgoing: tuple[int, ...] = ()
    incoming: tuple[int, ...] = ()

    def __len__(self) -> int:
        return self.own if self.order is None else len(self.order)

    def fetch(self, own: Array) -> Array:
        if self.sent is None or self.order is None:
            return np.ascontiguousarray(own[: self.own])
        return self.ranks.transfer(own.take(self.sent, axis=0), self.outgoing, self.incoming).take(
            self.order, axis=0
        )

    def of(self, space: Space) -> Space:
        """They are fetched for each use, as H x needs only their couplings."""
        return space if self.sent is None else Space(self.fetch(space.configurations), self.fetch(space.couplings))

    def add_up(self, terms: Array) -> Array:
        """For each own CSF, the sum of its copies' `terms`, which it spoils. It is exact if they lie on a grid."""
        if self.sent is None or self.order is None:
            return terms
        terms[self.order] = terms.copy()
        totals = np.zeros(self.own)
        np.add.at(totals, self.sent, self.ranks.transfer(terms, self.incoming, self.outgoing))
        return totals


def copies_for(members: Any, space: Space, message: str, ranks: Ranks) -> Solver[tuple[Copies, Space]]:
    """Sends each own configuration to the ranks that the kernel's `members` of it fall to."""
    found = [np.zeros((0, 2), np.int32)]

    def search() -> Iterator[float]:
        for portion in portions(space):
            found.append(members.destinations(*portion, ranks.size))
            yield 0

    yield from in_steps(search(), message, ranks)
    configurations, destinations = np.concatenate(found).T
    order, counts = by_rank(destinations, ranks)
    configurations = configurations[order]
    lengths = np.diff(space.bounds)[configurations]
    starts = edges_of(lengths)
    sent = (np.repeat(space.bounds[configurations] - starts[:-1], lengths) + np.arange(starts[-1])).astype(
        np.int32
    )
    outgoing = starts[edges_of(counts)]
    pattern = tuple(outgoing.tolist()), tuple(edges_of(ranks.incoming_counts(np.diff(outgoing))).tolist())
    copies = Space(
        *(ranks.transfer(x.take(sent, axis=0), *pattern) for x in (space.configurations, space.couplings))
    )
    order = copies.canonical_order().astype(np.int32)
    return Copies(len(space), ranks, sent, order, *pattern), copies[order]
