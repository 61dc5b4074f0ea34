"""What the stages that sample the trial function share."""

from collections.abc import Iterable
from pkgutil import resolve_name
from typing import Any

from hpcusp.runtime.steps import Solver
from hpcusp.stages.stage import Need, Plan, Run, Stage, Summary, always, larger
from hpcusp.stages.trial import state_objection, with_irrep_names


class Sampling(Stage):
    solver: str
    continues = {"target_error": always, "steps": larger}
    is_final = samples_pairs = True

    def needs(self, job: Any) -> dict[str, dict[str, Any]]:
        return {"trial": {}}

    def objection(self, plan: Plan, summary: Summary, earlier: dict[str, Summary]) -> str:
        return state_objection(plan, summary, earlier)

    def memory(self, plan: Plan, nodes: int, node_ranks: int) -> Iterable[Need]:
        from hpcusp.qmc.dmc.solver import walker_bytes

        size = walker_bytes(getattr(plan.job, self.name), plan.dimensions.electrons)
        yield Need(f"the {self.label} walkers", size, f"lower {self.name}.walkers")

    def start(self, run: Run, state: Any) -> Solver[Any]:
        """From the walkers and the survey that the trial function ended with, so neither waits for the other."""
        job, before, solve = run.plan.job, run.state("trial"), resolve_name(self.solver)
        trial, interaction = with_irrep_names(before.trial, run.plan), run.state("interaction")
        return solve(trial, interaction, getattr(job, self.name), job.seed, run.session.ranks, state, before.start)
