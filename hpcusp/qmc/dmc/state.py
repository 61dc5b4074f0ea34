"""What a DMC run has found, and all that it needs to go on."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from hpcusp.qmc.statistics.blocking import Blocking
from hpcusp.qmc.statistics.extrapolation import TimestepFit, extrapolate
from hpcusp.qmc.statistics.trace import Trace
from hpcusp.qmc.survey import Survey
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.tree import Spread

# The start of a series is still relaxing if it lies this many error bars from the rest.
DRIFT = 4.0


@dataclass(frozen=True, eq=False)
class Series:
    """The run at one time step.

    population[walker, electron] holds x, y, z and the steps since the electron last moved. log_growth holds the
    logarithm of the mean weight at each of the latest combs. moves sums, over all walker steps, the acceptance
    and the accepted and proposed squared displacements. `samples` counts the walker steps in `production`, and
    the series pauses when that has `goal` steps.

    Without an `energy_cutoff`, the branching energy is damped near nodes instead, as older files have it.
    """

    timestep: float
    relaxation_time: float
    block_steps: int
    equilibration_steps: int
    walkers: int
    population: Annotated[Array, Spread()]
    reference_energy: float
    log_growth: Array
    moves: Array
    equilibration: Trace
    production: Trace
    goal: int
    walker_steps: int = 0
    samples: int = 0
    energy_cutoff: float | None = None

    @property
    def steps(self) -> int:
        return self.equilibration.total_steps + self.production.total_steps

    @property
    def steps_left(self) -> int:
        return self.equilibration_steps + self.goal - self.steps

    @property
    def acceptance(self) -> float:
        return float(self.moves[0] / self.walker_steps)

    def _still_relaxing(self, first: int, last: int) -> bool:
        """Whether the steps from `first` to `last` differ from those after them."""
        early, late = self.production.part(first, last), self.production.part(last)
        if not len(early.steps) or not late.has_error_bar:
            return False
        rest = late.blocking()
        error = rest.error * math.sqrt(1 + late.weights.sum() / early.weights.sum())
        return (
            rest.plateau and abs(early.offset + early.sums.sum() / early.weights.sum() - rest.mean) > DRIFT * error
        )

    @cached_property
    def discarded_steps(self) -> int:
        """Steps of `production` that turn out to belong to the equilibration: up to half, in eighths."""
        eighth = self.production.total_steps // 8
        return eighth * next((k for k in range(4) if not self._still_relaxing(k * eighth, (k + 1) * eighth)), 4)

    @cached_property
    def blocking(self) -> Blocking:
        """A block must also outlast the slow valence motion, which the core's noise would hide."""
        return self.production.part(self.discarded_steps).blocking(0.5 * self.relaxation_time / self.timestep)

    def history(self) -> tuple[Array, Array, float]:
        """Imaginary times, the mean energies of the records that end there, and the time when averaging began."""
        steps = np.concatenate((self.equilibration.steps, self.production.steps))
        energies = np.concatenate((self.equilibration.energies, self.production.energies))
        return (
            np.cumsum(steps) * self.timestep,
            energies,
            (self.equilibration_steps + self.discarded_steps) * self.timestep,
        )

    def summary(self) -> dict[str, Any]:
        return {
            "timestep": self.timestep,
            "energy": self.blocking.mean,
            "error": self.blocking.error,
            "plateau": self.blocking.plateau,
            "walkers": self.walkers,
            "steps": self.production.total_steps - self.discarded_steps,
            "equilibration_steps": self.equilibration_steps + self.discarded_steps,
            "acceptance": self.acceptance,
        }


@dataclass(frozen=True, eq=False)
class DmcState:
    """`series` has the time steps that have begun, largest first. The run should take `expected` walker steps.

    The first `retired` of them have been dropped from the fit as too large for a target that was tightened.
    """

    survey: Survey
    timesteps: Array
    series: tuple[Series, ...] = ()
    target_error: float | None = None
    requested_steps: int | None = None
    expected: float = 0.0
    retired: int = 0
    warnings: tuple[str, ...] = ()
    finished: bool = False
    irrep: str = ""
    nonlocal_scheme: str = ""

    @property
    def walker_steps(self) -> int:
        return sum(series.walker_steps for series in self.series)

    @property
    def measured(self) -> tuple[Series, ...]:
        """The series in the fit that have an energy and an error bar so far."""
        return tuple(series for series in self.series[self.retired :] if series.production.has_error_bar)

    @property
    def plateau(self) -> bool:
        return all(series.blocking.plateau for series in self.measured)

    def fit(self) -> TimestepFit:
        """The extrapolation through `measured`, which must not be empty."""
        points = [(series.timestep, series.blocking.mean, series.blocking.error) for series in self.measured]
        return extrapolate(*np.array(points).T)

    def _doubts(self, fit: TimestepFit) -> list[str]:
        doubts = []
        if short := [f"{series.timestep:g}" for series in self.measured if not series.blocking.plateau]:
            doubts.append(
                f"the DMC error bar has not reached its plateau at time step {', '.join(short)}, and may be too "
                "small: run more steps"
            )
        if fit.rejected:
            doubts.append("neither a line nor a parabola fits the DMC energies: use smaller dmc.timesteps")
        return doubts

    def summary(self) -> dict[str, Any]:
        labels = {"irrep": self.irrep, "nonlocal": self.nonlocal_scheme}
        summary = {
            **{key: label for key, label in labels.items() if label},
            "walker_steps": self.walker_steps,
            "target_error": self.target_error,
            "timesteps": [series.summary() for series in self.measured],
            "converged": False,
            "warnings": list(self.warnings),
        }
        if not self.measured:
            return summary
        fit = self.fit()
        doubts = self._doubts(fit) if self.finished else []
        return {
            "energy": fit.energy,
            "error": fit.error,
            "extrapolation": ("none", "linear", "quadratic")[fit.degree],
            "plateau": self.plateau,
            **summary,
            "converged": self.finished and not (doubts and self.target_error),
            "warnings": [*self.warnings, *doubts],
        }
