"""How each stage is set up from the results of those before it."""

from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcusp.ci.solution.determinants import expansion
from hpcusp.ci.solution.expansion import Expansion, single_determinant
from hpcusp.ci.solver import solve_ci
from hpcusp.ci.state import CiState
from hpcusp.integrals.ao import AoIntegrals
from hpcusp.integrals.hamiltonian import Hamiltonian
from hpcusp.integrals.one_electron import dipole
from hpcusp.integrals.transform import to_orbitals
from hpcusp.interaction.build import build_interaction
from hpcusp.interaction.interaction import Interaction
from hpcusp.interaction.options import InteractionOptions
from hpcusp.job.planner import Plan
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.steps import Solver
from hpcusp.scf.solver import solve_scf
from hpcusp.scf.state import ScfState
from hpcusp.system.build import System

if TYPE_CHECKING:
    from hpcusp.qmc.options import TrialOptions
    from hpcusp.qmc.trial.function import TrialFunction
    from hpcusp.running.calculation import Calculation

Summary = dict[str, Any]


def describe_system(plan: Plan) -> tuple[System | None, Summary]:
    if plan.fcidump:
        orbitals, electrons, multiplicity = plan.dimensions[:3]
        return None, {"basis_functions": orbitals, "electrons": electrons, "multiplicity": multiplicity}
    assert plan.system is not None
    molecule, basis = plan.system.molecule, plan.system.basis
    atoms = Counter(np.array(molecule.symbols)[molecule.nuclear_charges > 0])
    return plan.system, plan.system.summary() | {
        "formula": "".join(f"{symbol}{count if count > 1 else ''}" for symbol, count in atoms.items()),
        "basis_functions": basis.size,
    }


def make_interaction(plan: Plan) -> Interaction:
    interaction = build_interaction(plan.job.interaction or InteractionOptions.model_validate({}), plan.folder)
    if plan.job.vmc:
        from hpcusp.qmc.vmc.cusp_removal import check_cusp_removal

        check_cusp_removal(plan.job.vmc.remove_cusp, interaction)
    return interaction


def describe_interaction(plan: Plan, interaction: Interaction) -> Summary:
    """QMC judges rc by the pair distribution that it samples. Without QMC, the 1s shell has to stand in."""
    summary = interaction.summary()
    if plan.system and plan.system.molecule.down_electrons and not (plan.job.vmc or plan.job.dmc):
        # Two electrons in exp(-zeta r), with zeta = Z - 5/16, are most often 1.7/zeta apart.
        peak = 1.7 / (plan.system.molecule.nuclear_charges.max() - 5 / 16)
        if interaction.kind in ("pseudo", "erf") and interaction.rc > peak / 2:
            summary["warnings"] = [
                *summary["warnings"],
                f"rc = {interaction.rc:g} bohr is over half the usual distance between the 1s electrons, about "
                f"{peak:.2f} bohr, so energies will differ from the Coulomb ones. If they should not, lower rc.",
            ]
    return summary


def scf_hamiltonian(system: System, integrals: AoIntegrals, scf: ScfState, ranks: Ranks) -> Solver[Hamiltonian]:
    names = system.point_group.irrep_names
    return to_orbitals(
        integrals, system.molecule, scf.orbitals, scf.irreps, scf.occupations, scf.state_irrep, names, ranks
    )


def wave_function(scf: ScfState, ci: CiState | None, csfs: int | None = None) -> tuple[Array, Array, Expansion]:
    """Orbitals, their irreps, and the determinants over them."""
    if ci is None:
        return scf.orbitals, scf.irreps, single_determinant(scf.occupations)
    return scf.orbitals @ ci.rotation, ci.irreps, expansion(ci, csfs)


def starting_trial(
    system: System, interaction: Interaction, scf: ScfState, ci: CiState | None, options: "TrialOptions"
) -> "TrialFunction":
    from hpcusp.qmc.trial.function import build_trial

    parts = wave_function(scf, ci, options.csfs)
    return build_trial(
        system.molecule, system.basis, *parts, interaction, options.jastrow, options.cusp_correction
    )


def derived_results(calculation: "Calculation", stage: str) -> Summary:
    """What a finished stage's summary gains from knowing the molecule."""
    if stage != "ci" or calculation.plan.fcidump:
        return {}
    system, scf, ci = (calculation.state(name) for name in ("system", "scf", "ci"))
    electronic = np.tensordot(dipole(system.basis), scf.orbitals @ ci.density @ scf.orbitals.T)
    return {"dipole": (system.molecule.nuclear_charges @ system.molecule.coordinates - electronic).tolist()}


def _arguments(calculation: "Calculation", stage: str) -> tuple[Any, int, Ranks]:
    return getattr(calculation.plan.job, stage), calculation.record.seed, calculation.session.ranks


def _scf(calculation: "Calculation", state: Any) -> Solver[Any]:
    options, _, ranks = _arguments(calculation, "scf")
    return solve_scf(calculation.state("system"), calculation.integrals(), options, ranks, state)


def _ci(calculation: "Calculation", state: Any) -> Solver[Any]:
    return solve_ci(calculation.hamiltonian(), *_arguments(calculation, "ci"), state)


def _trial(calculation: "Calculation", state: Any) -> Solver[Any]:
    from hpcusp.qmc.optimize.solver import optimize_trial
    from hpcusp.qmc.trial.function import with_interaction

    plan, interaction = calculation.plan, calculation.state("interaction")
    options, seed, ranks = _arguments(calculation, "trial")

    def start() -> "TrialFunction":
        if plan.stored_trial:
            return with_interaction(plan.stored_trial, interaction)
        ci = calculation.state("ci") if plan.job.trial_source == "ci" else None
        return starting_trial(calculation.state("system"), interaction, calculation.state("scf"), ci, options)

    return optimize_trial(calculation.session.on_root(start), interaction, options, seed, ranks, state)


def _vmc(calculation: "Calculation", state: Any) -> Solver[Any]:
    from hpcusp.qmc.vmc.solver import run_vmc

    trial, interaction = calculation.state("trial").trial, calculation.state("interaction")
    return run_vmc(trial, interaction, *_arguments(calculation, "vmc"), state)


def _dmc(calculation: "Calculation", state: Any) -> Solver[Any]:
    from hpcusp.qmc.dmc.solver import run_dmc

    trial, interaction = calculation.state("trial").trial, calculation.state("interaction")
    return run_dmc(trial, interaction, *_arguments(calculation, "dmc"), state)


SOLVERS: dict[str, Callable[["Calculation", Any], Solver[Any]]] = {
    "scf": _scf,
    "ci": _ci,
    "trial": _trial,
    "vmc": _vmc,
    "dmc": _dmc,
}
