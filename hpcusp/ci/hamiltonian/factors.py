"""The sparse factors of H over a space (see cython_kernels/ci/ci.pyx), shared out over the ranks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcusp.ci.hamiltonian.pool import Pool, pooled
from hpcusp.ci.space.csfs import Space
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.random import generator
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.sharing import in_steps
from hpcusp.runtime.steps import Solver, Step

MEMBERS_PER_SHARD = 4_000_000
WORK_PER_PORTION = 3e7  # in the kernel's rough nanoseconds
MEMBERS_WORTH_LENDING = 50_000

Task = Callable[[Any, int, int], None]


def orbital_labels(orbitals: int, seed: int, *stream: str | int) -> Array:
    """The random numbers whose sum over its electrons is a configuration's hash."""
    return generator(seed, "ci", *stream).integers(1 << 64, size=orbitals, dtype=np.uint64)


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
        for portion in self.pool.deal() if self.pool else ():
            task(*portion)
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
    is_worth_lending = members > MEMBERS_WORTH_LENDING and ranks.node.size > 1
    pool = pooled(shards, WORK_PER_PORTION, ranks.node) if is_worth_lending else None
    loads = np.sum([(*shard.work, shard.nbytes) for shard in shards], axis=0)
    product_work, weighing_work, outer_work, nbytes = np.max(ranks.allgather(loads), axis=0)
    return Factors(space, shards, pool, ranks, product_work, weighing_work, outer_work, int(nbytes))
