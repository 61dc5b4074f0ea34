"""The sparse factors of H over a space (see cython_kernels/ci/ci.pyx), shared out over the ranks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcusp.ci.space import Space
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.errors import HpcuspError
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.random import generator
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.sharing import Tickets, in_steps
from hpcusp.runtime.steps import Solver, Step

MEMBERS_PER_SHARD = 4_000_000
WORK_PER_PORTION = 3e7  # in the kernel's rough nanoseconds

# Of each shard's work, this share is lent to the ranks of its node, to even out their speeds.
LENT_SHARE = 0.3
PORTIONS_PER_LOAN = 14
MEMBERS_WORTH_LENDING = 50_000

Task = Callable[[Any, int, int], None]


def orbital_labels(orbitals: int, seed: int, *stream: str | int) -> Array:
    """The random numbers whose sum over its electrons is a configuration's hash."""
    return generator(seed, "ci", *stream).integers(1 << 64, size=orbitals, dtype=np.uint64)


@dataclass(frozen=True, eq=False)
class Pool:
    """The families that the ranks of a node have lent, each to be taken in `parts` portions."""

    shards: list[Any]
    parts: int
    tickets: Tickets


def _pooled(shards: list[Any], node: Ranks) -> Pool | None:
    """None if common memory has no room."""
    kernels = kernel("ci")
    own = [kernels.plan_loan(shard, LENT_SHARE) for shard in shards]
    loans = [loan for part in node.allgather(own) for loan in part]
    ends = np.cumsum([loan["nbytes"] for loan in loans])
    parts = PORTIONS_PER_LOAN + int(LENT_SHARE * node.broadcast(shards[0].work[0]) / WORK_PER_PORTION)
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


@dataclass(frozen=True, eq=False)
class Factors:
    """This rank's shards and its node's pool. The work and the bytes are those of the busiest rank."""

    space: Space
    shards: list[Any]
    pool: Pool | None
    ranks: Ranks
    product_work: float
    weighing_work: float
    outer_work: float
    nbytes: int

    def _portions(self, task: Task, work: float) -> Iterator[float]:
        parts = 1 + int(work / len(self.shards) / WORK_PER_PORTION)
        for shard in self.shards:
            for part in range(parts):
                task(shard, part, parts)
                yield 0
        if pool := self.pool:
            for ticket in pool.tickets.deal():
                from_the_end, shard = divmod(ticket, len(pool.shards))  # where the dearest families are
                task(pool.shards[shard], pool.parts - 1 - from_the_end, pool.parts)
                yield 0

    def sweep(self, task: Task, work: float, message: str) -> Solver[None]:
        """Some rank calls task(shard, part, parts) for every portion of the families."""
        yield from in_steps(self._portions(task, work), message, self.ranks)


def build_factors(space: Space, pairs: Any, spin_tables: Any, orbitals: int, ranks: Ranks) -> Solver[Factors]:
    members, kernels = space.members // ranks.size, kernel("ci")
    count = 1 + members // MEMBERS_PER_SHARD
    labels = orbital_labels(orbitals, 0, "families")
    shards = []
    for shard in range(count):
        dealt, sizes = kernels.deal_members(pairs, space, labels, ranks, shard, count, members // count)
        dealt, sizes = ranks.exchange(dealt), np.concatenate(ranks.exchange(list(sizes[:, None])))
        shards.append(kernels.Families(pairs, spin_tables, space, dealt, sizes))
        if members > MEMBERS_PER_SHARD // 10:
            yield Step(f"building H over {len(space):,} CSFs")
    pool = _pooled(shards, ranks.node) if members > MEMBERS_WORTH_LENDING and ranks.node.size > 1 else None
    loads = np.sum([(*shard.work, shard.nbytes) for shard in shards], axis=0)
    product_work, weighing_work, outer_work, nbytes = np.max(ranks.allgather(loads), axis=0)
    return Factors(space, shards, pool, ranks, product_work, weighing_work, outer_work, int(nbytes))
