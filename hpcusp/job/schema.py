"""The schema of a job, and which stages it asks for."""

from pydantic import Field

from hpcusp.ci.options import CiOptions
from hpcusp.interaction.options import InteractionOptions
from hpcusp.job.source import Source, Tables
from hpcusp.job.validation import validate
from hpcusp.qmc.options import DmcOptions, TrialOptions, VmcOptions
from hpcusp.runtime.errors import InputError
from hpcusp.runtime.options import Count, Options
from hpcusp.scf.options import ScfOptions
from hpcusp.system.options import SystemOptions

STAGES = ("scf", "ci", "trial", "vmc", "dmc")


class Job(Options):
    seed: Count | None = Field(
        None, ge=0, lt=2**63, description="Fixes every random number. Absent: drawn, printed and stored."
    )
    system: SystemOptions | None = None
    interaction: InteractionOptions | None = None
    scf: ScfOptions | None = None
    ci: CiOptions | None = None
    trial: TrialOptions | None = None
    vmc: VmcOptions | None = None
    dmc: DmcOptions | None = None
    scan: None = Field(None, description="Lists of values by dotted key. Their product is run, one point each.")

    @property
    def stages(self) -> tuple[str, ...]:
        return tuple(name for name in STAGES if getattr(self, name) is not None)

    @property
    def fcidump(self) -> str | None:
        return self.system.fcidump if self.system else None

    @property
    def trial_source(self) -> str:
        """Where the trial function starts: "file", "ci" or "scf"."""
        if self.trial and self.trial.from_:
            return "file"
        return "ci" if self.trial and self.trial.csfs > 1 else "scf"


def _with_needed_stages(job: Job) -> Job:
    if (job.vmc or job.dmc) and not job.trial:
        job = job.model_copy(update={"trial": TrialOptions.model_validate({})})
    if job.trial_source == "ci":
        ci = job.ci or CiOptions.model_validate({})
        # A few CSFs mean something only over natural orbitals: Hartree-Fock virtuals are too diffuse.
        if "natural_orbitals" not in ci.model_fields_set:
            ci = ci.model_copy(update={"natural_orbitals": True})
        job = job.model_copy(update={"ci": ci})
    if not job.scf and not job.fcidump and (job.ci or job.trial_source != "file"):
        job = job.model_copy(update={"scf": ScfOptions.model_validate({})})
    return job


def parse_job(tables: Tables, source: Source) -> Job:
    """The job with a table for each stage that will run."""
    job = validate(Job, tables, source.place)
    if job.system is None and source.system is None:
        raise InputError(f'{source.name} has no [system] table: add one, as in atoms = "He" and basis = "cc-pVTZ"')
    if job.system is not None and source.system is not None:
        raise InputError("the job was given a finished system, so it cannot set or scan keys of [system] too")
    if not job.stages:
        raise InputError(
            f"{source.name} asks for nothing: add [scf], [ci], [vmc] or [dmc]. An empty table will do"
        )
    if job.fcidump:
        for table in ("interaction", *job.stages):
            if table != "ci" and getattr(job, table):
                raise InputError(
                    f"{source.place(table)}: [{table}] cannot go with system.fcidump, which fixes the Hamiltonian "
                    "and serves [ci] only: remove the table, or give atoms and basis"
                )
    return _with_needed_stages(job)
