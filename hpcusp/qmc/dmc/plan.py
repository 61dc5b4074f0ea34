"""The choices that DMC makes for itself: time steps, equilibration, population and length.

They rest on the system and on results only, never on the clock or the number of ranks.
"""

import math
from dataclasses import dataclass

import numpy as np

from hpcusp.qmc.dmc.state import DmcState, Series
from hpcusp.qmc.options import DmcOptions
from hpcusp.qmc.statistics.extrapolation import cheapest_efforts
from hpcusp.qmc.statistics.stopping import AIM, LEAST_GROWTH, MOST_GROWTH
from hpcusp.qmc.statistics.trace import Trace
from hpcusp.qmc.survey import Survey
from hpcusp.qmc.trial.slater import bare_charges
from hpcusp.runtime.arrays import Array
from hpcusp.system.molecule import Molecule

# Divided by the largest nuclear charge, less any core, this is tau_0.
TOP_TIMESTEP = 0.3

# How far a line from tau_0 misses E(0), in units of variance times tau_0. The miss falls as tau^2.
LINE_MISS = 0.04
LINE_MISS_WITH_CORES = 0.15  # where 1s electrons lie within others

# A run to a target starts small, since its error bar needs a long time rather than many walkers.
FIRST_WALKERS = 128
FIXED_WALKERS = 1024
MOST_GROWN_WALKERS = 16384

# A series that has this many blocks and relaxation times ahead of it will get a good error bar.
ENOUGH_BLOCKS = 768
ENOUGH_TIMES = 200

# With fewer, the plateau test passes mostly when the error bar has come out low.
FIRST_BLOCKS = 256
SHORT_BLOCK = 8
LONGEST_BLOCK = 32

# The spread of ln(weight) that may build up between combs, if the local energy never changed.
WEIGHT_SPREAD = 0.4

# The branching energy is cut off at this many spreads of E_L, within these multiples of sqrt(electrons / tau).
CUTOFF_SPREADS = 6.0
CUTOFF_RANGE = (0.2, 1.0)

# E_L stays correlated for about this multiple of tau_0. It serves the forecast only.
CORRELATION_TIME = 2.0

# In relaxation times. Later time steps start from the population of the one before.
FIRST_EQUILIBRATION = 4
LATER_EQUILIBRATION = 1.5

# A series without a plateau is lengthened by at least this factor.
PLATEAU_GROWTH = 1.5

# A series this many relaxation times long and this many blocks long that still has no plateau will never find one.
HOPELESS_TIMES = 1000
HOPELESS_BLOCKS = 20_000


def _top_timestep(molecule: Molecule) -> float:
    return float(f"{TOP_TIMESTEP / molecule.nuclear_charges.max():.1e}")


def timestep_warnings(molecule: Molecule, timesteps: Array) -> tuple[str, ...]:
    if timesteps.max() <= (limit := 3 * _top_timestep(molecule)):
        return ()
    return (
        f"the time step {timesteps.max():g} is too large for this system, and the DMC energy is biased beyond its "
        f"error bar: keep dmc.timesteps below {limit:g}",
    )


def default_timesteps(molecule: Molecule, variance: float, target: float) -> Array:
    """Three rungs of the ladder tau_0 / 2^k: the highest on which a straight line misses by under half the target.

    Three points reveal a bend only when it has long since spoilt the line, so it has to be avoided beforehand.
    """
    top = _top_timestep(molecule)
    miss = (LINE_MISS_WITH_CORES if bare_charges(molecule).max() > 2 else LINE_MISS) * variance * top
    rung = round(math.log(max(2 * miss / target, 1), 4))
    return top / 2.0 ** np.arange(rung, rung + 3)


def starting_walkers(options: DmcOptions, electrons: int) -> int:
    """The smallest atoms need more for the kernel to outweigh the work between blocks."""
    return options.walkers or (FIXED_WALKERS if options.steps else FIRST_WALKERS * (2 if electrons <= 4 else 1))


def _block_steps(timestep: float, survey: Survey, options: DmcOptions) -> int:
    """Steps between combs: as many as the weights allow, but few enough to give a short run an error bar."""
    weights_allow = WEIGHT_SPREAD / (timestep * math.sqrt(survey.variance) + 1e-12)
    steps = max(survey.relaxation_time / (2 * timestep), SHORT_BLOCK)
    if options.steps:
        steps = min(max(steps, 2 * options.steps / FIRST_BLOCKS), options.steps / 2)
    return int(max(min(steps, weights_allow, LONGEST_BLOCK), 1))


def energy_cutoff(timestep: float, electrons: int, variance: float) -> float:
    """The one change to the branching energy (Zen and others, Phys. Rev. B 93, 241118).

    It grows with the system as the spread of E_L does, so it touches only the divergences at the nodes, and
    far-apart fragments branch as each would alone. It vanishes from the extrapolation.
    """
    lowest, highest = math.sqrt(electrons / timestep) * np.array(CUTOFF_RANGE)
    return float(np.clip(CUTOFF_SPREADS * math.sqrt(variance), lowest, highest))


