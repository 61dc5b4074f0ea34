"""The variables are those that SLURM sets. `make test-slurm` tries the same with the real one."""

import os
import pty
import subprocess
from contextlib import contextmanager

import pytest

from hpcusp.runtime.errors import InputError
from hpcusp.runtime.launcher import check_launcher

STEP = {"SLURM_STEP_NUM_TASKS": "8", "SLURM_PROCID": "0", "SLURM_PTY_PORT": "40000"}
PMI = {"PMI_SIZE": "8", "PMI_RANK": "0", "PMI_FD": "11"}


@contextmanager
def task(kind, variables):
    """A process that stands for the one that SLURM started, and waits for input."""
    if kind == "this process":
        yield os.getpid()
        return
    outer, inner = pty.openpty()
    opening = f"exec 3<>{os.ttyname(inner)}; " if kind == "terminal" else ""
    command = ["bash", "-c", f"{opening}echo; read", "/spool/slurm_script" if kind == "batch" else "wrapper"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, env=variables, start_new_session=True, **pipes) as process:
        process.stdout.readline()
        yield process.pid
    os.close(inner)
    os.close(outer)


@pytest.mark.parametrize(
    ("kind", "inherited", "added", "is_refused"),
    [
        ("terminal", {}, {}, False),
        ("terminal", PMI, {}, False),
        ("batch", PMI, {}, False),
        ("terminal", PMI, {"PMI_FD": "9"}, True),
        ("terminal", {}, {"OMPI_COMM_WORLD_SIZE": "2"}, True),
        ("wrapper", {}, {}, True),
        ("this process", {}, {}, True),
    ],
)
def test_only_a_shell_may_ignore_its_step(monkeypatch, kind, inherited, added, is_refused):
    with task(kind, STEP | inherited) as number:
        monkeypatch.setattr(os, "environ", STEP | inherited | added | {"SLURM_TASK_PID": str(number)})
        try:
            check_launcher(1, "MPICH")
        except InputError:
            assert is_refused
        else:
            assert not is_refused
        monkeypatch.undo()
