"""[vmc]: variational Monte Carlo."""

from collections.abc import Iterable
from typing import Any

from hpcusp.stages.sampling import Sampling
from hpcusp.stages.stage import Energy, Plan, States, Summary, always


class Vmc(Sampling):
    name, label, title = "vmc", "VMC", "VMC"
    options_class, state_class = "hpcusp.qmc.options:VmcOptions", "hpcusp.qmc.vmc.state:VmcState"
    solver = "hpcusp.qmc.vmc.solver:run_vmc"
    continues = Sampling.continues | {"remove_cusp": always}
    refines = "trial"

    def check_interaction(self, plan: Plan, interaction: Any) -> None:
        from hpcusp.qmc.vmc.cusp_removal import check_cusp_removal

        check_cusp_removal(plan.job.vmc.remove_cusp, interaction)

    def further_energies(self, summary: Summary) -> Iterable[Energy]:
        return [(f"cusp removal, rc {r['rc']:g}", r["cost"], r["error"]) for r in summary.get("cusp_removal", ())]

    def columns(self, summary: Summary) -> Summary:
        return {f"cusp_{k}_{r['rc']:g}": r[k] for r in summary.get("cusp_removal", ()) for k in ("cost", "error")}

    def panels(self, states: States, summary: Summary) -> Iterable[Any]:
        from hpcusp.qmc.figures import vmc_panels

        return vmc_panels(states("vmc"), states("interaction").rc, tuple(states("system").molecule.symbols))