def _lengths(state: DmcState, index: int, options: DmcOptions) -> tuple[int, int]:
    """The steps of a block and of the equilibration at one of the time steps."""
    survey, timestep = state.survey, float(state.timesteps[index])
    block_steps, equilibration = _block_steps(timestep, survey, options), options.equilibration_steps
    if equilibration is None:
        time = (LATER_EQUILIBRATION if index else FIRST_EQUILIBRATION) * survey.relaxation_time
        equilibration = block_steps * max(math.ceil(time / (timestep * block_steps)), 2)
    return block_steps, equilibration


def first_estimate(state: DmcState, options: DmcOptions, molecule: Molecule) -> float:
    """The walker steps that the whole run should take, before a review has measured it."""
    walkers, timesteps = state.series[0].walkers, state.timesteps[state.retired :]
    blocks, equilibrations = np.array([_lengths(state, k, options) for k in range(len(state.timesteps))]).T
    efforts = np.array([float(walkers * first_goal(block, options.steps)) for block in blocks[state.retired :]])
    if state.target_error:
        errors = np.sqrt(state.survey.variance * (1 + CORRELATION_TIME * _top_timestep(molecule) / timesteps))
        degree = min(len(timesteps) - 1, 1)
        efforts = np.maximum(efforts, cheapest_efforts(timesteps, errors, degree, AIM * state.target_error))
    retired = sum(series.walker_steps for series in state.series[: state.retired])
    return float(retired + efforts.sum() + walkers * equilibrations[state.retired :].sum())


def new_series(state: DmcState, population: Array, walkers: int, options: DmcOptions) -> Series:
    """The series at the next time step. It branches as the earlier ones do, or they would not lie on one curve."""
    survey, timestep = state.survey, float(state.timesteps[len(state.series)])
    block_steps, equilibration = _lengths(state, len(state.series), options)
    is_damped = any(series.energy_cutoff is None for series in state.series)
    return Series(
        timestep=timestep,
        relaxation_time=survey.relaxation_time,
        block_steps=block_steps,
        equilibration_steps=equilibration,
        walkers=walkers,
        population=population,
        reference_energy=state.series[-1].reference_energy if state.series else survey.energy,
        log_growth=np.zeros(0),
        moves=np.zeros(3),
        equilibration=Trace.empty(survey.energy),
        production=Trace.empty(survey.energy),
        goal=first_goal(block_steps, options.steps),
        energy_cutoff=None if is_damped else energy_cutoff(timestep, population.shape[1], survey.variance),
    )


def first_goal(block_steps: int, requested_steps: int | None) -> int:
    return requested_steps or FIRST_BLOCKS * block_steps


def _walkers(series: Series, wanted: float) -> int:
    """A long run goes on with twice the walkers, which keeps more ranks busy and shrinks the population's bias."""
    steps_left = (wanted - series.samples) / (2 * series.walkers)
    enough = max(ENOUGH_BLOCKS * series.block_steps, ENOUGH_TIMES * series.relaxation_time / series.timestep)
    return 2 * series.walkers if steps_left > enough and series.walkers < MOST_GROWN_WALKERS else series.walkers


def _hopeless(series: Series) -> bool:
    steps = series.production.total_steps
    return steps > max(
        HOPELESS_BLOCKS * series.block_steps, HOPELESS_TIMES * series.relaxation_time / series.timestep
    )


@dataclass(frozen=True)
class Plan:
    """The next round of each series in the fit, and the walker steps that the whole run should take."""

    goals: tuple[int, ...]
    walkers: tuple[int, ...]
    expected: float


def _goal(series: Series, wanted: float, walkers: int) -> int:
    samples = min(wanted, MOST_GROWTH * series.samples) - series.samples
    return series.production.total_steps + series.block_steps * math.ceil(samples / (walkers * series.block_steps))


def review(state: DmcState, may_grow: bool = False) -> Plan | None:
    """The next round of a run to a target, or None if it is over."""
    fit, target, fitted = state.fit(), state.target_error or math.inf, state.measured
    short = np.array([not (series.blocking.plateau or _hopeless(series)) for series in fitted])
    if fit.error <= target and not short.any():
        return None
    wanted = done = np.array([series.samples for series in fitted], float)
    if fit.error > target:
        unit_errors = np.sqrt(done) * [series.blocking.error for series in fitted]
        wanted = cheapest_efforts(state.timesteps[state.retired :], unit_errors, fit.degree, AIM * target)
        wanted = np.where(wanted > done, np.maximum(wanted, LEAST_GROWTH * done), done)
    wanted = np.where(short, np.maximum(wanted, PLATEAU_GROWTH * done), wanted)
    walkers = tuple(map(_walkers, fitted, wanted if may_grow else done))
    return Plan(
        tuple(map(_goal, fitted, wanted, walkers)), walkers, state.walker_steps + float(sum(wanted - done))
    )
