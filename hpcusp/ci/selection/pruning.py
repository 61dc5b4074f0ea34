"""Dropping the CSFs with small coefficients. `vectors` are [side, root, csf] over a rank's own CSFs."""

from dataclasses import dataclass, replace

import numpy as np

from hpcusp.ci.hamiltonian.davidson import Eigenpairs, lowest_states, require_sound, with_positive_leaders
from hpcusp.ci.hamiltonian.matrix import Workspace
from hpcusp.ci.hamiltonian.model import LEFT, RIGHT
from hpcusp.ci.hamiltonian.rows import Rows
from hpcusp.ci.space.csfs import Space
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.steps import Solver

MOST_ITERATIONS = 1000
ITERATIONS_BETWEEN_DROPS = 2


def rough_residual(threshold: float) -> float:
    """Enough to tell which coefficients pass `threshold`: the error is spread over all of them."""
    return min(2e-3, max(10 * threshold, 1e-7))


def final_residual(threshold: float) -> float:
    return min(2e-5, max(3 * threshold, 1e-7))


def _pivots(rows: Rows, space: Space, vectors: Array) -> list[int]:
    """One CSF for each vector, on which they are still independent. A rank gets those that it owns."""
    vectors, pivots = vectors.copy(), []
    for root, vector in enumerate(vectors):
        coefficients, own = rows.leader(space, vectors, root)
        pivots += own
        vectors[root + 1 :] -= np.outer(coefficients[root + 1 :] / coefficients[root], vector)
    return pivots


def survivors(rows: Rows, space: Space, vectors: Array, threshold: float) -> Array:
    """The CSFs that reach `threshold` in some state. However large it is, every state keeps one.

    A CSF's share of the energy goes with c_L c_R, so the root of that counts as well as c_R.
    """
    kept = np.zeros(len(space), bool)
    for sides in np.swapaxes(vectors, 0, 1):
        kept |= np.abs(sides[RIGHT]) >= threshold
        if len(sides) > 1:
            kept |= np.abs(sides[RIGHT] * sides[LEFT]) >= threshold**2
    for side in vectors:
        dropped = side[:, ~kept]
        if round(np.linalg.eigvalsh(rows.products(dropped, dropped))[-1], 6) > 0.9:
            kept[_pivots(rows, space, side)] = True
    return kept


@dataclass(frozen=True, eq=False)
class Solution:
    space: Space
    states: Eigenpairs


def prune_until_stable(work: Workspace, space: Space, vectors: Array, threshold: float) -> Solver[Solution]:
    """Drops and solves again until every coefficient of the converged states reaches `threshold`.

    Each drop moves other coefficients, so the states are not converged while CSFs are still going.
    """
    matrix = yield from work.matrix(space)
    kept, iterations = np.ones(len(space), bool), ITERATIONS_BETWEEN_DROPS
    while True:
        residual, is_rough = final_residual(threshold), iterations < MOST_ITERATIONS
        found = yield from lowest_states(
            matrix, vectors, residual, iterations, allowed=kept, only_vectors=is_rough
        )
        vectors, earlier = found.vectors, kept
        kept = earlier & survivors(work.rows, space, vectors, threshold)
        has_dropped = work.ranks.any(not np.array_equal(kept, earlier))
        if not has_dropped and (found.converged or iterations == MOST_ITERATIONS):
            break
        iterations = ITERATIONS_BETWEEN_DROPS if has_dropped else MOST_ITERATIONS
    require_sound(found)
    vectors = with_positive_leaders(matrix, vectors).compress(kept, axis=-1)
    return Solution((yield from work.pruned(space, kept)).space, replace(found, vectors=vectors))


def prune_once(work: Workspace, space: Space, vectors: Array, threshold: float) -> Solver[Solution]:
    kept = survivors(work.rows, space, vectors, threshold)
    matrix = yield from work.pruned(space, kept)
    found = yield from lowest_states(matrix, vectors[..., kept], final_residual(threshold), MOST_ITERATIONS)
    require_sound(found)
    return Solution(matrix.space, found)
