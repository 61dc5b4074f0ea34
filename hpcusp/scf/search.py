"""The way from the guess to the lowest solution that has the molecule's symmetry."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.scf.builds import Task
from hpcusp.scf.candidates import other_occupations
from hpcusp.scf.canonical import canonical
from hpcusp.scf.configuration import Configuration
from hpcusp.scf.diis import iterate
from hpcusp.scf.mean_field import Determinant, MeanField
from hpcusp.scf.newton import descend, downhill_direction, rotated

# Solutions are compared at this gradient, where their energies are good to about 1e-9.
ROUGH = 1e-5
LOWER = 1e-7
# A closed shell with this gap, in hartree, has no rival, provided the guess had a quarter of it.
SAFE_GAP = 0.4
# A trial that ends between these, above the best so far, gets a second start.
SAME_STATE, NEAR_MISS = 1e-3, 0.12
MAX_ROUNDS = 10
MAX_TRIALS = 16
WITHIN_IRREPS = 5


def gap(energies: Array, occupations: Array) -> float:
    return float(energies[occupations == 0].min(initial=np.inf) - energies[occupations > 0].max())


def _may_reach(trial: Determinant, energy: float) -> bool:
    """Whether six times the second-order estimate of its relaxation would take it there."""
    trial = trial.semicanonical()
    return bool(trial.energy - 3 * np.sum(trial.gradient**2 / trial.curvature) < energy)


@dataclass(frozen=True)
class Search:
    """`guess_levels` numbers the orbital energies of the guess, whose degeneracies show the full symmetry.

    With a `configuration`, it accepts no solution that has another.
    """

    field: MeanField
    limit: int
    guess_orbitals: Array
    guess_levels: Array
    configuration: Configuration | None = None

    def _allows(self, orbitals: Array, occupations: Array) -> bool:
        return self.configuration is None or self.configuration.is_kept_by(orbitals, occupations)

    def converge(self, start: Determinant, tolerance: float, follow: bool = True) -> Task[Determinant]:
        """DIIS, and Newton's method where that stalls."""
        before = self.field.iterations
        reached = yield from iterate(self.field, start, tolerance, (self.limit + 1) // 2, follow)
        return (yield from descend(self.field, reached, tolerance, self.limit - (self.field.iterations - before)))

    def canonical_solution(self, start: Determinant, tolerance: float, follow: bool = True) -> Task[Determinant]:
        """Canonical orbitals mix the elements of the gradient, which can lift the largest over the tolerance."""
        for _ in range(MAX_ROUNDS):
            reached = yield from self.converge(start, tolerance, follow)
            start = canonical(self.field, reached)
            if start.meets(tolerance) or not reached.meets(tolerance):
                break
        return start

    def _past_saddle(self, current: Determinant) -> Task[Determinant | None]:
        direction = yield from downhill_direction(self.field, current)
        if direction is None:
            return None
        for angle in (0.3, 0.1, 0.03):
            start = yield from self.field.evaluate(rotated(current, angle * direction), current.occupations)
            if start.energy < current.energy - LOWER:
                lower = yield from descend(self.field, start, ROUGH, self.limit)
                return lower if self._allows(lower.orbitals, lower.occupations) else None
        return None

    def _in_guess(self, occupations: Array) -> Array:
        """As many electrons in each irrep, in the lowest orbitals of the guess."""
        return np.asarray(occupations[np.lexsort((-occupations, self.field.space.irreps))])

    def _splits_a_level(self, occupations: Array) -> bool:
        """Whether degenerate orbitals are some full and some empty, which mixes different terms."""
        filled = self._in_guess(occupations)
        return bool(set(self.guess_levels[filled == 2]) & set(self.guess_levels[filled == 0]))

    def _worth_trying(self, current: Determinant, candidates: list[Array]) -> Iterator[Array]:
        """The cheapest candidate for each number of electrons by irrep.

        Swaps within an irrep keep those numbers and lead to other minima, so several of them are tried.
        """
        may_split = self._splits_a_level(current.occupations)
        left = {
            self._in_guess(current.occupations).tobytes(): WITHIN_IRREPS if current.irreps.any() else MAX_TRIALS
        }
        for occupations in candidates:
            counts = self._in_guess(occupations).tobytes()
            if left.setdefault(counts, 1) and (may_split or not self._splits_a_level(occupations)):
                left[counts] -= 1
                yield occupations

    def _relax(self, orbitals: Array, occupations: Array, rival: float, follow: bool) -> Task[Determinant]:
        """Converges only as long as the energy might still fall below `rival`."""
        trial = yield from self.field.evaluate(orbitals, occupations)
        for tolerance in (1e-2, ROUGH):
            if _may_reach(trial, rival):
                trial = yield from self.converge(trial, tolerance, follow)
        return trial

    def _lower_with(self, current: Determinant, occupations: Array) -> Task[Determinant | None]:
        trial = yield from self._relax(current.orbitals, occupations, current.energy, follow=True)
        # Empty orbitals are diffuse, so a near miss may have filled the wrong one. The guess has no such bias.
        is_new = not np.array_equal(self._in_guess(occupations), self._in_guess(current.occupations))
        if is_new and SAME_STATE < trial.energy - current.energy < NEAR_MISS:
            trial = yield from self._relax(
                self.guess_orbitals, self._in_guess(occupations), current.energy, follow=False
            )
        if trial.energy >= current.energy - LOWER:
            return None
        lower = yield from self.converge(trial, ROUGH)
        return lower if self._allows(lower.orbitals, lower.occupations) else None

    def _reoccupied(self, current: Determinant) -> Task[Determinant | None]:
        candidates = yield from other_occupations(self.field, current)
        candidates = [occupations for occupations in candidates if self._allows(current.orbitals, occupations)]
        for occupations in islice(self._worth_trying(current, candidates), MAX_TRIALS):
            if lower := (yield from self.field.attempt(self._lower_with(current, occupations), self.limit)):
                return lower
        return None

    def lowest(self, current: Determinant, reoccupy: bool) -> Task[Determinant]:
        """Leaves saddle points, and moves electrons between orbitals if allowed, while the energy falls.

        `current` is a solution. It and the result are in canonical orbitals.
        """
        for _ in range(MAX_ROUNDS):
            lower = (yield from self._reoccupied(current)) if reoccupy else None
            lower = lower or (yield from self.field.attempt(self._past_saddle(current), self.limit))
            if lower is None:
                break
            current = canonical(self.field, lower)
            if not lower.meets(ROUGH):
                break
        return current
