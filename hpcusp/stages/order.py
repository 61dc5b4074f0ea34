"""The stages, in the order in which they run."""

from hpcusp.stages import ci, dmc, scf, transcorrelation, trial, vmc
from hpcusp.stages.stage import Stage

STAGES: dict[str, Stage] = {
    s.name: s
    for s in (scf.Scf(), transcorrelation.Transcorrelation(), ci.Ci(), trial.Trial(), vmc.Vmc(), dmc.Dmc())
}
