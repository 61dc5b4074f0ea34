"""What a sampling stage tells the user as it sets out. It rests on the clock, so none of it is stored."""

import time
from dataclasses import replace

from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.steps import Step

# For each rank. With the fewest, it has only a vector or two to move between two sums over all ranks.
FEWEST_WALKERS = 16
ENOUGH_WALKERS = 64

TIMING_SECONDS = 0.3
LONG_SECONDS = 10.0
# The forecast is given again when the length of the run turns out wrong by this factor.
REVISION = 1.5

UNITS = (("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 1))


def idle_ranks(stage: str, walkers: int, ranks: Ranks) -> tuple[str, ...]:
    if ranks.size == 1 or walkers >= FEWEST_WALKERS * ranks.size:
        return ()
    return (
        f"{walkers} walkers are too few to keep {ranks.size} ranks busy: set {stage}.walkers = "
        f"{ENOUGH_WALKERS * ranks.size} in a new run, or use fewer ranks",
    )


def rough_duration(seconds: float) -> str:
    name, unit = next((name, unit) for name, unit in UNITS if seconds >= 2 * unit or unit == 1)
    return f"{float(f'{seconds / unit:.2g}'):,.0f} {name}"


class Forecast:
    """Times the run itself, from `done` walker steps on. `warnings` go out with the first pause."""

    def __init__(self, done: int, target: float | None, ranks: Ranks, warnings: tuple[str, ...] = ()) -> None:
        self._since, self._done, self._warnings, self._told = time.monotonic(), done, warnings, 0.0
        goal = f"an error bar of {target:g}" if target else "the last step"
        self._to = f"to {goal} on {ranks.size} rank{'s' * (ranks.size > 1)}"

    def _notes(self, done: int, expected: float) -> tuple[str, ...]:
        elapsed = time.monotonic() - self._since
        if done == self._done or elapsed < TIMING_SECONDS or 1 / REVISION < self._told / expected < REVISION:
            return ()
        rate = (done - self._done) / elapsed
        if (left := (expected - done) / rate) < LONG_SECONDS:
            return ()
        self._told = expected
        return (f"about {rough_duration(left)} {self._to}, at {rate:.2g} walker steps a second",)

    def added(self, pause: Step, done: int, expected: float | None) -> Step:
        """`pause` with whatever there is to say, for a run that should take `expected` walker steps, if known."""
        notes, warnings, self._warnings = self._notes(done, expected) if expected else (), self._warnings, ()
        return replace(pause, notes=notes, warnings=warnings) if notes or warnings else pause
