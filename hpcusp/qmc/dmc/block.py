"""The blocks of DMC: weighted steps, one sum over the ranks, and branching back to equal weights."""

import numpy as np

from hpcusp.qmc.dmc.ledger import Ledger
from hpcusp.qmc.dmc.state import Series
from hpcusp.qmc.dmc.walker_pool import WalkerPool
from hpcusp.qmc.engine import DmcBatch, Engine, Tally
from hpcusp.qmc.pacing import blocks_per_pause
from hpcusp.qmc.population import WEIGHT_UNITS, comb, integer_weights
from hpcusp.qmc.statistics.exact_sums import fixed_sums, from_fixed
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.random import stream_key
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.steps import Solver, Step


class Diffusion:
    """Advances one series, as long as its number of walkers stays the same."""

    def __init__(self, engine: Engine, series: Series, seed: int, ranks: Ranks) -> None:
        self._series, self._seed, self._ranks = series, seed, ranks
        self._key = stream_key(seed, "dmc", repr(series.timestep))
        self._pool = WalkerPool(engine, series.walkers, series.block_steps, ranks)
        self._most_blocks = blocks_per_pause(engine.trial, series.walkers, series.block_steps, ranks)

    def _branch(self, moved: DmcBatch, ledger: Ledger) -> Array:
        """Enters a block in the ledger, and returns this rank's share of the next population."""
        series, ranks = self._series, self._ranks
        totals = np.zeros(ranks.size + 1 + 2 * len(Tally._fields), np.int64)
        fixed = totals[ranks.size + 1 :].reshape(2, -1)
        weights, totals[ranks.rank], totals[ranks.size] = integer_weights(moved.weights)
        fixed[:] = fixed_sums(moved.tallies)
        ranks.sum_in_place(totals)
        *rank_weights, runaways = totals[: ranks.size + 1].tolist()
        mean_weight = sum(rank_weights) / (WEIGHT_UNITS * series.walkers)
        ledger.add(Tally(*map(from_fixed, fixed.T.tolist())), mean_weight, runaways > 0)
        draw = stream_key(self._seed, "comb", repr(series.timestep), ledger.steps)
        return comb(moved.walkers, weights, rank_weights, series.walkers, draw, ranks)

    def advance(self, pause: Step) -> Solver[Series]:
        """Pauses, and then takes one block or a few. They end no later than the equilibration or the goal does."""
        yield pause
        series = self._series
        unsettled = series.equilibration_steps - series.steps
        room = unsettled if unsettled > 0 else series.steps_left
        steps = min(series.block_steps, room)
        ledger, population = Ledger(series, steps), series.population
        for _ in range(min(room // steps, self._most_blocks)):
            moved = yield from self._pool.move(
                population, self._key, ledger.steps, steps, ledger.settings(), pause
            )
            population = self._branch(moved, ledger)
        self._series = ledger.closed(population)
        return self._series
