"""The memory that a plan needs on one node, known before anything is computed."""

from dataclasses import dataclass

from hpcusp.ci.space.size import ci_size
from hpcusp.integrals.hamiltonian import pair_count
from hpcusp.integrals.size import integral_bytes, transform_bytes
from hpcusp.job.planner import Plan
from hpcusp.runtime.memory import node_memory, require_memory

SMALLER_BASIS = "use a smaller system.basis, or a node with more memory"


@dataclass(frozen=True)
class Need:
    """One without a `remedy` is a guess, for which no job is refused."""

    what: str
    bytes: float
    remedy: str = ""


def memory_needs(plan: Plan, nodes: int = 1, node_ranks: int = 1) -> list[Need]:
    """The peak of each stage. They follow one another, so the largest counts."""
    needs, job = [], plan.job
    if plan.fcidump:
        size = 8 * pair_count(pair_count(plan.dimensions.orbitals))
        needs.append(Need("the integrals of system.fcidump", size, "use fewer orbitals, or a larger node"))
    if plan.system and job.scf:
        layout = plan.system.basis, plan.system.point_group, nodes, node_ranks
        needs.append(Need("the two-electron integrals", integral_bytes(*layout), SMALLER_BASIS))
        if job.ci:
            needs.append(Need("the transformation to orbitals", transform_bytes(*layout), SMALLER_BASIS))
    if job.ci:
        ci = ci_size(job.ci, *plan.dimensions)
        what = f"CI, with roughly {ci['csfs']:.2g} of its {ci['full_ci_csfs']:.2g} CSFs"
        needs.append(Need(what, ci["bytes"]))
    for name, options in (("vmc", job.vmc), ("dmc", job.dmc)):
        if options:
            from hpcusp.qmc.dmc.solver import walker_bytes

            size = walker_bytes(options, plan.dimensions.electrons)
            needs.append(Need(f"the {name.upper()} walkers", size, f"lower {name}.walkers"))
    return needs


def require_room(plan: Plan, nodes: int = 1, node_ranks: int = 1) -> None:
    for need in memory_needs(plan, nodes, node_ranks):
        if need.remedy:
            require_memory(need.bytes, need.what, need.remedy)


def runs_side_by_side(family: list[Plan], ranks_per_node: int) -> bool:
    """Whether each rank of a node could run such a family by itself, with room to spare."""
    largest = max((need.bytes for plan in family for need in memory_needs(plan)), default=0)
    return 4 * ranks_per_node * largest < node_memory()
