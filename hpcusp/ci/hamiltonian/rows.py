"""Vectors of which each rank holds the rows of its own CSFs. No result depends on the number of ranks."""

from dataclasses import dataclass

import numpy as np

from hpcusp.ci.space.csfs import Space
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.ranks import Ranks

LONGEST = 64.0  # the norm of any vector that is not an image under H


def rounder_for(bound: float) -> float:
    """Adding and subtracting this rounds to the finest binary grid on which sums up to `bound` are exact."""
    return 1.5 * 2.0 ** np.ceil(np.log2(2 * max(bound, 2.0**-20)))


def padded(vectors: Array) -> Array:
    """With zeros up to a whole number of the kernel's chunks."""
    length = vectors.shape[-1]
    if not (missing := -length % kernel("ci").CHUNK):
        return np.ascontiguousarray(vectors, float)
    longer = np.zeros((*vectors.shape[:-1], length + missing))
    longer[..., :length] = vectors
    return longer


@dataclass(frozen=True, eq=False)
class Rows:
    """Sums over the rows of vectors with norms up to `bound`."""

    ranks: Ranks
    bound: float = LONGEST

    def _total(self, factors: list[tuple[Array, Array]]) -> Array:
        rounder, products = rounder_for(max(self.bound, LONGEST) ** 2), kernel("ci").exact_products
        return self.ranks.sum(np.array([products(padded(a), padded(b), rounder) for a, b in factors])).sum(-1)

    def products(self, bras: Array, kets: Array) -> Array:
        """bras @ kets.T."""
        return self._total([(bras, ket) for ket in kets]).T

    def dots(self, bras: Array, kets: Array) -> Array:
        """Of each bra with its own ket."""
        return self._total([(bra[None], ket) for bra, ket in zip(bras, kets, strict=True)])[:, 0]

    def norms(self, vectors: Array) -> Array:
        flat = vectors.reshape(int(np.prod(vectors.shape[:-1])), vectors.shape[-1])
        return np.sqrt(self.dots(flat, flat)).reshape(vectors.shape[:-1])

    def leader(self, space: Space, vectors: Array, root: int, slack: float = 0.0) -> tuple[Array, list[int]]:
        """The first CSF whose size in vectors[root] is the largest, within the share `slack`.

        Returns its coefficients in all `vectors`, and its place in a list that is empty but on its owner.
        """
        sizes = np.abs(vectors[root])
        near = np.flatnonzero(sizes >= (1 - slack) * sizes.max(initial=0))
        near = near[sizes[near] > np.maximum.accumulate(np.append(0, sizes[near]))[:-1]]  # only these can be first
        own = [(space.sort_key(csf), self.ranks.rank, int(csf), vectors[:, csf]) for csf in near]
        entries = [entry for part in self.ranks.allgather(own) for entry in part]
        least = (1 - slack) * max(abs(entry[3][root]) for entry in entries)
        _, owner, place, coefficients = min(entry for entry in entries if abs(entry[3][root]) >= least)
        return coefficients, [place] * (owner == self.ranks.rank)
