"""Whole CI jobs, with the CPU time, the memory and the traffic of their processes."""

import json
import subprocess
import tempfile
import time
from dataclasses import dataclass
from math import cos, pi, sin
from pathlib import Path
from typing import Any

import numpy as np

import hpcusp
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.launcher import THREAD_VARIABLES
from tests.launch import command

WATER = "O 0 0 0; H 0 0.7572 0.5865; H 0 -0.7572 0.5865"
NITROGEN = "N 0 0 0; N 0 0 1.0977"
BENZENE = "; ".join(
    f"{symbol} {radius * cos(k * pi / 3):.10f} {radius * sin(k * pi / 3):.10f} 0"
    for symbol, radius in (("C", 1.3967), ("H", 2.4836))
    for k in range(6)
)
PYRIDINE = "N 0 0 1.4166; C 0 0 -1.3806; H 0 0 -2.4636; " + "; ".join(
    f"{symbol} 0 {side * y} {z}"
    for symbol, y, z in (
        ("C", 1.1386, 0.7196),
        ("C", 1.1946, -0.6706),
        ("H", 2.0546, 1.3036),
        ("H", 2.1516, -1.1776),
    )
    for side in (1, -1)
)
SAMPLE_SECONDS = 0.1


@dataclass(frozen=True)
class Used:
    """By rank: CPU seconds, and MB at its peak and sent. `together` is the peak of all, with shared pages once."""

    summary: dict[str, Any]
    seconds: Array
    megabytes: Array
    sent: Array
    together: float


def _proportional_megabytes(folder: Path) -> float:
    total = 0
    for path in folder.glob("*.pid"):
        try:
            total += int(Path(f"/proc/{path.stem}/smaps_rollup").read_text().split("Pss:")[1].split()[0])
        except (OSError, IndexError):  # It has ended.
            continue
    return total * 1024 / 1e6


def run_job(atoms: str, basis: str, ci: dict[str, Any], variables: dict[str, str], ranks: int = 1) -> Used:
    keys = "".join(f"{key} = {json.dumps(value)}\n" for key, value in ci.items())
    program = command(Path(__file__).with_name("ci_process.py"), ranks=ranks)
    with tempfile.TemporaryDirectory() as name:
        folder, together = Path(name), 0.0
        (folder / "job.toml").write_text(f'seed = 1\n[system]\natoms = "{atoms}"\nbasis = "{basis}"\n[ci]\n{keys}')
        variables = variables | dict.fromkeys(THREAD_VARIABLES, "1")
        with (folder / "log").open("w") as log:
            process = subprocess.Popen(program, cwd=folder, env=variables, stdout=log, stderr=log)
        while process.poll() is None:
            together = max(together, _proportional_megabytes(folder))
            time.sleep(SAMPLE_SECONDS)
        if process.returncode:
            raise SystemExit((folder / "log").read_text())
        used = [json.loads((folder / f"{rank}.json").read_text()) for rank in range(ranks)]
        by_rank = [np.array([part[key] for part in used]) for key in ("seconds", "megabytes", "sent")]
        return Used(hpcusp.load(folder / "job.h5").summary, by_rank[0], by_rank[1], by_rank[2], together)
