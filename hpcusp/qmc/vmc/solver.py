"""Variational Monte Carlo: the energy, its variance, the distributions and the cost of removing the cusp."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hpcusp.interaction.interaction import Interaction
from hpcusp.qmc.engine import Engine
from hpcusp.qmc.forecast import Forecast, idle_ranks
from hpcusp.qmc.options import VmcOptions
from hpcusp.qmc.pacing import pieces
from hpcusp.qmc.population import own_ids
from hpcusp.qmc.statistics.exact_sums import LARGEST_TERM, fixed_by_group, from_fixed, sum_over_steps
from hpcusp.qmc.statistics.stopping import AIM, default_target, format_estimate, next_length
from hpcusp.qmc.statistics.trace import Trace
from hpcusp.qmc.survey import Start, take_survey, warm_walkers
from hpcusp.qmc.trial.function import TrialFunction
from hpcusp.qmc.vmc.cusp_removal import TERMS, CuspRemoval, CuspRemover, check_cusp_removal
from hpcusp.qmc.vmc.distributions import Histograms
from hpcusp.qmc.vmc.state import VmcState
from hpcusp.runtime.errors import CalculationError
from hpcusp.runtime.random import stream_key
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.steps import Solver, Step

CHAINS = 32
FIRST_STEPS = 256

# A cost of cusp removal is known well enough at this share of itself, or at this share of target_error.
COST_PRECISION = 0.03
COST_FLOOR = 0.005


@dataclass(frozen=True)
class _Walk:
    engine: Engine
    removers: list[CuspRemover]
    key: int
    ranks: Ranks

    def _block_steps(self, state: VmcState) -> int:
        """Positions are seen only between blocks, so blocks are short while they are in demand."""
        done = state.trace.total_steps
        steps = 4 if self.removers else 8 if done < 1024 else 32
        return min(steps, state.goal - done)

    def advance(self, state: VmcState, pause: Step) -> Solver[VmcState]:
        """One block."""
        trial, steps, chain_count = self.engine.trial, self._block_steps(state), len(state.histograms.samples)
        ids = own_ids(state.walkers, self.ranks)
        positions, counts = np.empty_like(state.positions), np.zeros_like(state.histograms.counts)
        fixed = np.zeros((2, 4 + TERMS * len(self.removers), chain_count), np.int64)
        for piece in pieces(trial, state.walkers, steps, self.ranks):
            yield pause
            moved = self.engine.vmc(state.positions[piece], ids[piece], self.key, state.trace.total_steps, steps)
            positions[piece], energies = moved.positions, moved.energies - state.trace.offset
            terms = [np.ones(energies.shape[1]), sum_over_steps(energies), sum_over_steps(energies**2)]
            terms.append(moved.acceptance)
            for remover in self.removers:
                terms.extend(remover.terms(moved.positions, energies[-1]))
            chains = ids[piece] * chain_count // state.walkers
            fixed += fixed_by_group(np.array(terms), chains, chain_count)
            counts += state.histograms.count(moved.positions, chains, trial.molecule)
        totals = self.ranks.sum(np.concatenate((fixed, counts), axis=None))
        sums = from_fixed(totals[: fixed.size].reshape(fixed.shape))
        walkers, energies, squares, acceptance = sums[:4]
        if np.abs(energies).max() > LARGEST_TERM / 2:
            raise CalculationError("VMC met a local energy that is not finite: optimise the trial function again")
        cusp_sums = sums[4:].reshape(-1, TERMS, chain_count)
        return replace(
            state,
            positions=positions,
            trace=state.trace.extended(steps, steps * walkers, energies),
            histograms=state.histograms.added(
                walkers.astype(np.int64), totals[fixed.size :].reshape(counts.shape)
            ),
            cusp_removal=tuple(map(CuspRemoval.added, state.cusp_removal, cusp_sums)),
            squares=state.squares + float(squares.sum()),
            accepted=state.accepted + steps * float(acceptance.sum()),
        )


def _shortfall(state: VmcState, target: float) -> float:
    """The largest ratio of an error bar to its target."""
    ratios = [state.blocking().error / target]
    for removal in state.cusp_removal:
        cost, error = removal.estimate()
        ratios.append(error / max(COST_PRECISION * abs(cost), COST_FLOOR * target))
        ratios.append(error / target)
    return max(ratios)


def _review(state: VmcState) -> VmcState:
    """Ends the run, or sets its next goal."""
    done = state.trace.total_steps
    if state.target_error is None or done < FIRST_STEPS:
        goal = state.requested_steps or FIRST_STEPS
        return replace(state, goal=goal, expected=float(state.requested_steps or 0), finished=done >= goal)
    shortfall = _shortfall(state, state.target_error)
    if shortfall <= 1:
        return replace(state, finished=True)
    expected = done * (shortfall / AIM) ** 2
    return replace(state, goal=32 * math.ceil(next_length(done, expected) / 32), expected=expected)


def _expected_steps(state: VmcState) -> float | None:
    """Of all walkers. Until the first review it rests on the survey, which knows nothing of cusp removal."""
    if state.expected or state.target_error is None:
        return state.walkers * max(state.expected, state.goal)
    if state.cusp_removal:
        return None
    samples = state.survey.variance / (AIM * state.target_error) ** 2
    return max(samples * state.survey.correlation_steps, state.walkers * state.goal)


def _first_state(engine: Engine, start: Start, options: VmcOptions, seed: int, ranks: Ranks) -> Solver[VmcState]:
    survey = start.survey
    positions = yield from warm_walkers(engine, options.walkers, seed, "vmc", ranks, start.walkers)
    chains = min(CHAINS, options.walkers)
    histograms = Histograms.empty(engine.trial.molecule, survey.outer_radius, chains)
    removals = tuple(CuspRemoval(rc, np.zeros((TERMS, chains))) for rc in options.remove_cusp)
    return VmcState(survey, options.walkers, positions, Trace.empty(survey.energy, chains), histograms, removals)


def _gathered(state: VmcState, ranks: Ranks) -> VmcState:
    return replace(state, positions=ranks.concatenate_on_root(state.positions))


def run_vmc(
    trial: TrialFunction,
    interaction: Interaction,
    options: VmcOptions,
    seed: int,
    ranks: Ranks,
    state: VmcState | None = None,
    start: Start | None = None,
) -> Solver[VmcState]:
    """Samples |Psi|^2 to options.target_error, or for options.steps. Other remove_cusp radii start it afresh."""
    check_cusp_removal(options.remove_cusp, interaction)
    engine = Engine(trial, interaction)
    if state is None or options.remove_cusp != tuple(removal.rc for removal in state.cusp_removal):
        start = start or (yield from take_survey(engine, interaction, seed, ranks))
        state = yield from _first_state(engine, start, options, seed, ranks)
    else:
        state = replace(state, positions=ranks.scatter(state.positions))
    state = replace(state, irrep=trial.irrep)
    target = None if options.steps else options.target_error or default_target(state.survey.variance)
    if (target, options.steps) != (state.target_error, state.requested_steps):
        state = _review(replace(state, target_error=target, requested_steps=options.steps, finished=False))
    removers = [CuspRemover(rc, trial.molecule, interaction) for rc in options.remove_cusp]
    walk = _Walk(engine, removers, stream_key(seed, "vmc"), ranks)
    forecast = Forecast(state.walker_steps, target, ranks, idle_ranks("vmc", state.walkers, ranks))
    while not state.finished:
        blocking = state.blocking() if state.trace.has_error_bar else None
        message = format_estimate(blocking.mean, blocking.error) if blocking else "sampling"
        while (done := state.trace.total_steps) < state.goal:
            fraction = done / max(state.expected, state.goal) if state.expected else None
            pause = Step(message, fraction, partial(_gathered, state, ranks))
            pause = forecast.added(pause, state.walker_steps, _expected_steps(state))
            state = yield from walk.advance(state, pause)
        state = _review(state)
    return _gathered(state, ranks)
