"""DMC's bookkeeping on a model whose local energy is an Ornstein-Uhlenbeck process, which has an exact answer."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.signal import lfilter

from hpcusp.qmc.dmc_block import Diffusion
from hpcusp.qmc.dmc_plan import new_series, review
from hpcusp.qmc.dmc_state import DmcState
from hpcusp.qmc.options import DmcOptions
from hpcusp.qmc.statistics.trace import Trace
from hpcusp.qmc.survey import Survey
from hpcusp.runtime.errors import CalculationError
from hpcusp.runtime.ranks import alone
from hpcusp.runtime.steps import Step, finish

TIMESTEP, SPREAD = 0.1, 0.5
EXACT = -(SPREAD**2)  # the variance times the correlation time, which is 1
STATE = DmcState(Survey(0.0, SPREAD**2, 8**0.5, None, ()), np.array([TIMESTEP]))


class ModelEngine:
    trial = SimpleNamespace(molecule=SimpleNamespace(electrons=1, symbols="H"), expansion=SimpleNamespace(up=[0]))

    def __init__(self, **faults):
        self.rng, self.faults = np.random.default_rng(1), faults

    def dmc(self, positions, weights, ages, ids, key, first_step, steps, settings):
        memory, start = np.exp(-TIMESTEP), positions[None, :, 0, 0]
        noise = self.rng.normal(size=(steps, len(ids))) * SPREAD * np.sqrt(1 - memory**2)
        energies = lfilter([1], [1, -memory], noise, axis=0, zi=memory * start)[0]
        midpoints = (energies + np.vstack((start, energies[:-1]))) / 2
        one = np.ones(len(ids))
        result = {
            "positions": np.repeat(energies[-1], 3).reshape(-1, 1, 3),
            "ages": ages,
            "energies": energies,
            "weights": np.exp(TIMESTEP * np.cumsum(settings.reference_energy - midpoints, axis=0)),
            "acceptance": one,
            "accepted_diffusion": one,
            "proposed_diffusion": one,
        }
        return SimpleNamespace(**result | {name: fault(result[name]) for name, fault in self.faults.items()})


def run(walkers, steps, **faults):
    series = new_series(STATE, np.zeros((walkers, 1, 4)), walkers, DmcOptions(steps=steps))
    diffusion = Diffusion(ModelEngine(**faults), 1, alone())
    while series.steps_left:
        series = finish(diffusion.advance(series, Step("")))
    return series


def test_four_walkers_show_no_population_bias():
    blocking = run(4, 48_000).blocking
    uncorrected_bias = -EXACT / 4
    assert blocking.plateau and blocking.error < uncorrected_bias / 8
    assert blocking.mean == pytest.approx(EXACT, abs=4 * blocking.error)


@pytest.mark.parametrize(
    "fault, message",
    [
        ({"weights": lambda weights: weights * ([1e4] + [1] * 63)}, "exploded"),
        ({"weights": lambda weights: weights * np.nan}, "exploded"),
        ({"weights": lambda weights: weights * 0}, "died out"),
        ({"energies": lambda energies: energies * ([np.inf] + [1] * 63)}, "exploded"),
        ({"ages": lambda ages: ages + 8}, "no longer move"),
        ({"acceptance": lambda acceptance: acceptance / 10}, "10% of its moves"),
    ],
)
@pytest.mark.filterwarnings("ignore:invalid value")
def test_a_sick_population_is_a_failure_and_not_a_number(fault, message):
    with pytest.raises(CalculationError, match=message):
        run(64, 1000, **fault)


def with_energies(energies, **state):
    series = new_series(STATE, np.zeros((1, 1, 4)), 1, DmcOptions())
    trace = Trace(0.0, 1, np.full(len(energies), 8), np.ones((len(energies), 1)), energies[:, None])
    series = replace(series, production=trace, samples=trace.total_steps, walker_steps=trace.total_steps)
    return replace(STATE, series=(series,), **state)


def test_a_start_that_is_still_relaxing_is_discarded():
    noise = np.random.default_rng(2).normal(size=2048)
    assert with_energies(noise).series[0].discarded_steps == 0
    relaxing = with_energies(noise + 5 * np.exp(-np.arange(2048) / 60)).series[0]
    assert relaxing.discarded_steps == 8 * 256 and abs(relaxing.blocking.mean) < 3 * relaxing.blocking.error


def test_a_small_error_bar_without_a_plateau_neither_stops_a_run_nor_passes_in_silence():
    state = with_energies(np.cumsum(np.random.default_rng(3).normal(size=256)), target_error=100.0)
    assert review(state).goals[0] > 8 * 256
    summary = replace(state, finished=True).summary()
    assert not summary["converged"] and "plateau" in summary["warnings"][0]
