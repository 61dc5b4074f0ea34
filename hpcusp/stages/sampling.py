"""What the stages that sample the trial function share."""

from collections.abc import Iterable
from pkgutil import resolve_name
from typing import Any

from hpcusp.runtime.steps import Solver
from hpcusp.stages.stage import Need, Plan, Run, Stage, always, larger


class Sampling(Stage):
    solver: str
    continues = {"target_error": always, "steps": larger}
    is_final = samples_pairs = True

    def needs(self, job: Any) -> dict[str, dict[str, Any]]:
        return {"trial": {}}

    def memory(self, plan: Plan, nodes: int, node_ranks: int) -> Iterable[Need]:
        from hpcusp.qmc.dmc.solver import walker_bytes

        size = walker_bytes(getattr(plan.job, self.name), plan.dimensions.electrons)
        yield Need(f"the {self.label} walkers", size, f"lower {self.name}.walkers")

    def start(self, run: Run, state: Any) -> Solver[Any]:
        job, sampled = run.plan.job, (run.state("trial").trial, run.state("interaction"))
        return resolve_name(self.solver)(*sampled, getattr(job, self.name), job.seed, run.session.ranks, state)
