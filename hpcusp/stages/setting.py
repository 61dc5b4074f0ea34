"""The system and the interaction, which every stage starts from."""

from collections import Counter

import numpy as np

from hpcusp.interaction.build import build_interaction
from hpcusp.interaction.interaction import Interaction
from hpcusp.interaction.options import InteractionOptions
from hpcusp.stages.order import STAGES
from hpcusp.stages.stage import Plan, Summary
from hpcusp.system.build import System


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
    for name in plan.job.stages:
        STAGES[name].check_interaction(plan, interaction)
    return interaction


def describe_interaction(plan: Plan, interaction: Interaction) -> Summary:
    """QMC judges rc by the pair distribution that it samples. Without QMC, the 1s shell has to stand in."""
    summary = interaction.summary()
    is_sampled = any(STAGES[name].samples_pairs for name in plan.job.stages)
    if plan.system and plan.system.molecule.down_electrons and not is_sampled:
        # Two electrons in exp(-zeta r), with zeta = Z - 5/16, are most often 1.7/zeta apart.
        peak = 1.7 / (plan.system.molecule.nuclear_charges.max() - 5 / 16)
        if interaction.kind in ("pseudo", "erf") and interaction.rc > peak / 2:
            summary["warnings"] = [
                *summary["warnings"],
                f"rc = {interaction.rc:g} bohr is over half the usual distance between the 1s electrons, about "
                f"{peak:.2f} bohr, so energies will differ from the Coulomb ones. If they should not, lower rc.",
            ]
    return summary
