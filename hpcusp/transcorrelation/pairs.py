"""The pairs p >= q of orbitals, in blocks by the irrep of their product."""

from itertools import pairwise

import numpy as np

from hpcusp.integrals.indexing import all_pairs, run_starts
from hpcusp.runtime.arrays import Array


class OrbitalPairs:
    """Pair k is (p[k], q[k]), and places[p, q] is k. `blocks` are slices of them by irrep."""

    def __init__(self, irreps: Array, irrep_count: int) -> None:
        p, q = all_pairs(len(irreps))
        products = irreps[p] ^ irreps[q]
        order = np.argsort(products, kind="stable")
        self.p, self.q = p[order], q[order]
        self.places = np.empty((len(irreps), len(irreps)), np.int64)
        self.places[self.p, self.q] = self.places[self.q, self.p] = np.arange(len(order))
        self._sizes = np.bincount(products, minlength=irrep_count)
        self.blocks = [slice(*ends) for ends in pairwise(run_starts(self._sizes))]

    @property
    def square_size(self) -> int:
        """The pairs of pairs that the symmetry allows."""
        return int(np.sum(self._sizes**2))

    def squares(self, flat: Array) -> list[Array]:
        """Views [..., pair, pair] for each irrep, of an array whose last axis has the length `square_size`."""
        parts = np.split(flat, np.cumsum(self._sizes**2)[:-1], axis=-1)
        return [part.reshape(*flat.shape[:-1], n, n) for part, n in zip(parts, self._sizes, strict=True)]
