"""Epstein-Nesbet second order, E2 = -sum_A <A|H|Psi>^2 / (H_AA - E), over the CSFs A outside the space.

All A are first summed with the weak substitutions screened out. What that misses is then summed exactly for
a random sample of the hash classes of A, which grows until the error bar is met or it holds them all.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hpcusp.ci.factors import orbital_labels
from hpcusp.ci.matrix import Matrix
from hpcusp.ci.model import rounder_for
from hpcusp.ci.outer import Batch, OuterSums
from hpcusp.ci.state import Pt2Sum
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.steps import Solver, Step

SCREENING = 0.1  # hartree per unit of cmin
NEGLIGIBLE_WEIGHT = 1e-12
FIRST_SAMPLE = 32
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


def _add_classes(
    matrix: Matrix, vector: Array, total: Pt2Sum, field: str, classes: Batch, pause: Callable[[Pt2Sum], Step]
) -> Solver[Pt2Sum]:
    """Extends total.screened or total.exact over `classes`, and offers a snapshot after each batch."""
    model, ranks = matrix.model, matrix.rows.ranks
    sums = OuterSums(matrix, vector, classes, f"PT2 from {total.csfs:,} CSFs")
    energy = total.energy - model.hamiltonian.core_energy
    while not sums.done:
        yield from sums.advance()
        by_class, largest = kernel("ci").second_order(
            sums.table, model.diagonals(), energy, rounder_for(0.1), ranks
        )
        new = ranks.sum(by_class[sums.batch.first_class : sums.batch.end_class])
        largest = max(total.largest_coefficient, *ranks.allgather(largest))
        total = replace(total, largest_coefficient=largest, **{field: np.append(getattr(total, field), new)})
        yield pause(total)
    return total


def second_order(
    matrix: Matrix, vector: Array, total: Pt2Sum, target_error: float, seed: int, pause: Callable[[Pt2Sum], Step]
) -> Solver[Pt2Sum]:
    """Continues `total` until its error bar is at most `target_error`."""
    classes = kernel("ci").CLASSES
    labels = orbital_labels(matrix.model.hamiltonian.orbitals, seed, "pt2", total.root, total.csfs)
    samples = len(total.screened) > 0 or (target_error > 0 and total.csfs > SMALL_SPACE and not len(total.exact))
    if samples:
        screened = Batch(labels, SCREENING * total.cmin, False, len(total.screened), classes)
        total = yield from _add_classes(matrix, vector, total, "screened", screened, pause)
    while len(total.exact) < (size := _sample_size(total, target_error)):
        sample = Batch(labels, NEGLIGIBLE_WEIGHT, False, len(total.exact), size)
        total = yield from _add_classes(matrix, vector, total, "exact", sample, pause)
    return _estimated(total)
