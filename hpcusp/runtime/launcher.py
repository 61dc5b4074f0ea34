"""What the launcher's environment says about this process. It needs no MPI."""

import os

from hpcusp.runtime.errors import InputError

# SLURM_NTASKS is no evidence: it describes the whole job, not this step.
SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "SLURM_PROCID")
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def _launch() -> tuple[str, int, int]:
    """The variable that gives the number of processes, that number, and which of them this is."""
    for size, rank in zip(SIZE_VARIABLES, RANK_VARIABLES, strict=True):
        if os.environ.get(size, "").isdecimal():
            own = os.environ.get(rank, "")
            return size, int(os.environ[size]), int(own) if own.isdecimal() else 0
    return "", 1, 0


def is_first_process() -> bool:
    return _launch()[2] == 0


def check_launcher(world_size: int, vendor: str) -> None:
    """A launcher from another MPI starts many copies of rank 0, which would all write one file."""
    variable, processes, _ = _launch()
    if world_size == 1 and processes > 1:
        raise InputError(
            f"the launcher started {processes} processes ({variable}), but {vendor} sees each one alone, so the "
            "launcher does not match the MPI library. Use that library's own mpirun, or name its interface to "
            "srun (`srun --mpi=pmi2` for MPICH, `srun --mpi=pmix` for Open MPI). To use the cluster's MPI in "
            "place of the mpich wheel, run `pip uninstall mpich`."
        )
