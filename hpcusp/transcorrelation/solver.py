"""Transcorrelation from end to end: the factor, VMC of the reference, the integrals, and their comparison."""

from dataclasses import replace

from hpcusp.integrals.hamiltonian import Hamiltonian
from hpcusp.qmc.statistics.stopping import format_estimate
from hpcusp.runtime.errors import CalculationError
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.steps import Solver
from hpcusp.scf.state import ScfState
from hpcusp.system.build import System
from hpcusp.transcorrelation.factor import bare_reference, fixed_factor, starting_factor
from hpcusp.transcorrelation.hamiltonian import determinant_energy, transcorrelated
from hpcusp.transcorrelation.integrals import compute_correction
from hpcusp.transcorrelation.options import TranscorrelationOptions
from hpcusp.transcorrelation.sampling import Sampler
from hpcusp.transcorrelation.state import TranscorrelationState

# The default grows with the square of the electrons between these. A fixed factor needs the fewest.
MOST_SAMPLES = 2**21
FEWEST_SAMPLES = 2**17
# The two energies of the reference may differ by this many error bars, and this much for the grid.
ERROR_BARS = 5.0
GRID_ERROR = 5e-4


def _compare(integrated: float, state: TranscorrelationState) -> None:
    if not abs(integrated - state.vmc_energy) <= ERROR_BARS * state.vmc_error + GRID_ERROR:
        raise CalculationError(
            f"the reference's transcorrelated energy is {integrated:.6f} from the integrals, but "
            f"{format_estimate(state.vmc_energy, state.vmc_error)} from VMC: raise transcorrelation.grid"
        )


def solve_transcorrelation(
    system: System,
    scf: ScfState,
    plain: Hamiltonian,
    options: TranscorrelationOptions,
    seed: int,
    ranks: Ranks,
    state: TranscorrelationState | None = None,
) -> Solver[TranscorrelationState]:
    """`plain` is the Hamiltonian over the first orbitals of `scf`. The occupied ones are enough."""
    is_optimized, bare = options.factor == "optimized", bare_reference(system, scf)
    default = min(FEWEST_SAMPLES * system.molecule.electrons**2, MOST_SAMPLES) if is_optimized else FEWEST_SAMPLES
    sampler = Sampler(bare, options.samples or default, seed, ranks)
    if state is None:
        factor = starting_factor(system, scf) if is_optimized else fixed_factor(options.factor == "fixed")
        state = yield from sampler.start(replace(bare, jastrow=ranks.broadcast(factor)), options.factor)
    if is_optimized:
        state = yield from sampler.optimize(state)
    checked = yield from sampler.check(state, determinant_energy(plain))
    correction = yield from compute_correction(
        system, scf, checked.trial, options.grid, ranks, lambda c: replace(checked, correction=c), state.correction
    )
    energy = ranks.broadcast(determinant_energy((yield from transcorrelated(plain, correction, ranks))))
    _compare(energy, checked)
    return replace(checked, correction=correction, reference_energy=energy)
