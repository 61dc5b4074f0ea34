"""How a solver talks to the driver, which alone checkpoints, reports progress and stops.

A solver is a generator. On every rank it yields the same number of Steps, at most about two seconds
apart, and returns its final state. It resumes from any state that it gave out, on any number of ranks,
and the numbers it ends with do not depend on where it was interrupted.

A state is a frozen dataclass of arrays, numbers, strings, None, other such dataclasses, and tuples of
them. Its field names are the schema of the result file: add fields, with defaults, and rename none.
Fields that the solver spreads over the ranks are marked `Spread`, and only rank 0 is handed those.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

T = TypeVar("T")


class State(Protocol):
    def summary(self) -> dict[str, Any]:
        """The results so far, as JSON values.

        "converged" is false until the result can be trusted, and "warnings" lists what the user must know.
        """


@dataclass(frozen=True)
class Step:
    """One pause of a solver.

    `snapshot` builds the state to resume from. The driver calls it on all ranks or on none, before the
    solver goes on, and keeps what rank 0 returns, so it may gather. None means that there is nothing
    worth keeping beyond the last snapshot offered, which must then stay callable. With `save_now` it is
    saved at once, and otherwise when a checkpoint is due.

    Rank 0's `notes` and `warnings` are printed as lines that stay. A Step that is yielded again repeats neither
    these nor its `save_now`. A warning that is to stay with the result belongs in the state's summary too.
    """

    message: str
    fraction: float | None = None
    snapshot: Callable[[], State] | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    save_now: bool = False


Solver = Generator[Step, None, T]


def finish(solver: Solver[T]) -> T:
    """Runs a solver to its end, without checkpoints or progress."""
    while True:
        try:
            next(solver)
        except StopIteration as end:
            return end.value
