"""Dropping the CSFs with small coefficients."""

from dataclasses import dataclass

import numpy as np

from hpcusp.ci.hamiltonian.davidson import Eigenpairs, lowest_states
from hpcusp.ci.hamiltonian.matrix import Workspace
from hpcusp.ci.space.csfs import Space
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.steps import Solver

MOST_ITERATIONS = 1000


def rough_residual(threshold: float) -> float:
    """Enough to tell which coefficients pass `threshold`: the error is spread over all of them."""
    return min(2e-3, max(10 * threshold, 1e-7))


def final_residual(threshold: float) -> float:
    return min(2e-5, max(3 * threshold, 1e-7))


def _pivots(vectors: Array) -> list[int]:
    """One CSF for each vector, on which they are still independent."""
    vectors, pivots = vectors.copy(), []
    for root, vector in enumerate(vectors):
        pivots.append(pivot := int(np.argmax(np.abs(vector))))
        vectors[root + 1 :] -= np.outer(vectors[root + 1 :, pivot] / vector[pivot], vector)
    return pivots


def survivors(vectors: Array, threshold: float) -> Array:
    """The CSFs that reach `threshold` in some state. However large it is, every state keeps one."""
    kept = np.zeros(vectors.shape[1], bool)
    for vector in vectors:
        kept |= np.abs(vector) >= threshold
    dropped = vectors[:, ~kept]
    if np.linalg.eigvalsh(np.einsum("ik,jk->ij", dropped, dropped))[-1] > 0.9:
        kept[_pivots(vectors)] = True
    return kept


@dataclass(frozen=True, eq=False)
class Solution:
    space: Space
    states: Eigenpairs


def prune_until_stable(work: Workspace, space: Space, vectors: Array, threshold: float) -> Solver[Solution]:
    """Drops and solves again until every coefficient of the converged states reaches `threshold`."""
    matrix = yield from work.matrix(space)
    kept = survivors(vectors, threshold)
    for residual in (rough_residual(threshold), final_residual(threshold)):
        while True:
            found = yield from lowest_states(matrix, vectors, residual, MOST_ITERATIONS, allowed=kept)
            vectors, earlier = found.vectors, kept
            kept = earlier & survivors(vectors, threshold)
            if np.array_equal(kept, earlier):
                break
    pruned = space if kept.all() else space[kept]
    return Solution(pruned, Eigenpairs(found.energies, np.ascontiguousarray(vectors[:, kept]), found.converged))


def prune_once(work: Workspace, space: Space, vectors: Array, threshold: float) -> Solver[Solution]:
    kept = survivors(vectors, threshold)
    space = space[kept]
    matrix = yield from work.matrix(space)
    found = yield from lowest_states(matrix, vectors[:, kept], final_residual(threshold), MOST_ITERATIONS)
    return Solution(space, found)
