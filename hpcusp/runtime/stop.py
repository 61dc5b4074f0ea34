"""Reasons to stop early: a signal, --walltime, or SLURM's own limit."""

import math
import os
import re
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from hpcusp.runtime.errors import InputError

SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
# Left to the batch script after we exit, so that it can requeue itself.
SLURM_RESERVE_SECONDS = 20.0
# Launchers may deliver one Ctrl-C twice, so only a later one counts as the user insisting.
INSISTENCE_SECONDS = 3.0


class Stopped(Exception):
    """Raised on all ranks of a group once they have agreed to stop."""


def _clock_seconds(text: str) -> float | None:
    """[D-]HH:MM:SS or MM:SS, as SLURM writes them."""
    match = re.fullmatch(r"(?:(?:(\d{1,6})-)?(\d{1,6}):)?(\d{1,6}):(\d\d)", text.strip())
    if not match:
        return None
    return float(
        sum(int(part or 0) * unit for part, unit in zip(match.groups(), (86400, 3600, 60, 1), strict=True))
    )


def parse_duration(value: str | float, name: str) -> float:
    """Seconds, from a number or HH:MM:SS. Two fields are refused, as they may mean hours or minutes."""
    try:
        seconds = _clock_seconds(str(value)) if str(value).count(":") == 2 else float(value)
    except ValueError:
        seconds = None
    if seconds is None or not 0 < seconds < math.inf:
        raise InputError(f"{name} {value} is not a length of time: give HH:MM:SS, or seconds above 0")
    return seconds


def slurm_seconds_left() -> float:
    """What we may use of the SLURM job that we run in. SLURM_JOB_END_TIME exists from version 23.02."""
    left: float | None = None
    if job := os.environ.get("SLURM_JOB_ID"):
        import subprocess

        try:
            command = ["squeue", "--noheader", f"--jobs={job}", "--format=%i %A %L"]
            rows = subprocess.run(command, capture_output=True, text=True, timeout=10).stdout.splitlines()
        except (OSError, subprocess.TimeoutExpired):
            rows = []
        # For the last task of an array, squeue lists every task.
        own = [fields[2] for fields in map(str.split, rows) if len(fields) == 3 and fields[1] == job]
        left = _clock_seconds(own[0]) if own else None
    if left is None and os.environ.get("SLURM_JOB_END_TIME", "").isdecimal():
        left = int(os.environ["SLURM_JOB_END_TIME"]) - time.time()
    return math.inf if left is None else left - min(SLURM_RESERVE_SECONDS, left / 4)


class StopRequest:
    """This rank's view. Handlers only set a flag, and the ranks agree on it between steps."""

    def __init__(self) -> None:
        self.deadline = math.inf
        self.signal_number = 0
        self._signal_time = math.inf

    def _receive(self, number: int, _frame: FrameType | None) -> None:
        if number == signal.SIGINT and time.monotonic() - self._signal_time > INSISTENCE_SECONDS:
            raise KeyboardInterrupt
        self.signal_number = number
        self._signal_time = min(self._signal_time, time.monotonic())

    @contextmanager
    def listening(self) -> Iterator[None]:
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        before = {number: signal.signal(number, self._receive) for number in SIGNALS}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def is_due(self, seconds_needed: float) -> bool:
        return bool(self.signal_number) or time.monotonic() + seconds_needed > self.deadline
