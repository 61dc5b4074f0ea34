"""What a VMC run has found, and all that it needs to go on."""

from dataclasses import dataclass
from typing import Annotated, Any

from hpcusp.qmc.statistics.blocking import Blocking
from hpcusp.qmc.statistics.trace import Trace
from hpcusp.qmc.survey import Survey
from hpcusp.qmc.vmc.cusp_removal import CuspRemoval
from hpcusp.qmc.vmc.distributions import Distribution, Histograms
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.tree import Spread


@dataclass(frozen=True, eq=False)
class VmcState:
    """The walkers form independent chains of consecutive ids, whose scatter gives the error bars.

    `squares` sums (E_L - trace.offset)^2 over all walker steps, and `accepted` their share of accepted moves.
    The run is next reviewed after `goal` steps, and is expected to need `expected` steps.
    """

    survey: Survey
    walkers: int
    positions: Annotated[Array, Spread()]
    trace: Trace
    histograms: Histograms
    cusp_removal: tuple[CuspRemoval, ...] = ()
    squares: float = 0.0
    accepted: float = 0.0
    target_error: float | None = None
    requested_steps: int | None = None
    goal: int = 0
    expected: float = 0.0
    finished: bool = False
    irrep: str = ""

    @property
    def walker_steps(self) -> int:
        return self.walkers * self.trace.total_steps

    def blocking(self) -> Blocking:
        return self.trace.blocking()

    def pair_distribution(self) -> Distribution:
        """It integrates to the number of pairs."""
        return self.histograms.distribution(0)

    def radial_densities(self) -> tuple[Distribution, ...]:
        """One about each atom. Each integrates to the number of electrons."""
        return tuple(map(self.histograms.distribution, range(1, self.histograms.counts.shape[1])))

    def summary(self) -> dict[str, Any]:
        warnings, irrep = list(self.survey.warnings), {"irrep": self.irrep} if self.irrep else {}
        if not self.trace.has_error_bar:
            return {**irrep, "walker_steps": self.walker_steps, "converged": False, "warnings": warnings}
        blocking = self.blocking()
        return {
            "energy": blocking.mean,
            "error": blocking.error,
            "variance": max(self.squares / self.walker_steps - (blocking.mean - self.trace.offset) ** 2, 0.0),
            **irrep,
            "target_error": self.target_error,
            "walkers": self.walkers,
            "walker_steps": self.walker_steps,
            "acceptance": self.accepted / self.walker_steps,
            "cusp_removal": [removal.summary() for removal in self.cusp_removal],
            "first_peak": self.survey.first_peak,
            "pair_distribution": self.pair_distribution().summary(),
            "radial_densities": [density.summary() for density in self.radial_densities()],
            "converged": self.finished,
            "warnings": warnings,
        }
