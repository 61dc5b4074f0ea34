"""The choices that DMC makes for itself: time steps, equilibration, population and length.

They rest on the system and on results only, never on the clock or the number of ranks.
"""

import math
from dataclasses import dataclass

import numpy as np

from hpcusp.qmc.dmc_state import DmcState, Series
from hpcusp.qmc.options import DmcOptions
from hpcusp.qmc.statistics.extrapolation import cheapest_efforts
from hpcusp.qmc.statistics.stopping import AIM, LEAST_GROWTH, MOST_GROWTH
from hpcusp.qmc.statistics.trace import Trace
from hpcusp.qmc.survey import Survey
from hpcusp.runtime.arrays import Array
from hpcusp.system.molecule import Molecule

FIRST_WALKERS = 256
FIXED_WALKERS = 1024
MOST_GROWN_WALKERS = 16384
BLOCKS_BEFORE_DOUBLING = 1024

FIRST_BLOCKS = 64
LONGEST_BLOCK = 32

# The spread of ln(weight) that may build up between combs, if the local energy never changed.
WEIGHT_SPREAD = 0.4

# In relaxation times. Later time steps start from the population of the one before.
FIRST_EQUILIBRATION = 4
LATER_EQUILIBRATION = 1.5

# A series this many relaxation times long and this many blocks long that still has no plateau will never find one.
HOPELESS_TIMES = 1000
HOPELESS_BLOCKS = 20_000


def default_timesteps(molecule: Molecule) -> tuple[float, ...]:
    """The largest keeps an electron's move within the innermost shell, where the error is linear in it."""
    largest = float(f"{0.2 / (1 + molecule.nuclear_charges.max() ** 1.5):.1e}")
    return largest, largest / 2, largest / 4


def starting_walkers(options: DmcOptions) -> int:
    return options.walkers or (FIXED_WALKERS if options.steps else FIRST_WALKERS)


def _block_steps(timestep: float, survey: Survey, options: DmcOptions) -> int:
    """Steps between combs: as many as the weights allow, but few enough to give a short run an error bar."""
    steps = WEIGHT_SPREAD / (timestep * math.sqrt(survey.variance) + 1e-12)
    if options.steps:
        steps = min(steps, max(options.steps / 16, min(options.steps / 2, 8)))
    return int(min(max(steps, 1), LONGEST_BLOCK))


def new_series(state: DmcState, population: Array, walkers: int, options: DmcOptions) -> Series:
    """The series at the next time step."""
    survey, timestep = state.survey, float(state.timesteps[len(state.series)])
    block_steps, equilibration = _block_steps(timestep, survey, options), options.equilibration_steps
    if equilibration is None:
        time = (LATER_EQUILIBRATION if state.series else FIRST_EQUILIBRATION) * survey.relaxation_time
        equilibration = block_steps * max(math.ceil(time / (timestep * block_steps)), 2)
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
    )


def first_goal(block_steps: int, requested_steps: int | None) -> int:
    return requested_steps or FIRST_BLOCKS * block_steps


def should_double(series: Series) -> bool:
    """A long run goes on with more walkers, which keeps more ranks busy and shrinks the population's bias."""
    long_enough = series.samples >= 2 * BLOCKS_BEFORE_DOUBLING * series.block_steps * series.walkers
    return long_enough and series.blocking.plateau and series.walkers < MOST_GROWN_WALKERS


def _hopeless(series: Series) -> bool:
    steps = series.production.total_steps
    return steps > max(
        HOPELESS_BLOCKS * series.block_steps, HOPELESS_TIMES * series.relaxation_time / series.timestep
    )


@dataclass(frozen=True)
class Plan:
    """Each series' goal for the next round, and the walker steps that the whole run should take."""

    goals: tuple[int, ...]
    expected: float


def _goal(series: Series, samples: float) -> int:
    blocks = math.ceil((samples - series.samples) / (series.walkers * series.block_steps))
    return series.production.total_steps + blocks * series.block_steps


def review(state: DmcState) -> Plan | None:
    """The next round of a run to a target, or None if it is over."""
    fit, target = state.fit(), state.target_error or math.inf
    short = np.array([not (series.blocking.plateau or _hopeless(series)) for series in state.series])
    if fit.error <= target and not short.any():
        return None
    wanted = done = np.array([series.samples for series in state.series], float)
    if fit.error > target:
        unit_errors = np.sqrt(done) * [series.blocking.error for series in state.series]
        wanted = cheapest_efforts(state.timesteps, unit_errors, fit.degree, AIM * target)
        wanted = np.where(wanted > done, np.maximum(wanted, LEAST_GROWTH * done), done)
    wanted = np.where(short, np.maximum(wanted, 1.5 * done), wanted)
    goals = tuple(map(_goal, state.series, np.minimum(wanted, MOST_GROWTH * done)))
    return Plan(goals, state.walker_steps + float(np.sum(wanted - done)))
