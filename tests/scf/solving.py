"""SCF from a system in one call."""

from pathlib import Path

from hpcusp.integrals.ao import compute_integrals
from hpcusp.interaction.build import build_interaction
from hpcusp.interaction.interaction import Interaction
from hpcusp.interaction.options import InteractionOptions
from hpcusp.runtime.ranks import alone
from hpcusp.runtime.steps import finish
from hpcusp.scf.options import ScfOptions
from hpcusp.scf.solver import solve_scf


def integrals_of(system, interaction=None, ranks=None, room=None):
    built = build_interaction(InteractionOptions(**interaction), Path(".")) if interaction else Interaction()
    return finish(
        compute_integrals(system.molecule, system.basis, built, ranks or alone(), system.point_group, room)
    )


def solve(system, integrals=None, ranks=None, **options):
    integrals = integrals or integrals_of(system, ranks=ranks)
    return finish(solve_scf(system, integrals, ScfOptions(**options), ranks or alone()))
