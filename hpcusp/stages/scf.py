"""[scf]: Hartree-Fock, and the integrals that it needs."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from hpcusp.runtime.steps import Solver
from hpcusp.stages.stage import Need, Plan, Run, Stage, States, Summary, always

SMALLER_BASIS = "use a smaller system.basis, or a node with more memory"


def transformation_need(plan: Plan, nodes: int, node_ranks: int, orbitals: int | None = None) -> Need:
    """The memory of `transformation` to that many orbitals, or all."""
    from hpcusp.integrals.size import transform_bytes

    assert plan.system is not None
    size = transform_bytes(plan.system.basis, plan.system.point_group, nodes, node_ranks, orbitals)
    return Need("the transformation to orbitals", size, f"set a lower ci.active_orbitals, {SMALLER_BASIS}")


def transformation(run: Run, frozen: int = 0, active: int | None = None) -> Solver[Any]:
    """Gives the Hamiltonian over the `active` SCF orbitals, or all, that follow the first `frozen`."""
    from hpcusp.scf.hamiltonian import scf_hamiltonian

    # Older files do not record whether the state was named.
    scf = run.state("scf")
    scf = replace(scf, state_is_named=scf.state_is_named or run.plan.job.scf.occupations is not None)
    return scf_hamiltonian(run.state("system"), run.integrals(), scf, run.session.ranks, frozen, active)


class Scf(Stage):
    name, label, title = "scf", "HF", "Hartree-Fock"
    options_class, state_class = "hpcusp.scf.options:ScfOptions", "hpcusp.scf.state:ScfState"
    continues = {"max_iterations": always}
    is_random, is_essential = False, True

    def check(self, plan: Plan) -> None:
        from hpcusp.scf.occupations import check_scf

        assert plan.system is not None
        check_scf(plan.system, plan.job.scf)

    def memory(self, plan: Plan, nodes: int, node_ranks: int) -> Iterable[Need]:
        from hpcusp.integrals.size import integral_bytes

        assert plan.system is not None
        layout = plan.system.basis, plan.system.point_group, nodes, node_ranks
        yield Need("the two-electron integrals", integral_bytes(*layout), SMALLER_BASIS)

    def start(self, run: Run, state: Any) -> Solver[Any]:
        from hpcusp.scf.solver import solve_scf

        return solve_scf(run.state("system"), run.integrals(), run.plan.job.scf, run.session.ranks, state)

    def details(self, summary: Summary) -> Iterable[str]:
        return ["imported orbitals, not iterated"] if summary.get("imported") else []

    def panels(self, states: States, summary: Summary) -> Iterable[Any]:
        from hpcusp.scf.figures import orbital_energies

        return [] if {"ci", "trial"} & set(summary) else [partial(orbital_energies, states("scf"))]
