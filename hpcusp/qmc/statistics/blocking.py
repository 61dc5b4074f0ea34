"""Error bars of correlated series by reblocking (Flyvbjerg and Petersen)."""

import math
from dataclasses import dataclass

import numpy as np

from hpcusp.runtime.arrays import Array

# With fewer blocks than this, the error bar is itself uncertain by more than a fifth.
FEWEST_BLOCKS = 15


@dataclass(frozen=True, eq=False)
class Blocking:
    """errors[k] is the error bar from counts[k] blocks of block_steps[k] steps. `level` is the one quoted."""

    mean: float
    block_steps: Array
    errors: Array
    counts: Array
    level: int
    plateau: bool

    @property
    def error(self) -> float:
        """The true curve only rises, so a dip at the quoted level is noise and is not believed."""
        return float(self.errors[: self.level + 1].max())

    @property
    def uncertainties(self) -> Array:
        """The error bars of `errors`."""
        return self.errors / np.sqrt(2 * (self.counts - 1))


def ratio_error(sums: Array, weights: Array) -> tuple[float, float]:
    """The error bar of sum(sums) / sum(weights) for independent terms, and their effective number."""
    total = weights.sum()
    count = max(float(total**2 / np.sum(weights**2)), 1 + 1e-9)
    residuals = sums - weights * (sums.sum() / total)
    return math.sqrt(np.sum(residuals**2) * count / (count - 1)) / float(total), count


def join_pairs(records: Array) -> Array:
    """Adds neighbouring records. An odd one at the end stays as it is."""
    return np.add.reduceat(records, np.arange(0, len(records), 2), axis=0)


def reblock(sums: Array, weights: Array, record_steps: float = 1, shortest_block: float = 0) -> Blocking:
    """The weighted mean of independent chains, from sums[record, chain] of weight times value.

    The plateau begins at the first block of B records with B^3 > 2 N (error_B / error_1)^4, for N records
    (Lee, Conduit, Nemec, Lopez Rios and Drummond, Phys. Rev. E 83, 066706), and at least `shortest_block`
    steps. A whole chain is always long enough, as chains are independent. It needs two records.
    """
    mean, levels = float(sums.sum() / weights.sum()), []
    while sums.size > 1:
        levels.append(ratio_error(sums, weights))
        if len(sums) == 1:
            break
        sums, weights = join_pairs(sums), join_pairs(weights)
    errors, counts = np.array(levels).T
    sizes = 2.0 ** np.arange(len(levels))
    growth = errors / errors[0] if errors[0] > 0 else np.ones(len(levels))
    long_enough = (sizes**3 > 2 * counts[0] * growth**4) & (sizes * record_steps >= shortest_block)
    long_enough[-1] |= sums.size > 1
    usable = np.flatnonzero(long_enough & (counts >= FEWEST_BLOCKS))
    level = usable[0] if len(usable) else max(int(np.sum(counts >= 4)) - 1, 0)
    return Blocking(mean, sizes * record_steps, errors, counts, int(level), bool(len(usable)))
