"""Starts hpcusp, or any Python program, in processes of its own."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent


def command(*arguments, ranks=1):
    """Python with `arguments`, under the launcher in HPCUSP_TEST_MPIRUN or else the environment's own."""
    python = [sys.executable, *map(str, arguments)]
    if ranks == 1:
        return python
    launcher = os.environ.get("HPCUSP_TEST_MPIRUN") or str(Path(sys.executable).with_name("mpiexec"))
    return [*shlex.split(launcher), "-n", str(ranks), *python]


def environment(**extra):
    return {**os.environ, "PYTHONPATH": str(ROOT), **extra}


def run_python(*arguments, ranks=1, cwd=None, timeout=300, **variables):
    return subprocess.run(
        command(*arguments, ranks=ranks),
        capture_output=True,
        text=True,
        cwd=cwd,
        timeout=timeout,
        env=environment(**variables),
        stdin=subprocess.DEVNULL,
    )


def run_hpcusp(*arguments, **options):
    return run_python("-m", "hpcusp", *arguments, **options)
