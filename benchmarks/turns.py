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
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from typing import Any

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.runtime.ranks import Ranks
from tests.launch import ROOT, command, environment

# The ranks of the runs that share a turn, and its seconds, such that all end at about the same time.
TURNS = (((1,), 0.45), ((2,), 0.25), ((1, 1), 0.45))
WATCH_SECONDS = 0.1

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


class Run(ABC):
    """Processes that take turns with others. `fileno` becomes readable when they end."""

    has_ended = False

    @abstractmethod
    def processes(self) -> list[int]: ...

    @abstractmethod
    def fileno(self) -> int: ...

    def signal(self, number: int) -> None:
        for process in [] if self.has_ended else self.processes():
            with suppress(ProcessLookupError):
                os.kill(process, number)

    def go_on(self) -> None:
        self.signal(signal.SIGCONT)

    def watch(self) -> bool:
        """Called every WATCH_SECONDS of a turn. False while it cannot be suspended yet."""
        return True

    def end_turn(self, start: float, end: float, has_ended: bool) -> None:
        self.has_ended = has_ended


def _take_turn(runs: list[Run], seconds: float) -> None:
    start = time.monotonic()
    for run in runs:
        run.go_on()
    while True:
        can_stop, left = all([run.watch() for run in runs]), max(start + seconds - time.monotonic(), 0)
        is_last = can_stop and left <= WATCH_SECONDS
        if (ended := select.select(runs, [], [], left if is_last else WATCH_SECONDS)[0]) or is_last:
            break
    end = time.monotonic()
    for run in runs:
        run.signal(signal.SIGSTOP)
    for run in runs:
        run.end_turn(start, end, run in ended)


def take_turns(turns: Sequence[tuple[Sequence[Run], float]]) -> None:
    """Each group of runs goes on for its seconds while the others are suspended, until all have ended."""
    runs = [run for group, _ in turns for run in group]
    try:
        while not all(run.has_ended for run in runs):
            for group, seconds in turns:
                if waiting := [run for run in group if not run.has_ended]:
                    _take_turn(waiting, seconds)
    finally:
        for run in runs:
            run.signal(signal.SIGKILL)


class _Worker(Run):
    """Those with a Stopwatch."""

    def __init__(self, arguments: tuple[object, ...], ranks: int) -> None:
        pipes: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "text": True}
        self._launcher = subprocess.Popen(command(*arguments, ranks=ranks), cwd=ROOT, env=environment(), **pipes)
        self._processes: list[int] = self._read()
        self._turns: list[tuple[float, float]] = []
        self.figures: Figures = {}

    def _read(self) -> Any:
        assert self._launcher.stdout is not None
        if not (line := self._launcher.stdout.readline()):
            raise SystemExit("a benchmark's worker has failed")
        return json.loads(line)

    def processes(self) -> list[int]:
        return self._processes

    def fileno(self) -> int:
        assert self._launcher.stdout is not None
        return self._launcher.stdout.fileno()

    def end_turn(self, start: float, end: float, has_ended: bool) -> None:
        self._turns.append((start, end))
        if not has_ended:
            return
        self.go_on()
        self.figures = self._read()
        starts, ends = np.array(self._turns).T
        running = [np.clip(np.minimum(ends, mark) - starts, 0, None).sum() for mark in self.figures.pop("marks")]
        self.figures["laps"] = np.diff(running)
        self._launcher.wait()
        self.has_ended = True

    def close(self) -> None:
        if self._launcher.poll() is None:
            self.signal(signal.SIGKILL)
        self._launcher.communicate()


def in_turns(*arguments: object, side_by_side: bool = True) -> list[Figures]:
    """What `python ARGUMENTS` reports, with the wall seconds of its "laps", for each run of TURNS."""
    with ExitStack() as started:
        turns = [
            ([started.enter_context(closing(_Worker(arguments, ranks))) for ranks in sizes], seconds)
            for sizes, seconds in TURNS[: 2 + side_by_side]
        ]
        take_turns(turns)
        return [run.figures for group, _ in turns for run in group]


def with_error(ratios: Array) -> str:
    return f"{ratios.mean():.2f} +- {ratios.std(ddof=1) / np.sqrt(len(ratios)):.2f}"


def speed_up(repeats: list[list[Figures]]) -> str:
    """From repeated `in_turns`: the mean gain of two ranks, and of two runs side by side, with standard errors."""
    one, two, *beside = np.array([[figures["laps"].sum() for figures in runs] for runs in repeats]).T
    control = f" (side by side: {with_error(one / beside[0] + one / beside[1])})" if beside else ""
    return with_error(one / two) + control
