"""A CI run between two steps.

Within the solver each rank has its own CSFs. A state that goes in or out is whole on rank 0.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from hpcusp.ci.solution.record import Solution
from hpcusp.ci.solution.summary import summarize
from hpcusp.ci.space.csfs import Space
from hpcusp.ci.space.owners import to_owners, to_root
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.steps import Step


class CiState(Solution):
    @property
    def vectors(self) -> Array:
        """[side, root, csf]: the right vectors, and then the left ones if they differ."""
        left = self.left_coefficients
        return self.coefficients[None] if left is None else np.array([self.coefficients, left])

    def with_vectors(self, space: Space, vectors: Array, energies: Array | None = None) -> "CiState":
        energies = self.energies if energies is None else energies
        left = vectors[1] if len(vectors) > 1 else None
        return replace(self, space=space, coefficients=vectors[0], left_coefficients=left, energies=energies)

    def with_roots(self, roots: int) -> "CiState":
        return self.with_vectors(self.space, self.vectors[:, :roots], self.energies[:roots])

    def outline(self) -> "CiState":
        """Without any CSFs."""
        nothing = np.zeros(0, int)
        return self.with_vectors(self.space[nothing], self.vectors[..., nothing])

    def summary(self) -> dict[str, Any]:
        return summarize(self)


def dealt(state: CiState, ranks: Ranks) -> CiState:
    """Each rank's own part of rank 0's state. The others' are not read."""
    if ranks.size == 1:
        return state
    outline = ranks.broadcast(state.outline())
    whole = state if ranks.is_root else outline
    return outline.with_vectors(*to_owners(whole.space, whole.vectors, ranks))


def gathered(state: CiState, ranks: Ranks) -> CiState:
    if ranks.size == 1:
        return state
    return state.with_vectors(*to_root(state.space, state.vectors, ranks))


def pause(state: CiState, message: str, ranks: Ranks) -> Step:
    return Step(message, snapshot=lambda: gathered(state, ranks))
