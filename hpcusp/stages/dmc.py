"""[dmc]: diffusion Monte Carlo."""

from collections.abc import Iterable

from hpcusp.stages.sampling import Sampling
from hpcusp.stages.stage import Energy, Summary


class Dmc(Sampling):
    name, label, title = "dmc", "DMC", "DMC"
    options_class, state_class = "hpcusp.qmc.options:DmcOptions", "hpcusp.qmc.dmc.state:DmcState"
    solver, figure = "hpcusp.qmc.dmc.solver:run_dmc", "hpcusp.qmc.figures:dmc_panels"

    def further_energies(self, summary: Summary) -> Iterable[Energy]:
        return [(f"time step {s['timestep']:.4g}", s["energy"], s["error"]) for s in summary.get("timesteps", ())]
