"""What the launcher's environment says about this process. It needs no MPI."""

import os
from collections.abc import Mapping
from pathlib import Path

from hpcusp.runtime.errors import InputError

# SLURM_NTASKS is no evidence: it describes the whole job, not this step.
SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "SLURM_PROCID")
# Every MPI launcher sets some variable that begins so.
LAUNCHER_PREFIXES = ("PMI", "OMPI_COMM_WORLD", "MPI_LOCAL")
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def _number(variable: str, default: int) -> int:
    return int(text) if (text := os.environ.get(variable, "")).isdecimal() else default


def _launcher_variables(environment: Mapping[str, str]) -> dict[str, str]:
    return {name: value for name, value in environment.items() if name.startswith(LAUNCHER_PREFIXES)}


def _of_task(part: str) -> str:
    """What /proc says of the process that SLURM started, which is this one or an ancestor. Empty if nothing."""
    try:
        return os.fsdecode(Path(f"/proc/{_number('SLURM_TASK_PID', 0)}", part).read_bytes())
    except OSError:
        return ""


def _task_is_a_shell() -> bool:
    """That of `srun --pty`, or a batch script. A further srun inherits SLURM_PTY_PORT, but not the terminal."""
    if _number("SLURM_TASK_PID", 0) == os.getpid():
        return False
    if any(word.endswith("/slurm_script") for word in _of_task("cmdline").split("\0")):
        return True
    terminal = _of_task("stat").rpartition(")")[2].split()[4:5]
    return "SLURM_PTY_PORT" in os.environ and _number("SLURM_PROCID", 0) == 0 and terminal != ["0"]


def only_inherits_a_step() -> bool:
    """Whether this process is by itself, though it has the variables of a SLURM step of several tasks.

    So it is in the shell of `srun -n 8 --pty bash`, and in a batch script that was submitted from there, unless
    a launcher has come in between. MPI would wait there for tasks that never join.
    """
    if _number("SLURM_STEP_NUM_TASKS", 1) < 2 or not _task_is_a_shell():
        return False
    inherited = dict(entry.partition("=")[::2] for entry in _of_task("environ").split("\0"))
    return _launcher_variables(os.environ) == _launcher_variables(inherited)


def _launch() -> tuple[str, int, int]:
    """The variable that gives the number of processes, that number, and which of them this is."""
    if not only_inherits_a_step():
        for size, rank in zip(SIZE_VARIABLES, RANK_VARIABLES, strict=True):
            if processes := _number(size, 0):
                return size, processes, _number(rank, 0)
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
