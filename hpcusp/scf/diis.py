"""The iteration to self-consistency: Roothaan's steps, then cheaper ones close to the solution, both with DIIS."""

from hpcusp.scf.builds import Task
from hpcusp.scf.mean_field import Determinant, MeanField
from hpcusp.scf.nearby import Nearby, Neighbourhood, is_near_a_solution
from hpcusp.scf.pulay import Pulay
from hpcusp.scf.roothaan import roothaan_step

# DIIS is given up after this many steps that do not halve the gradient.
PATIENCE = 8


class _Stepper:
    """`anchor` is the latest determinant that is known in full."""

    def __init__(self, field: MeanField, start: Determinant, follow: bool) -> None:
        self._field, self._follow, self._history, self.anchor = field, follow, Pulay(), start
        self._neighbourhood: Neighbourhood | None = None

    def step(self) -> Task[Determinant | Nearby]:
        if self._neighbourhood is None and is_near_a_solution(self.anchor):
            self._neighbourhood = Neighbourhood(self._field, self.anchor)
        if self._neighbourhood is not None:
            return (yield from self._neighbourhood.step())
        self.anchor = yield from roothaan_step(self._field, self.anchor, self._history, self._follow)
        return self.anchor


def iterate(field: MeanField, start: Determinant, tolerance: float, limit: int, follow: bool) -> Task[Determinant]:
    """The converged determinant, or else the lowest that was met."""
    current: Determinant | Nearby = start
    stepper, lowest, record, stalled = _Stepper(field, start, follow), current, start.error, 0
    for _ in range(limit):
        if current.error <= stepper.anchor.attainable(tolerance) or stalled >= PATIENCE:
            break
        current = yield from stepper.step()
        lowest = current if current.energy < lowest.energy + stepper.anchor.energy_noise else lowest
        record, stalled = (current.error, 0) if current.error < record / 2 else (record, stalled + 1)
    has_converged = current.error <= stepper.anchor.attainable(tolerance)
    if not has_converged or current.energy >= lowest.energy + 1e-7 + stepper.anchor.energy_noise:
        current = lowest
    return current.in_full() if isinstance(current, Nearby) else current
