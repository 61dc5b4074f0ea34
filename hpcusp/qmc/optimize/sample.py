"""The configurations that one iteration works on.

They come in chunks of a fixed size. A rank holds whole chunks, and floating-point sums never run over more
than one chunk before they are shared, so nothing depends on the number of ranks.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpcusp.qmc.engine import Engine
from hpcusp.qmc.pacing import PIECE_SECONDS, step_seconds
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.steps import Solver, Step

CHUNK_WALKERS = 16
SNAPSHOTS = 32
CHUNK = CHUNK_WALKERS * SNAPSHOTS
STEPS_BETWEEN = 3
SETTLING_STEPS = 24

# Local energies diverge at the nodes. A variance that guides a decision clips them at this many mean deviations.
OUTLIER = 15.0
FAR_OUTLIER = 6.0
NEAR_NODE = 10.0


@dataclass(frozen=True)
class Estimate:
    """energies[walker] and variances[walker] are means over each independent walker's path."""

    energies: Array
    variances: Array
    variance: float
    outlier: float

    @property
    def energy(self) -> float:
        return float(self.energies.mean())

    @property
    def error(self) -> float:
        return standard_error(self.energies)

    def damping(self, deviations: Array, gradient_squared: Array) -> Array:
        """Scales the residuals of the variance, whose derivatives have no finite mean square near a node.

        |grad ln Psi|^2 has the mean 2 |E| by the virial theorem, and grows as 1 / d^2 at a distance d from a node.
        """
        nearness = gradient_squared / (NEAR_NODE * max(abs(self.energy), 0.5))
        return 1 / np.sqrt(1 + nearness**2 + (deviations / (FAR_OUTLIER * self.outlier)) ** 2)


@dataclass(frozen=True)
class Sample:
    """configurations[chunk, CHUNK, electron, 3] are this rank's share of `chunks`. `walkers` are everyone's."""

    chunks: int
    configurations: Array
    walkers: Array
    estimate: Estimate


def standard_error(values: Array) -> float:
    return float(values.std(ddof=1) / math.sqrt(len(values)))


def for_each_batch(
    work: Callable[[slice], None], chunks: int, seconds: float, ranks: Ranks, pause: Step
) -> Solver[None]:
    """Calls `work` on slices of this rank's chunks, each of which takes about `seconds`, and pauses between."""
    length, own = math.ceil(PIECE_SECONDS / seconds), len(range(chunks)[ranks.share(chunks)])
    for start in range(0, math.ceil(chunks / ranks.size), length):
        yield pause
        work(slice(min(start, own), min(start + length, own)))


def _estimate(energies: Array, ranks: Ranks) -> Estimate:
    """From this rank's energies[walker, step]."""
    means = ranks.concatenate(energies.mean(axis=1))
    deviations = np.abs(energies - means.mean())
    outlier = OUTLIER * float(ranks.concatenate(deviations.mean(axis=1)).mean()) + 1e-12
    squares = np.stack([np.minimum(deviations, outlier) ** 2, deviations**2], axis=1)
    clipped, whole = ranks.concatenate(squares.mean(axis=2)).T
    return Estimate(means, clipped, float(whole.mean()), outlier)


def draw_sample(
    engine: Engine, walkers: Array, chunks: int, key: int, ranks: Ranks, pause: Step
) -> Solver[Sample]:
    """Draws from |Psi|^2, starting from copies of `walkers`, which belong to a similar function."""
    ids = np.arange(chunks * CHUNK_WALKERS).reshape(chunks, CHUNK_WALKERS)[ranks.share(chunks)]
    shape = walkers.shape[1:]
    configurations = np.empty((*ids.shape, SNAPSHOTS, *shape))
    energies = np.empty((*ids.shape, SNAPSHOTS, STEPS_BETWEEN))

    def walk(batch: slice) -> None:
        own = ids[batch].ravel()
        positions = engine.vmc(walkers[own % len(walkers)], own, key, 0, SETTLING_STEPS).positions
        for snapshot in range(SNAPSHOTS):
            moved = engine.vmc(positions, own, key, SETTLING_STEPS + snapshot * STEPS_BETWEEN, STEPS_BETWEEN)
            positions = moved.positions
            configurations[batch, :, snapshot] = positions.reshape(-1, CHUNK_WALKERS, *shape)
            energies[batch, :, snapshot] = moved.energies.T.reshape(-1, CHUNK_WALKERS, STEPS_BETWEEN)

    yield from for_each_batch(walk, chunks, (STEPS_BETWEEN + 1) * CHUNK * step_seconds(engine.trial), ranks, pause)
    last = ranks.concatenate(configurations[:, :, -1].reshape(-1, *shape))
    with np.errstate(all="ignore"):  # a function that has blown up is rejected by its estimate
        estimate = _estimate(energies.reshape(-1, SNAPSHOTS * STEPS_BETWEEN), ranks)
    return Sample(chunks, configurations.reshape(-1, CHUNK, *shape), last, estimate)
