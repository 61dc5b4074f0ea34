"""Whole CI jobs, with the CPU time, the memory and the traffic of their processes."""

import json
import os
import signal
import subprocess
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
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
TURN_SECONDS = 1.0


@dataclass(frozen=True)
class Used:
    """By rank: CPU seconds, and MB at its peak and sent. `together` is the peak of all, with shared pages once."""

    summary: dict[str, Any]
    seconds: Array
    megabytes: Array
    sent: Array
    together: float


class Job:
    """A job that starts with its first turn, in a folder of its own."""

    def __init__(self, atoms: str, basis: str, ci: dict[str, Any], variables: dict[str, str], ranks: int) -> None:
        self._directory = tempfile.TemporaryDirectory()
        self._folder, self._ranks = Path(self._directory.name), ranks
        self._variables = variables | dict.fromkeys(THREAD_VARIABLES, "1")
        self._launcher: subprocess.Popen[bytes] | None = None
        self._together = 0.0
        keys = "".join(f"{key} = {json.dumps(value)}\n" for key, value in ci.items())
        text = f'seed = 1\n[system]\natoms = "{atoms}"\nbasis = "{basis}"\n[ci]\n{keys}'
        (self._folder / "job.toml").write_text(text)

    @property
    def has_ended(self) -> bool:
        return self._launcher is not None and self._launcher.poll() is not None

    @property
    def is_running(self) -> bool:
        return len(self._processes()) == self._ranks

    def _processes(self) -> list[int]:
        return [] if self.has_ended else [int(path.stem) for path in self._folder.glob("*.pid")]

    def signal(self, number: int) -> None:
        for process in self._processes():
            with suppress(ProcessLookupError):
                os.kill(process, number)

    def go_on(self) -> None:
        if self._launcher is None:
            program = command(Path(__file__).with_name("ci_process.py"), ranks=self._ranks)
            with (self._folder / "log").open("w") as log:
                options: dict[str, Any] = {"cwd": self._folder, "env": self._variables}
                self._launcher = subprocess.Popen(program, stdout=log, stderr=log, **options)
        self.signal(signal.SIGCONT)

    def sample_memory(self) -> None:
        kibibytes = 0
        for process in self._processes():
            with suppress(OSError, IndexError):  # It has ended.
                kibibytes += int(Path(f"/proc/{process}/smaps_rollup").read_text().split("Pss:")[1].split()[0])
        self._together = max(self._together, kibibytes * 1024 / 1e6)

    def used(self) -> Used:
        assert self._launcher is not None
        with self._directory:
            if self._launcher.wait():
                raise SystemExit((self._folder / "log").read_text())
            used = [json.loads((self._folder / f"{rank}.json").read_text()) for rank in range(self._ranks)]
            seconds, held, sent = (
                np.array([part[key] for part in used]) for key in ("seconds", "megabytes", "sent")
            )
            return Used(hpcusp.load(self._folder / "job.h5").summary, seconds, held, sent, self._together)


def _take_turn(jobs: list[Job], is_last: bool) -> None:
    """It lasts until all processes have been started, as only then can they be suspended."""
    for job in jobs:
        job.go_on()
    end = np.inf if is_last else time.monotonic() + TURN_SECONDS
    while jobs := [job for job in jobs if not job.has_ended]:
        if time.monotonic() > end and all(job.is_running for job in jobs):
            break
        for job in jobs:
            job.sample_memory()
        time.sleep(SAMPLE_SECONDS)
    for job in jobs:
        job.signal(signal.SIGSTOP)


def run_in_turns(*groups: list[Job]) -> list[Used]:
    """What the first job of each group uses. The groups take turns, so that all meet the same drift."""
    try:
        while waiting := [group for group in groups if not all(job.has_ended for job in group)]:
            for group in waiting:
                _take_turn(group, is_last=len(waiting) == 1)
    finally:
        for job in chain(*groups):
            job.signal(signal.SIGKILL)
    return [[job.used() for job in group][0] for group in groups]


def run_job(atoms: str, basis: str, ci: dict[str, Any], variables: dict[str, str], ranks: int = 1) -> Used:
    return run_in_turns([Job(atoms, basis, ci, variables, ranks)])[0]
