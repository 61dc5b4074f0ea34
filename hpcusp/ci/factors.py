"""The sparse factors of H over a space (see cython_kernels/ci/ci.pyx), shared out over the ranks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcusp.ci.space import Space, count_shells
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.random import generator
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.steps import Solver, Step

MEMBERS_PER_SHARD = 4_000_000
WORK_PER_STEP = 5e8  # in the kernel's rough nanoseconds
WORK_WORTH_A_STEP = 3e7


def orbital_labels(orbitals: int, seed: int, *stream: str | int) -> Array:
    """The random numbers whose sum over its electrons is a configuration's hash."""
    return generator(seed, "ci", *stream).integers(1 << 64, size=orbitals, dtype=np.uint64)


def member_count(space: Space, bounds: Array) -> int:
    """The ways of removing two electrons, over all configurations."""
    opens, closed = count_shells(space.configurations[bounds[:-1]])
    shells = opens.astype(np.int64) + closed
    return int((shells * (shells - 1) // 2 + closed).sum())


@dataclass(frozen=True, eq=False)
class Factors:
    """This rank's shards. The work and the bytes are those of the busiest rank, so all ranks take equal steps."""

    space: Space
    bounds: Array
    shards: list[Any]
    product_work: float
    weighing_work: float
    outer_work: float
    nbytes: int

    def sweep(self, task: Callable[[Any, int, int], None], work: float, message: str) -> Solver[None]:
        """Calls task(shard, part, parts) for every portion of this rank's families."""
        parts = 1 + int(work / len(self.shards) / WORK_PER_STEP)
        for shard in self.shards:
            for part in range(parts):
                task(shard, part, parts)
                if work > WORK_WORTH_A_STEP:
                    yield Step(message)


def build_factors(space: Space, pairs: Any, spin_tables: Any, orbitals: int, ranks: Ranks) -> Solver[Factors]:
    bounds = space.bounds()
    members = member_count(space, bounds) // ranks.size
    count = 1 + members // MEMBERS_PER_SHARD
    labels = orbital_labels(orbitals, 0, "families")
    shards = []
    for shard in range(ranks.rank * count, (ranks.rank + 1) * count):
        share = (shard, count * ranks.size, members // count)
        shards.append(kernel("ci").Families(pairs, spin_tables, space, bounds, labels, *share))
        if members > MEMBERS_PER_SHARD // 10:
            yield Step(f"building H over {len(space):,} CSFs")
    loads = np.sum([(*shard.work, shard.nbytes) for shard in shards], axis=0)
    product_work, weighing_work, outer_work, nbytes = np.max(ranks.allgather(loads), axis=0)
    return Factors(space, bounds, shards, product_work, weighing_work, outer_work, int(nbytes))
