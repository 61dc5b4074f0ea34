"""The only door to the QMC kernel.

Positions are [walker, electron, 3] in bohr, up electrons first. No method changes its arguments. Each call
rebuilds its scratch from the positions, and random numbers are Philox by (key, step, walker id, electron), so
a walker's result is bit-identical whatever other walkers share the call. Zero walkers are allowed.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from hpcusp.interaction.interaction import Interaction
from hpcusp.qmc.trial.function import TrialFunction
from hpcusp.runtime.arrays import Array

VMC_STEP_SIZE = 0.5


@dataclass(frozen=True)
class Evaluation:
    """ln|Psi|, its sign, gradient[walker, electron, 3] of ln|Psi|, and the local energy.

    energy = kinetic + electron_nucleus + electron_electron + the nuclear repulsion.
    """

    log_value: Array
    sign: Array
    gradient: Array
    energy: Array
    kinetic: Array
    electron_nucleus: Array
    electron_electron: Array


@dataclass(frozen=True)
class Derivatives:
    """d ln|Psi|/dp and dE_L/dp as [walker, parameter], in the order of `parameters`.

    gradient_squared is |grad ln Psi|^2, the inverse square of the distance to a node that is near.
    """

    log_value: Array
    energy: Array
    gradient_squared: Array
    log_derivatives: Array
    energy_derivatives: Array


@dataclass(frozen=True)
class VmcSteps:
    """The last positions, energies[step, walker] after each step, and each walker's share of accepted moves."""

    positions: Array
    energies: Array
    acceptance: Array


@dataclass(frozen=True)
class DmcSettings:
    """A step multiplies a weight by exp(effective_timestep (S + S') / 2), with S before and S' after it.

    S = (reference_energy - E_L) |limited drift| / |drift|, kept within +-energy_cutoff (Umrigar, Nightingale
    and Runge, eq. 39). The factor exp(effective_timestep (E_T - reference_energy)) is the same for all
    walkers, and is left to the caller.
    """

    timestep: float
    effective_timestep: float
    reference_energy: float
    energy_cutoff: float


@dataclass(frozen=True)
class DmcSteps:
    """energies and weights are [step, walker], after each step. The weights include those passed in.

    ages[walker, electron] counts the steps since that electron last moved. The rest are per walker, over the
    call: tau_eff = tau sum(accepted_diffusion) / sum(proposed_diffusion).
    """

    positions: Array
    ages: Array
    energies: Array
    weights: Array
    acceptance: Array
    accepted_diffusion: Array
    proposed_diffusion: Array


class Engine:
    """A trial function and an interaction, laid out for the kernel. Building one takes milliseconds."""

    def __init__(self, trial: TrialFunction, interaction: Interaction, level: str | None = None) -> None:
        self.trial = trial

    def initial_positions(self, ids: Array, key: int) -> Array:
        """Electrons in shells about the nuclei, a function of (key, id). About 50 VMC steps equilibrate them."""
        raise NotImplementedError

    def evaluate(self, positions: Array) -> Evaluation:
        raise NotImplementedError

    def derivatives(self, positions: Array, groups: Sequence[str]) -> Derivatives:
        raise NotImplementedError

    def vmc(
        self, positions: Array, ids: Array, key: int, first_step: int, steps: int, step_size: float = VMC_STEP_SIZE
    ) -> VmcSteps:
        """Steps first_step, first_step + 1, ... of the walkers with these 64-bit ids.

        A move is step_size times the electron's distance from the nuclei, so the default suits every system.
        """
        raise NotImplementedError

    def dmc(
        self,
        positions: Array,
        weights: Array,
        ages: Array,
        ids: Array,
        key: int,
        first_step: int,
        steps: int,
        settings: DmcSettings,
    ) -> DmcSteps:
        """Fixed-node steps without branching. Copies of a walker need different ids from then on."""
        raise NotImplementedError

    def histograms(self, positions: Array, counts: Array, width: float, bins: int) -> tuple[Array, Array]:
        """pairs[bin] of electron-electron and nuclear[atom, bin] of electron-nucleus distances.

        Walker w adds the integer counts[w] for each distance, so sums are exact in any order. Bin b covers
        b width <= r < (b + 1) width, and longer distances are left out.
        """
        raise NotImplementedError
