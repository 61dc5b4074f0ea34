"""One block of DMC: weighted steps, one sum over the ranks, and branching back to equal weights."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hpcusp.qmc.dmc_state import Series
from hpcusp.qmc.engine import DmcSettings, Engine
from hpcusp.qmc.pacing import pieces
from hpcusp.qmc.population import HEAVIEST, WEIGHT_UNITS, comb, integer_weights, own_ids
from hpcusp.qmc.statistics.exact_sums import LARGEST_TERM, from_fixed, sum_over_steps, to_fixed
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.errors import CalculationError
from hpcusp.runtime.random import stream_key
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.steps import Solver, Step

# The reference energy follows the mean of about this many blocks at first, and later that of the whole series.
REFERENCE_MEMORY = 8

# An electron is stuck after this many rejections in a row, and the population if this share of it has one.
STUCK_AGE = 100
STUCK_SHARE = 0.1
LOWEST_ACCEPTANCE = 0.6

# The population has exploded or died out if its weight changes by more than this logarithm in a relaxation time.
LARGEST_LOG_GROWTH = 25.0


@dataclass(frozen=True)
class BlockSums:
    """Sums over all walkers. The first two also run over the steps, and `energy` sums w (E_L - offset)."""

    weight: float
    energy: float
    acceptance: float
    accepted_diffusion: float
    proposed_diffusion: float
    stuck_walkers: float
    runaway_walkers: float


def energy_cutoff(timestep: float, electrons: int) -> float:
    """The limit on the branching energy. It grows as its spread does, and vanishes from the extrapolation."""
    return math.sqrt(electrons / timestep)


def _failure(series: Series, what: str) -> CalculationError:
    return CalculationError(
        f"the DMC population at time step {series.timestep:g} {what}, so there is no energy to report: use "
        "smaller dmc.timesteps, more dmc.walkers or a better trial function"
    )


def _check_health(series: Series, sums: BlockSums, steps: int, log_growth: Array) -> None:
    if sums.runaway_walkers or abs(sums.energy) > LARGEST_TERM / 2 or abs(log_growth.sum()) > LARGEST_LOG_GROWTH:
        raise _failure(series, "exploded or died out")
    if sums.stuck_walkers > STUCK_SHARE * series.walkers:
        raise _failure(series, f"is stuck, with {sums.stuck_walkers:.0f} walkers whose electrons no longer move")
    walker_steps = series.walker_steps + steps * series.walkers
    acceptance = (series.moves[0] + steps * sums.acceptance) / walker_steps
    if walker_steps > 1000 and acceptance < LOWEST_ACCEPTANCE:
        raise _failure(series, f"is stuck, with only {acceptance:.0%} of its moves accepted")


def _record(series: Series, sums: BlockSums, steps: int, mean_weight: float) -> Series:
    """Adds a block to the series, weighted so as to undo the population control.

    Each comb divides the weights by their mean, which favours high energies by O(1 / walkers). Multiplying the
    means of the last relaxation time back in removes that bias (Umrigar, Nightingale and Runge).
    """
    window = math.ceil(series.relaxation_time / (series.timestep * series.block_steps))
    log_growth = np.concatenate((series.log_growth, [math.log(mean_weight)]))[-window:]
    _check_health(series, sums, steps, log_growth)
    restored = math.exp(series.log_growth.sum())
    equilibrating = series.steps < series.equilibration_steps
    trace = series.equilibration if equilibrating else series.production
    trace = trace.extended(steps, np.array([restored * sums.weight]), np.array([restored * sums.energy]))
    memory = REFERENCE_MEMORY + series.samples / (series.block_steps * series.walkers)
    energy = trace.offset + sums.energy / sums.weight
    moves = [steps * sums.acceptance, sums.accepted_diffusion, sums.proposed_diffusion]
    return replace(
        series,
        reference_energy=series.reference_energy + (energy - series.reference_energy) / memory,
        log_growth=log_growth,
        moves=series.moves + moves,
        equilibration=trace if equilibrating else series.equilibration,
        production=series.production if equilibrating else trace,
        walker_steps=series.walker_steps + steps * series.walkers,
        samples=series.samples + (0 if equilibrating else steps * series.walkers),
    )


@dataclass(frozen=True)
class Diffusion:
    """Advances the series of one run."""

    engine: Engine
    seed: int
    ranks: Ranks

    def _move(self, series: Series, piece: slice, steps: int) -> tuple[Array, Array, Array]:
        """The moved walkers, their integer weights, and their part of BlockSums in fixed point."""
        walkers, ids = series.population[piece], own_ids(series.walkers, self.ranks, piece)
        cutoff = energy_cutoff(series.timestep, walkers.shape[1])
        moved = self.engine.dmc(
            np.ascontiguousarray(walkers[..., :3]),
            np.ones(len(ids)),
            walkers[..., 3].astype(np.int64),
            ids,
            stream_key(self.seed, "dmc", repr(series.timestep)),
            series.steps,
            steps,
            DmcSettings(series.timestep, series.effective_timestep, series.reference_energy, cutoff),
        )
        terms = [
            sum_over_steps(moved.weights),
            sum_over_steps(moved.weights * (moved.energies - series.production.offset)),
            moved.acceptance,
            moved.accepted_diffusion,
            moved.proposed_diffusion,
            (moved.ages > STUCK_AGE).any(axis=1),
            ~(moved.weights[-1] < HEAVIEST),
        ]
        walkers = np.concatenate((moved.positions, moved.ages[..., None]), axis=2)
        return walkers, integer_weights(moved.weights[-1]), to_fixed(np.array(terms)).sum(axis=-1)

    def advance(self, series: Series, pause: Step) -> Solver[Series]:
        """One block. It ends where the equilibration or the goal does."""
        ranks, unsettled = self.ranks, series.equilibration_steps - series.steps
        steps = min(series.block_steps, unsettled if unsettled > 0 else series.steps_left)
        parts = []
        for piece in pieces(self.engine.trial, series.walkers, steps, ranks):
            yield pause
            parts.append(self._move(series, piece, steps))
        walker_parts, weight_parts, fixed_parts = zip(*parts, strict=True)
        weights, rank_weights = np.concatenate(weight_parts), np.zeros(ranks.size, np.int64)
        rank_weights[ranks.rank] = weights.sum()
        totals = ranks.sum(np.concatenate((rank_weights, sum(fixed_parts)), axis=None))
        rank_weights, sums = totals[: ranks.size], from_fixed(totals[ranks.size :].reshape(2, -1))
        mean_weight = int(rank_weights.sum()) / (WEIGHT_UNITS * series.walkers)
        if mean_weight < 1 / HEAVIEST:
            raise _failure(series, "exploded or died out")
        series = _record(series, BlockSums(*sums.tolist()), steps, mean_weight)
        draw = stream_key(self.seed, "comb", repr(series.timestep), series.steps)
        population = comb(np.concatenate(walker_parts), weights, rank_weights, series.walkers, draw, ranks)
        return replace(series, population=population)
