"""[trial]: the trial function, from SCF, CI or an earlier result, and its optimisation."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from hpcusp.formats.text import find_file
from hpcusp.runtime.errors import InputError
from hpcusp.runtime.record import fingerprint, read_current
from hpcusp.runtime.steps import Solver
from hpcusp.runtime.tree import from_tree
from hpcusp.stages.stage import DIGEST, Plan, Run, Stage, always


class Trial(Stage):
    name, label, title = "trial", "trial", "Optimised trial function"
    options_class, state_class = "hpcusp.qmc.options:TrialOptions", "hpcusp.qmc.optimize.state:OptimizationState"
    continues = {"max_iterations": always}
    figure = "hpcusp.qmc.figures:trial_panels"
    scan_energies = {}

    def needs(self, job: Any) -> dict[str, dict[str, Any]]:
        if job.trial and job.trial.from_:
            return {}
        # A few CSFs mean something only over natural orbitals: Hartree-Fock virtuals are too diffuse.
        return {"ci": {"natural_orbitals": True}} if job.trial and job.trial.csfs > 1 else {"scf": {}}

    def load(self, options: Any, folder: Path) -> dict[str, tuple[Any, str]]:
        from hpcusp.qmc.trial.function import TrialFunction

        if not options.from_:
            return {}
        stage = read_current(path := find_file(folder, options.from_), warnings.warn).stages.get("trial")
        if stage is None or not stage.finished:
            raise InputError(
                f"trial.from: {path} holds no finished trial function: run a job with [trial] to its end"
            )
        tree = stage.state["trial"]
        return {"trial.from": (from_tree(TrialFunction, tree), DIGEST + fingerprint(tree))}

    def check(self, plan: Plan) -> None:
        if plan.system is None or "trial.from" not in plan.loaded:
            return
        stored, own = plan.loaded["trial.from"].molecule, plan.system.molecule
        traits = {
            (*molecule.nuclear_charges, molecule.charge, molecule.multiplicity) for molecule in (stored, own)
        }
        if len(traits) > 1 or not np.allclose(stored.coordinates, own.coordinates, rtol=0, atol=1e-8):
            raise InputError(
                "trial.from holds a trial function for other atoms, another charge or another spin: "
                "use the same [system] as the job that made it"
            )

    def start(self, run: Run, state: Any) -> Solver[Any]:
        from hpcusp.qmc.optimize.solver import optimize_trial
        from hpcusp.qmc.trial.function import with_interaction
        from hpcusp.qmc.trial.start import starting_trial

        job, interaction = run.plan.job, run.state("interaction")

        def first() -> Any:
            if stored := run.plan.loaded.get("trial.from"):
                return with_interaction(stored, interaction)
            ci = run.state("ci") if "ci" in self.needs(job) else None
            return starting_trial(run.state("system"), interaction, run.state("scf"), ci, job.trial)

        return optimize_trial(
            run.session.on_root(first), interaction, job.trial, job.seed, run.session.ranks, state
        )
