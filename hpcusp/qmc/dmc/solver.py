"""Fixed-node diffusion Monte Carlo, extrapolated to zero time step."""

from dataclasses import replace
from functools import partial

import numpy as np

from hpcusp.interaction.interaction import Interaction
from hpcusp.qmc.dmc import plan as dmc_plan
from hpcusp.qmc.dmc.block import Diffusion
from hpcusp.qmc.dmc.state import DmcState
from hpcusp.qmc.engine import Engine
from hpcusp.qmc.forecast import Forecast, idle_ranks
from hpcusp.qmc.options import DmcOptions, VmcOptions
from hpcusp.qmc.population import doubled
from hpcusp.qmc.statistics.stopping import default_target, format_estimate
from hpcusp.qmc.survey import Start, Survey, take_survey, warm_walkers
from hpcusp.qmc.trial.function import TrialFunction
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.steps import Solver, Step
from hpcusp.system.molecule import Molecule


def walker_bytes(options: VmcOptions | DmcOptions, electrons: int) -> int:
    """Peak memory of the walkers of all ranks, with the copies made by branching and by a checkpoint."""
    if isinstance(options, VmcOptions):
        return options.walkers * (4 * 24 * electrons + 16)
    walkers = dmc_plan.starting_walkers(options, electrons)
    if not options.walkers and not options.steps:
        walkers = dmc_plan.MOST_GROWN_WALKERS
    series = len(options.timesteps or ()) or 3
    return walkers * ((3 * series + 4) * 32 * electrons + 64)


def _gathered(state: DmcState, ranks: Ranks) -> DmcState:
    whole = [replace(series, population=ranks.concatenate_on_root(series.population)) for series in state.series]
    return replace(state, series=tuple(whole))


def _scattered(state: DmcState, ranks: Ranks) -> DmcState:
    shares = [replace(series, population=ranks.scatter(series.population)) for series in state.series]
    return replace(state, series=tuple(shares))


def _target(options: DmcOptions, survey: Survey) -> float | None:
    return None if options.steps else options.target_error or default_target(survey.variance)


def _first_state(engine: Engine, start: Start, options: DmcOptions, seed: int, ranks: Ranks) -> Solver[DmcState]:
    survey = start.survey
    target = _target(options, survey) or default_target(survey.variance)
    molecule = engine.trial.molecule
    walkers = dmc_plan.starting_walkers(options, molecule.electrons)
    chosen = options.timesteps or dmc_plan.default_timesteps(molecule, survey.variance, target)
    timesteps = np.array(sorted(chosen, reverse=True))
    warnings = survey.warnings + dmc_plan.timestep_warnings(molecule, timesteps)
    scheme = options.nonlocal_ if molecule.potentials else ""
    state = DmcState(survey, timesteps, warnings=warnings, nonlocal_scheme=scheme)
    positions = yield from warm_walkers(engine, walkers, seed, "dmc", ranks, start.walkers)
    population = np.pad(positions, ((0, 0), (0, 0), (0, 1)))
    return replace(state, series=(dmc_plan.new_series(state, population, walkers, options),))


def _with_request(state: DmcState, options: DmcOptions, molecule: Molecule) -> DmcState:
    """The state under way to the target or the length that the options now ask for."""
    target = _target(options, state.survey)
    if (target, options.steps) == (state.target_error, state.requested_steps):
        return state
    if target and not options.timesteps:
        wanted = dmc_plan.default_timesteps(molecule, state.survey.variance, target)
        timesteps = np.concatenate((state.timesteps, wanted[wanted < state.timesteps[-1]]))
        state = replace(state, timesteps=timesteps, retired=len(timesteps) - len(wanted))
    series = tuple(replace(old, goal=dmc_plan.first_goal(old.block_steps, options.steps)) for old in state.series)
    return replace(
        state, series=series, target_error=target, requested_steps=options.steps, expected=0.0, finished=False
    )


def _next_round(state: DmcState, options: DmcOptions, ranks: Ranks) -> DmcState:
    """Rank 0's plan holds, so that all go the same way even if their processors round differently."""
    plan = None if options.steps else ranks.broadcast(dmc_plan.review(state, may_grow=not options.walkers))
    if plan is None:
        return replace(state, finished=True)
    series = list(state.series[: state.retired])
    for old, goal, walkers in zip(state.measured, plan.goals, plan.walkers, strict=True):
        population = old.population if walkers == old.walkers else doubled(old.population, old.walkers, ranks)
        series.append(replace(old, goal=goal, walkers=walkers, population=population))
    return replace(state, series=tuple(series), expected=plan.expected)


def _fraction(state: DmcState) -> float | None:
    if state.requested_steps:
        lengths = [(series.steps, series.equilibration_steps + series.goal) for series in state.series]
        return sum(min(done / goal, 1) for done, goal in lengths) / len(state.timesteps)
    return min(state.walker_steps / state.expected, 1) if state.expected else None


def _run_series(
    engine: Engine, state: DmcState, index: int, seed: int, ranks: Ranks, forecast: Forecast, expected: float
) -> Solver[DmcState]:
    """Takes one series to its goal."""
    series, estimate = state.series[index], ""
    if series.steps_left <= 0:
        return state
    if state.retired + len(state.measured) == len(state.timesteps):
        fit = state.fit()
        estimate = f", {format_estimate(fit.energy, fit.error)}"
    diffusion = Diffusion(engine, series, seed, ranks)
    while series.steps_left > 0:
        phase = "equilibrating at " if series.steps < series.equilibration_steps else ""
        message = f"{phase}time step {series.timestep:g}, step {series.steps}{estimate}"
        pause = Step(message, _fraction(state), partial(_gathered, state, ranks))
        series = yield from diffusion.advance(forecast.added(pause, state.walker_steps, expected))
        state = replace(state, series=(*state.series[:index], series, *state.series[index + 1 :]))
    return state


def run_dmc(
    trial: TrialFunction,
    interaction: Interaction,
    options: DmcOptions,
    seed: int,
    ranks: Ranks,
    state: DmcState | None = None,
    start: Start | None = None,
) -> Solver[DmcState]:
    """Runs each time step in turn, in rounds of growing length, to options.target_error or for options.steps."""
    engine = Engine(trial, interaction, nonlocal_scheme=options.nonlocal_)
    if state is None:
        start = start or (yield from take_survey(engine, interaction, seed, ranks))
        state = yield from _first_state(engine, start, options, seed, ranks)
    else:
        state = _scattered(state, ranks)
    state = _with_request(replace(state, irrep=trial.irrep), options, trial.molecule)
    idle = idle_ranks("dmc", state.series[-1].walkers, ranks)
    forecast = Forecast(state.walker_steps, state.target_error, ranks, idle)
    while not state.finished:
        expected = state.expected or dmc_plan.first_estimate(state, options, trial.molecule)
        for index in range(len(state.timesteps)):
            if index == len(state.series):
                last = state.series[-1]
                series = dmc_plan.new_series(state, last.population, last.walkers, options)
                state = replace(state, series=(*state.series, series))
            state = yield from _run_series(engine, state, index, seed, ranks, forecast, expected)
        state = _next_round(state, options, ranks)
    return _gathered(state, ranks)
