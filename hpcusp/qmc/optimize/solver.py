"""Optimises a trial function: variance minimisation of the Jastrow factor, then the linear method for all.

Each iteration draws a fresh sample from the proposed parameters, and drops them if they prove worse. The sample
grows whenever noise makes up much of a step. At full size, such steps are averaged into the result.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from hpcusp.interaction.interaction import Interaction
from hpcusp.qmc.engine import Engine
from hpcusp.qmc.optimize.model import MODEL_BYTES, Cost, Proposal, gather_moments, propose, quadratic_model
from hpcusp.qmc.optimize.sample import CHUNK, CHUNK_WALKERS, Estimate, Sample, draw_sample, standard_error
from hpcusp.qmc.optimize.search import LARGEST_SHIFT, SHIFT_FACTOR, Judge, best_step
from hpcusp.qmc.optimize.state import Iteration, OptimizationState
from hpcusp.qmc.options import TrialOptions
from hpcusp.qmc.statistics.stopping import format_estimate
from hpcusp.qmc.survey import warm_walkers
from hpcusp.qmc.trial.function import TrialFunction, parameters, with_parameters
from hpcusp.runtime.errors import CalculationError
from hpcusp.runtime.memory import require_memory
from hpcusp.runtime.random import stream_key
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.steps import Solver, Step

FIRST_SHIFT = 1e-3
VARIANCE_ITERATIONS = 2
SETTLED_ITERATIONS = 3

FEWEST_SAMPLES = 4096
FIRST_SAMPLES_PER_PARAMETER = 25
LAST_SAMPLES_PER_PARAMETER = 200
FEWEST_LAST_SAMPLES = 32768

# Divided by the local energy's spread, the variance's weight beside the energy. It costs the energy almost
# nothing, steadies the steps and shortens DMC.
VARIANCE_WEIGHT = 0.02

# A step has stopped gaining when less than this share of it is signal, or it is this share of the variance's cost.
SIGNAL_SHARE = 0.7
NEGLIGIBLE_SHARE = 0.02
NEGLIGIBLE_GAIN = 2e-5

# New parameters are dropped if the cost rises by this many error bars.
WORSE = 3.5


def _cost(estimate: Estimate, method: str) -> Cost:
    return Cost(float(method == "energy"), VARIANCE_WEIGHT / math.sqrt(estimate.variances.mean() + 1e-12))


@dataclass(frozen=True)
class _Optimizer:
    interaction: Interaction
    options: TrialOptions
    seed: int
    ranks: Ranks

    def _groups(self, state: OptimizationState) -> tuple[str, ...]:
        """The nodes stay as they are until the Jastrow factor is roughly right."""
        groups = self.options.groups
        return ("jastrow",) if len(state.history) <= VARIANCE_ITERATIONS and "jastrow" in groups else groups

    def _last_samples(self, state: OptimizationState) -> int:
        return self.options.samples or max(LAST_SAMPLES_PER_PARAMETER * len(state.proposal), FEWEST_LAST_SAMPLES)

    def _is_worse(self, state: OptimizationState, new: Estimate) -> bool:
        """By the measure that the whole optimisation minimises."""
        if not np.isfinite(new.variance):
            return True
        if state.estimate is None:
            return False
        cost = _cost(state.estimate, self.options.minimize)
        before, after = (cost(each.energies, each.variances) for each in (state.estimate, new))
        allowed = WORSE * math.sqrt(standard_error(before) ** 2 + before.var() / len(after))
        return bool(
            after.mean() - before.mean() > allowed or new.variances.mean() > 2 * state.estimate.variances.mean()
        )

    def _find_step(
        self, state: OptimizationState, engine: Engine, sample: Sample, pause: Step
    ) -> Solver[tuple[Proposal, TrialFunction] | None]:
        groups, cost, ranks = self._groups(state), _cost(sample.estimate, state.method), self.ranks
        start = parameters(state.trial, groups)
        halves = yield from gather_moments(engine, groups, len(start), sample, ranks, pause)
        model = quadratic_model(halves.sum(axis=0), cost)
        gradients = [quadratic_model(half, cost).gradient for half in halves]

        def candidate(shift: float) -> tuple[Proposal, Engine]:
            # One rank solves, so that all go the same way even if their processors round differently.
            rounds = 4 if cost.energy_weight else 0
            proposal = ranks.broadcast(propose(model, gradients, shift, rounds) if ranks.is_root else None)
            assert proposal is not None
            return proposal, Engine(with_parameters(state.trial, groups, start + proposal.step), self.interaction)

        best = yield from best_step(Judge(sample, cost, ranks, pause), engine, candidate, state.shift)
        return best and (best, with_parameters(state.trial, groups, start + best.step))

    def _schedule(self, state: OptimizationState, best: Proposal | None, variance: float) -> OptimizationState:
        """More samples, or one more settled iteration, if the step gained nothing that stands out."""
        tolerance = NEGLIGIBLE_SHARE * VARIANCE_WEIGHT * math.sqrt(variance) + NEGLIGIBLE_GAIN
        gaining = best is not None and best.signal > max(SIGNAL_SHARE * abs(best.gain), tolerance)
        if len(state.history) <= VARIANCE_ITERATIONS or gaining:
            return replace(state, settled=state.settled[1:])
        if state.samples < (last := self._last_samples(state)):
            return replace(state, samples=3 * state.samples if 4 * state.samples < last else last)
        return replace(state, settled=(*state.settled, state.proposal))

    def iterate(self, state: OptimizationState) -> Solver[OptimizationState]:
        groups, number = self.options.groups, len(state.history)
        pause = Step(_message(state), None, lambda start=state: start)
        trial = with_parameters(state.trial, groups, state.proposal)
        engine, key = Engine(trial, self.interaction), stream_key(self.seed, "optimize", number)
        sample = yield from draw_sample(
            engine, state.positions, math.ceil(state.samples / CHUNK), key, self.ranks, pause
        )
        estimate, present = sample.estimate, parameters(state.trial, groups)
        moved = not np.array_equal(present, state.proposal)
        worse = self.ranks.broadcast(self._is_worse(state, estimate))
        if not np.isfinite(estimate.variance) and not moved:
            raise CalculationError("the trial function's local energy is not finite, so it cannot be optimised")
        method = "variance" if number < VARIANCE_ITERATIONS and "jastrow" in groups else self.options.minimize
        record = Iteration(
            method,
            estimate.energy,
            estimate.error,
            estimate.variance,
            sample.chunks * CHUNK,
            not (worse and moved),
        )
        history = (*state.history, record)
        if not record.accepted:
            shift = min(state.shift * SHIFT_FACTOR**2, LARGEST_SHIFT)
            return replace(state, history=history, proposal=present, shift=shift, settled=state.settled[:-1])
        state = replace(
            state, trial=trial, history=history, positions=sample.walkers, estimate=estimate, method=method
        )
        if len(state.settled) >= SETTLED_ITERATIONS:
            return replace(state, finished=True, converged=True)
        found = yield from self._find_step(state, engine, sample, pause)
        if found is not None:
            state = replace(state, proposal=parameters(found[1], groups), shift=found[0].shift)
        if DEBUG and found:
            print(
                f"{number:2d} {method[:3]} n={record.samples:6d} E={estimate.energy:.6f}+-{estimate.error:.6f} var={estimate.variance:.5f} shift={found[0].shift:.1e} gain={found[0].gain:.2e} sig={found[0].signal:.2e} |dp|={np.linalg.norm(found[0].step):.2f}",
                flush=True,
            )
        state = self._schedule(state, found and found[0], estimate.variance)
        if len(state.settled) >= SETTLED_ITERATIONS:
            return replace(state, proposal=np.mean(state.settled, axis=0))
        return state


DEBUG = False


def _message(state: OptimizationState) -> str:
    message = f"iteration {len(state.history) + 1}"
    if state.estimate is None:
        return message
    return f"{message}, {format_estimate(state.estimate.energy, state.estimate.error)}, variance {state.estimate.variance:.3g}"


def optimize_trial(
    trial: TrialFunction,
    interaction: Interaction,
    options: TrialOptions,
    seed: int,
    ranks: Ranks,
    state: OptimizationState | None = None,
) -> Solver[OptimizationState]:
    """Optimises options.groups. The result is the state's `trial`."""
    if state is None:
        start = parameters(trial, options.groups) if options.groups else np.zeros(0)
        if not len(start):
            return OptimizationState(trial, finished=True, converged=True)
        require_memory(
            MODEL_BYTES * len(start) ** 2 * ranks.node.size,
            f"optimising {len(start)} parameters",
            "lower trial.csfs, or leave a group out of trial.optimize",
        )
        samples = max(FIRST_SAMPLES_PER_PARAMETER * len(start), FEWEST_SAMPLES)
        samples = min(samples, options.samples or samples)
        walkers = math.ceil(samples / CHUNK) * CHUNK_WALKERS
        positions = yield from warm_walkers(Engine(trial, interaction), walkers, seed, "optimize", ranks)
        state = OptimizationState(
            trial, (), ranks.concatenate(positions), start, samples=samples, shift=FIRST_SHIFT
        )
    optimizer = _Optimizer(interaction, options, seed, ranks)
    while not state.converged and len(state.history) < options.max_iterations:
        state = yield from optimizer.iterate(replace(state, finished=False))
    return replace(state, finished=True)
