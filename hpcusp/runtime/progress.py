"""Progress on standard error: a bar on a terminal, plain flushed lines in a log."""

import sys
import time
from typing import Any

from hpcusp.runtime.steps import Step

FIRST_LOG_GAP_SECONDS = 2.0
LONGEST_LOG_GAP_SECONDS = 60.0


class Progress:
    """Says nothing: what every rank but the first has."""

    def note(self, text: str) -> None:
        """A line that stays."""

    def warn(self, text: str) -> None:
        """A line that stays, even when the user has asked for quiet."""

    def update(self, stage: str, step: Step) -> None:
        """Where a stage stands."""

    def end_stage(self) -> None:
        """Clears what `update` has left."""


class WarningsOnly(Progress):
    def __init__(self) -> None:
        self._given: set[str] = set()

    def warn(self, text: str) -> None:
        if text not in self._given:
            self._given.add(text)
            print(f"warning: {text}", file=sys.stderr, flush=True)


class LogLines(WarningsOnly):
    """Lines grow rarer as a stage goes on, so that a week's log stays readable."""

    _last_line: float
    _gap: float

    def __init__(self) -> None:
        super().__init__()
        self.end_stage()

    def note(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    def update(self, stage: str, step: Step) -> None:
        if time.monotonic() - self._last_line >= self._gap:
            done = "" if step.fraction is None else f" [{step.fraction:.0%}]"
            self.note(f"{stage}: {step.message}{done}")
            self._last_line, self._gap = time.monotonic(), min(1.3 * self._gap, LONGEST_LOG_GAP_SECONDS)

    def end_stage(self) -> None:
        self._last_line, self._gap = time.monotonic(), FIRST_LOG_GAP_SECONDS


class TerminalBar(LogLines):
    """The bar appears once a stage has run for a moment, so quick jobs never load rich."""

    _bar: Any = None

    def update(self, stage: str, step: Step) -> None:
        if self._bar is None:
            if time.monotonic() - self._last_line < 0.3:
                return
            self._start_bar(stage)
        total = None if step.fraction is None else 1.0
        self._bar.update(self._task, total=total, completed=step.fraction or 0, message=step.message)

    def _start_bar(self, stage: str) -> None:
        from rich import progress
        from rich.console import Console

        self._bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(20),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.fields[message]}", markup=False),
            console=Console(stderr=True),
            transient=True,
            refresh_per_second=4,
        )
        self._task = self._bar.add_task(stage, total=None, message="")
        self._bar.start()

    def end_stage(self) -> None:
        super().end_stage()
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


def progress_for(is_root: bool, quiet: bool) -> Progress:
    if not is_root:
        return Progress()
    if quiet:
        return WarningsOnly()
    return TerminalBar() if sys.stderr.isatty() else LogLines()
