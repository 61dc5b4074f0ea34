"""The part of H's factors that lies in a node's common memory, and goes to whichever rank is free."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcusp.runtime.errors import HpcuspError
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.sharing import Tickets

# Of each shard's work, this share is lent to the ranks of its node, to even out their speeds.
LENT_SHARE = 0.3
PORTIONS_PER_LOAN = 14


@dataclass(frozen=True, eq=False)
class Pool:
    """The families that the ranks of a node have lent, each to be taken in `parts` portions."""

    shards: list[Any]
    parts: int
    tickets: Tickets

    def deal(self) -> Iterator[tuple[Any, int, int]]:
        """This rank's shard, part and parts, one portion at a time."""
        for ticket in self.tickets.deal():
            from_the_end, shard = divmod(ticket, len(self.shards))  # where the dearest families are
            yield self.shards[shard], self.parts - 1 - from_the_end, self.parts


def pooled(shards: list[Any], work_per_portion: float, node: Ranks) -> Pool | None:
    """None if common memory has no room."""
    kernels = kernel("ci")
    own = [kernels.plan_loan(shard, LENT_SHARE) for shard in shards]
    loans = [loan for part in node.allgather(own) for loan in part]
    ends = np.cumsum([loan["nbytes"] for loan in loans])
    parts = PORTIONS_PER_LOAN + int(LENT_SHARE * node.broadcast(shards[0].work[0]) / work_per_portion)
    try:
        places = np.split(node.shared_zeros(int(ends[-1]), np.uint8), ends[:-1])
        tickets = Tickets(len(loans) * parts, node)
    except HpcuspError:
        return None
    for index, (shard, loan) in enumerate(zip(shards, own, strict=True), node.rank * len(shards)):
        kernels.lend(shard, loan, places[index])
    node.barrier()
    borrowed = [kernels.borrow(shards[0], loan, place, parts) for loan, place in zip(loans, places, strict=True)]
    return Pool(borrowed, parts, tickets)
