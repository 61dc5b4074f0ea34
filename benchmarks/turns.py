"""Times one job on one rank and on two, with the runs taking turns.

A shared machine changes its speed by tens of percent within seconds, which swamps the ratio of two runs made one
after the other. So all are started, and each is suspended while another has its turn. Two independent runs on one
rank, side by side, show what the machine's second core is worth at that time.
"""

import json
import os
import select
import signal
import subprocess
import time
from contextlib import ExitStack, closing, suppress
from typing import Any

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.runtime.ranks import Ranks
from tests.launch import ROOT, command, environment

# The ranks of the runs that share a turn, and its seconds, such that all end at about the same time.
TURNS = (((1,), 0.45), ((2,), 0.25), ((1, 1), 0.45))

Figures = dict[str, Any]


class Stopwatch:
    """The worker's side. It waits for its first turn, and then times consecutive laps."""

    def __init__(self, ranks: Ranks) -> None:
        self._ranks, processes = ranks, ranks.allgather(os.getpid())
        if ranks.is_root:
            print(json.dumps(processes), flush=True)
        signal.raise_signal(signal.SIGSTOP)
        self._marks: list[float] = []
        self.lap()

    def lap(self) -> None:
        self._ranks.barrier()
        self._marks.append(time.monotonic())

    def report(self, figures: Figures) -> None:
        if self._ranks.is_root:
            print(json.dumps({**figures, "marks": self._marks}), flush=True)


class _Run:
    def __init__(self, arguments: tuple[object, ...], ranks: int) -> None:
        pipes: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "text": True}
        self._launcher = subprocess.Popen(command(*arguments, ranks=ranks), cwd=ROOT, env=environment(), **pipes)
        self._processes = self._read()
        self._turns: list[tuple[float, float]] = []
        self.figures: Figures = {}

    def _read(self) -> Any:
        assert self._launcher.stdout is not None
        if not (line := self._launcher.stdout.readline()):
            raise SystemExit("a benchmark's worker has failed")
        return json.loads(line)

    def signal(self, number: int) -> None:
        for process in self._processes:
            with suppress(ProcessLookupError):
                os.kill(process, number)

    def fileno(self) -> int:
        assert self._launcher.stdout is not None
        return self._launcher.stdout.fileno()

    def end_turn(self, start: float, end: float, has_ended: bool) -> None:
        self._turns.append((start, end))
        if not has_ended:
            return
        self.signal(signal.SIGCONT)
        self.figures = self._read()
        starts, ends = np.array(self._turns).T
        running = [np.clip(np.minimum(ends, mark) - starts, 0, None).sum() for mark in self.figures.pop("marks")]
        self.figures["laps"] = np.diff(running)
        self._launcher.wait()

    def close(self) -> None:
        if self._launcher.poll() is None:
            self.signal(signal.SIGKILL)
        self._launcher.communicate()


def _take_turn(runs: list[_Run], seconds: float) -> None:
    start = time.monotonic()
    for run in runs:
        run.signal(signal.SIGCONT)
    ended, end = select.select(runs, [], [], seconds)[0], time.monotonic()
    for run in runs:
        run.signal(signal.SIGSTOP)
    for run in runs:
        run.end_turn(start, end, run in ended)


def in_turns(*arguments: object, side_by_side: bool = True) -> list[Figures]:
    """What `python ARGUMENTS` reports, with the wall seconds of its "laps", for each run of TURNS."""
    with ExitStack() as started:
        turns = [
            ([started.enter_context(closing(_Run(arguments, ranks))) for ranks in sizes], seconds)
            for sizes, seconds in TURNS[: 2 + side_by_side]
        ]
        runs = [run for group, _ in turns for run in group]
        while not all(run.figures for run in runs):
            for group, seconds in turns:
                if waiting := [run for run in group if not run.figures]:
                    _take_turn(waiting, seconds)
        return [run.figures for run in runs]


def with_error(ratios: Array) -> str:
    return f"{ratios.mean():.2f} +- {ratios.std(ddof=1) / np.sqrt(len(ratios)):.2f}"


def speed_up(repeats: list[list[Figures]]) -> str:
    """From repeated `in_turns`: the mean gain of two ranks, and of two runs side by side, with standard errors."""
    one, two, *beside = np.array([[figures["laps"].sum() for figures in runs] for runs in repeats]).T
    control = f" (side by side: {with_error(one / beside[0] + one / beside[1])})" if beside else ""
    return with_error(one / two) + control
