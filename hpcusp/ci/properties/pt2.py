"""Epstein-Nesbet second order, E2 = -sum_A <A|H|Psi>^2 / (H_AA - E), over the CSFs A outside the space.

All A are first summed with the weak substitutions screened out. What that misses is then summed exactly for
a random sample of the hash classes of A, which grows until the error bar is met or it holds them all.
If H is not Hermitian, the square is <L|H|A> <A|H|R> / <L|R>.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcusp.ci.hamiltonian.factors import orbital_labels
from hpcusp.ci.hamiltonian.matrix import Matrix
from hpcusp.ci.hamiltonian.outer import Draw, OuterSums
from hpcusp.ci.hamiltonian.rows import rounder_for
from hpcusp.ci.solution.record import Pt2Sum
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.steps import Solver, Step

SCREENING = 0.2  # hartree per unit of cmin
LEAST_TERM = 0.4  # of that
FIRST_SAMPLE = 32
ROUNDER = rounder_for(0.1)  # hartree in one class
SMALL_SPACE = 300  # CSFs, for which the exact sum is quick


def _standard_error(total: Pt2Sum, sampled: int) -> float:
    classes = len(total.screened)
    missed = total.exact[:sampled] - total.screened[:sampled]
    return float(classes * missed.std(ddof=1) * np.sqrt(1 / sampled - 1 / classes))


def _sample_size(total: Pt2Sum, target_error: float) -> int:
    """How many classes to sum exactly. It follows from the sums alone, however they were batched."""
    classes, size = kernel("ci").CLASSES, FIRST_SAMPLE
    if not len(total.screened):
        return classes
    while size <= len(total.exact) and (error := _standard_error(total, size)) > target_error:
        needed = 1 / ((1 / size - 1 / classes) * (target_error / error) ** 2 + 1 / classes)
        size = min(classes, int(max(1.2 * needed, 1.5 * size)))
    return size


def _estimated(total: Pt2Sum) -> Pt2Sum:
    sampled = len(total.exact)
    if sampled == kernel("ci").CLASSES:
        return replace(total, correction=float(total.exact.sum()), error=0.0)
    correction = total.screened.sum() + len(total.screened) * (total.exact - total.screened[:sampled]).mean()
    return replace(total, correction=float(correction), error=_standard_error(total, sampled))


def meets(total: Pt2Sum, target_error: float) -> bool:
    return total.error is not None and total.error <= target_error


@dataclass(frozen=True, eq=False)
class SecondOrder:
    """PT2 for vectors[side, csf]. `pause` makes the Step that offers a sum under way as a snapshot."""

    matrix: Matrix
    vectors: Array
    pause: Callable[[Pt2Sum], Step]

    def _extended(self, total: Pt2Sum, field: str, draw: Draw, end_class: int) -> Solver[Pt2Sum]:
        """Sums further classes into total.screened or total.exact."""
        model, ranks = self.matrix.model, self.matrix.rows.ranks
        classes = range(len(getattr(total, field)), end_class)
        sums = OuterSums(
            self.matrix, dict(enumerate(self.vectors)), draw, classes, f"PT2 from {total.csfs:,} CSFs"
        )
        energy = total.energy - model.hamiltonian.core_energy
        right, left = sums.tables[0], sums.tables[-1]
        overlap = 1.0 if left is right else self.matrix.rows.dots(self.vectors[:1], self.vectors[1:])[0]
        while sums.remaining:
            yield from sums.advance()
            by_class, largest = kernel("ci").second_order(right, left, model.diagonals(), energy, ROUNDER)
            by_class = ranks.sum(by_class[sums.batch]) / overlap
            extended: dict[str, Any] = {field: np.append(getattr(total, field), by_class)}
            largest = max(total.largest_coefficient, *ranks.allgather(largest))
            total = replace(total, largest_coefficient=largest, **extended)
            yield self.pause(total)
        return total

    def refine(self, total: Pt2Sum, target_error: float, seed: int) -> Solver[Pt2Sum]:
        """Continues `total` until its error bar is at most `target_error`."""
        labels = orbital_labels(self.matrix.model.hamiltonian.orbitals, seed, "pt2", total.root, total.csfs)
        no_levels, least = np.zeros(len(labels)), SCREENING * total.cmin
        worth_sampling = target_error > 0 and total.csfs > SMALL_SPACE and not len(total.exact)
        if worth_sampling or len(total.screened):
            screened = Draw(labels, LEAST_TERM * least, least, least, no_levels)
            total = yield from self._extended(total, "screened", screened, kernel("ci").CLASSES)
        while len(total.exact) < (size := _sample_size(total, target_error)):
            total = yield from self._extended(total, "exact", Draw(labels, 0.0, 0.0, 0.0, no_levels), size)
        return _estimated(total)
