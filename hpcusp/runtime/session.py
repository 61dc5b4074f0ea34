"""One start of the program: its ranks, its deadline, and the driver that consumes solvers."""

import math
import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from hpcusp.runtime.errors import HpcuspError, describe, exit_status
from hpcusp.runtime.heap import return_free_memory
from hpcusp.runtime.launcher import THREAD_VARIABLES, check_launcher
from hpcusp.runtime.progress import Progress, progress_for
from hpcusp.runtime.ranks import Ranks, mpi_vendor, world
from hpcusp.runtime.steps import Solver, State, Step
from hpcusp.runtime.stop import Stopped, StopRequest, slurm_seconds_left

T = TypeVar("T")

# By default a young stage is saved often, so that `show` has something to say, but saving never takes more
# than CHECKPOINT_SHARE of the time.
CHECKPOINT_SECONDS = (2.0, 60.0)
CHECKPOINT_SHARE = 0.01
EXIT_SECONDS = 0.7
FAILURE_MEETING_SECONDS = 3.0


@dataclass
class Clock:
    """Timings that outlast a stage."""

    last_save: float = field(default_factory=time.monotonic)
    save_seconds: float = 0.0
    total_save_seconds: float = 0.0


@dataclass(frozen=True)
class Session:
    ranks: Ranks
    progress: Progress
    stop: StopRequest
    checkpoint_interval: float | None = None
    clock: Clock = field(default_factory=Clock)

    def on_root(self, work: Callable[[], T]) -> T:
        """Rank 0 does `work`, and every rank gets its value or its error."""
        value, failure = None, None
        if self.ranks.is_root:
            try:
                value = work()
            except HpcuspError as error:
                failure = error
        value, failure = self.ranks.broadcast((value, failure))
        if failure is not None:
            raise failure
        return value  # type: ignore[return-value]

    @contextmanager
    def saving(self) -> Iterator[None]:
        start = time.monotonic()
        yield
        return_free_memory(self.ranks)
        self.clock.last_save = time.monotonic()
        self.clock.save_seconds = self.clock.last_save - start
        self.clock.total_save_seconds += self.clock.save_seconds

    def _checkpoint_is_due(self, stage_age: float) -> bool:
        shortest, longest = CHECKPOINT_SECONDS
        default = max(shortest, min(stage_age / 3, longest), self.clock.save_seconds / CHECKPOINT_SHARE)
        return time.monotonic() - self.clock.last_save >= (self.checkpoint_interval or default)

    def _announce(self, stage: str, step: Step) -> None:
        for text in step.notes:
            self.progress.note(f"{stage}: {text}")
        for text in step.warnings:
            self.progress.warn(text)

    def drive(self, stage: str, solver: Solver[T], save: Callable[[State], None] | None = None) -> T:
        """Runs `solver`, handing its snapshots to `save` on schedule and before it raises Stopped."""
        unsaved, longest_step, begun = None, 0.0, time.monotonic()
        step: Step | None = None
        try:
            while True:
                start, last = time.monotonic(), step
                try:
                    step = next(solver)
                except StopIteration as end:
                    return end.value
                longest_step = max(0.9 * longest_step, time.monotonic() - start)
                unsaved = step.snapshot or unsaved
                if step is not last:
                    self._announce(stage, step)
                self.progress.update(stage, step)
                needed = 1.5 * longest_step + 2 * self.clock.save_seconds + EXIT_SECONDS
                is_due = (step.save_now and step is not last) or self._checkpoint_is_due(start - begun)
                must_stop, must_save = self.ranks.sum(np.array([self.stop.is_due(needed), is_due], np.int32))
                if save and unsaved and (must_stop or must_save):
                    with self.saving():
                        save(unsaved())
                    unsaved = None
                if must_stop:
                    raise Stopped
        finally:
            self.progress.end_stage()

    def confirm_all_failed(self, error: BaseException) -> None:
        """Returns if every rank has failed too. Otherwise the rest would hang, so it ends the whole job."""
        if self.ranks.size == 1:
            return
        # Higher ranks wait longer, so that one message is printed.
        patience = FAILURE_MEETING_SECONDS + 0.5 * math.log2(1 + world().rank)
        if self.ranks.meet_after_failure(patience):
            return
        self.progress.end_stage()
        if os.environ.get("HPCUSP_TRACEBACK"):
            traceback.print_exception(error)
        print(f"error on rank {world().rank}: {describe(error)}", file=sys.stderr, flush=True)
        time.sleep(0.1)  # The launcher forwards the line before it kills us.
        world().abort(exit_status(error))


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Cores are used through ranks. The variables reach the libraries that are not loaded yet."""
    before = {name: os.environ.get(name) for name in THREAD_VARIABLES}
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    try:
        with threadpool_limits(1):
            yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


@contextmanager
def open_session(
    stop: StopRequest, checkpoint_interval: float | None = None, quiet: bool = False
) -> Iterator[Session]:
    ranks = world()
    check_launcher(ranks.size, mpi_vendor())
    session = Session(ranks, progress_for(ranks.is_root, quiet), stop, checkpoint_interval)
    # MPICH takes USR1 for itself when it starts, so our handlers come after it.
    with stop.listening(), one_blas_thread():
        try:
            stop.deadline = min(stop.deadline, session.on_root(slurm_seconds_left) + time.monotonic())
            yield session
        except (Exception, KeyboardInterrupt) as error:
            session.confirm_all_failed(error)
            raise
