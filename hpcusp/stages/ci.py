"""[ci]: Monte Carlo CI."""

from collections.abc import Iterable
from operator import ge
from typing import Any

import numpy as np

from hpcusp.runtime.steps import Solver
from hpcusp.runtime.wording import align, is_known
from hpcusp.stages.scf import transformation_need
from hpcusp.stages.stage import Energy, Need, Plan, Run, Stage, States, Summary, always, larger
from hpcusp.stages.transcorrelation import hamiltonian_of, reference_doubt

NO_BOUND = "the Hamiltonian is not Hermitian, so these CI energies are no upper bounds"


class Ci(Stage):
    name, label, title = "ci", "CI", "CI"
    options_class, state_class = "hpcusp.ci.options:CiOptions", "hpcusp.ci.state:CiState"
    continues = dict(cmin=ge, max_cycles=always, pt2=larger, pt2_target_error=always, extrapolate=larger)
    scan_energies = {"energy": "", "pt2": "pt2_error"}
    takes_fcidump = True

    def needs(self, job: Any) -> dict[str, dict[str, Any]]:
        return {} if job.fcidump else {"transcorrelation" if job.transcorrelation else "scf": {}}

    def check(self, plan: Plan) -> None:
        from hpcusp.ci.space.size import check_ci

        check_ci(plan.job.ci, *plan.dimensions)

    def memory(self, plan: Plan, nodes: int, node_ranks: int) -> Iterable[Need]:
        from hpcusp.ci.space.size import ci_size

        if not plan.fcidump:
            yield transformation_need(plan, nodes, node_ranks, plan.job.ci.active_orbitals)
        size = ci_size(plan.job.ci, *plan.dimensions)
        yield Need(f"CI, with roughly {size['csfs']:.2g} of its {size['full_ci_csfs']:.2g} CSFs", size["bytes"])

    def start(self, run: Run, state: Any) -> Solver[Any]:
        from hpcusp.ci.selection.orbitals import Orbitals
        from hpcusp.ci.solver import solve_ci

        options, seed, ranks = run.plan.job.ci, run.plan.job.seed, run.session.ranks
        if options.active_orbitals is None or run.plan.fcidump:
            return solve_ci(hamiltonian_of(run), options, seed, ranks, state, everywhere=False)
        scf, active = run.state("scf"), hamiltonian_of(run, options.frozen_core, options.active_orbitals)
        orbitals = Orbitals(np.arange(len(scf.irreps)), scf.irreps.astype(np.int64), scf.orbital_energies)
        return solve_ci(active, options, seed, ranks, state, orbitals, everywhere=False)

    def derived_results(self, run: Run) -> Summary:
        from hpcusp.integrals.one_electron import dipole

        if run.plan.fcidump:
            return {}
        system, scf, ci = map(run.state, ("system", "scf", "ci"))
        electronic = np.tensordot(dipole(system.basis), scf.orbitals @ ci.density @ scf.orbitals.T)
        results = {"dipole": (system.molecule.nuclear_charges @ system.molecule.coordinates - electronic).tolist()}
        if run.plan.job.transcorrelation and (doubt := reference_doubt(scf.occupations, ci.density)):
            results["warnings"] = [*run.session.on_root(lambda: ci.summary()["warnings"]), doubt]
        return results

    def details(self, summary: Summary) -> Iterable[str]:
        return [f"{summary['csfs']:,} CSFs"] if summary.get("csfs") else []

    def further_energies(self, summary: Summary) -> Iterable[Energy]:
        for index, energy in enumerate(summary.get("energies", [])[1:], 2):
            yield f"state {index}", energy, None
        if is_known(summary.get("pt2")):
            yield "with PT2", summary["energy"] + summary["pt2"], summary.get("pt2_error")
        if is_known(summary.get("extrapolated")):
            yield "extrapolated", summary["extrapolated"], summary.get("extrapolated_error")

    def closing_lines(self, summary: Summary) -> Iterable[str]:
        if not summary.get("hermitian", True):
            yield NO_BOUND
        if leading := summary.get("leading_csfs"):
            yield "leading CSFs:"
            yield align([("", f"{term['coefficient']:.5f}", term["csf"]) for term in leading[:5]], right=[1])
        if any(abs(component) > 5e-6 for component in summary.get("dipole", ())):
            yield "CI dipole / e bohr: " + " ".join(f"{round(part, 5) + 0:.5f}" for part in summary["dipole"])

    def columns(self, summary: Summary) -> Summary:
        return {f"energy_{index}": energy for index, energy in enumerate(summary.get("energies", [])[1:], 2)}

    def panels(self, states: States, summary: Summary) -> Iterable[Any]:
        from hpcusp.ci.figures import ci_panels

        return ci_panels(states("ci"), summary["ci"])
