"""Other occupations of the frontier orbitals that might relax to a lower energy."""

from itertools import combinations

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.scf.builds import Task
from hpcusp.scf.canonical import canonical_order
from hpcusp.scf.journal import key_of
from hpcusp.scf.mean_field import Determinant, MeanField

FRONTIER = 6
# Relaxation gains less than this, in hartree, even when an electron moves between 4s and 3d.
WINDOW = 0.8
# Two swaps at once seldom win, as each can be found by itself, so they rank as if they cost this much more.
SECOND_SWAP = 0.3


def _frontier(determinant: Determinant) -> Array:
    """The open shells, the highest closed ones and the lowest empty ones.

    The lowest empty orbital of each irrep is there as well, since diffuse orbitals can crowd out a compact one.
    """
    order = canonical_order(determinant)
    closed, single, empty = (order[determinant.occupations[order] == n] for n in (2, 1, 0))
    first_of_irrep = empty[np.unique(determinant.irreps[empty], return_index=True)[1]]
    chosen = {*closed[-FRONTIER:], *single[:FRONTIER], *single[-FRONTIER:], *empty[:FRONTIER], *first_of_irrep}
    return np.array([orbital for orbital in order if orbital in chosen])


def _swapped(fillings: Array) -> Array:
    """Every distinct row that exchanging two entries of a row gives."""
    swaps = [fillings]
    for i, j in combinations(range(fillings.shape[1]), 2):
        swaps.append(fillings[fillings[:, i] != fillings[:, j]])
        swaps[-1][:, [i, j]] = swaps[-1][:, [j, i]]
    rows = np.concatenate(swaps)
    return np.asarray(rows[np.unique(rows @ 3 ** np.arange(rows.shape[1]), return_index=True)[1]])


def _pair_integrals(field: MeanField, coefficients: Array) -> Task[tuple[Array, Array]]:
    """(pp|qq) and (pq|pq). The density of one orbital is totally symmetric, as the group is abelian."""
    rows = []
    for start in range(0, coefficients.shape[1], 4):
        columns = coefficients[:, start : start + 4].T
        if (values := field.journal.recall(key := key_of(np.vstack([columns, coefficients.T])[None]))) is None:
            matrices = yield field.guiding(columns[:, :, None] * columns[:, None, :])
            values = field.journal.record(key, np.sum(np.array(matrices) @ coefficients * coefficients, axis=2))
        rows.append(values)
    coulomb, exchange = np.concatenate(rows, axis=1)
    return coulomb, exchange


def other_occupations(field: MeanField, determinant: Determinant) -> Task[list[Array]]:
    """Those within two swaps and within `WINDOW`, in the order of their energy with the orbitals frozen."""
    frontier = _frontier(determinant)
    coulomb, exchange = yield from _pair_integrals(field, field.space.vectors @ determinant.orbitals[:, frontier])
    present = determinant.occupations[frontier]
    fillings = _swapped(_swapped(present[None]))
    fillings = fillings[np.any(fillings != present, axis=1)]
    # Slater's rules, about the present determinant.
    moved = fillings - present
    costs = np.sum(moved @ coulomb * moved, axis=1) / 2
    for fock, least in ((determinant.fock[0], 1), (determinant.fock[-1], 2)):
        moved = (fillings >= least).astype(float) - (present >= least)
        costs += moved @ np.diagonal(fock)[frontier] - np.sum(moved @ exchange * moved, axis=1) / 2
    costs += SECOND_SWAP * (np.sum(fillings != present, axis=1) > 2)
    # Candidates of one cost are images of each other under a symmetry beyond the abelian group.
    distinct, firsts = np.unique(costs.round(6), return_index=True)
    occupations = np.tile(determinant.occupations, (int(np.sum(distinct < WINDOW)), 1))
    occupations[:, frontier] = fillings[firsts[: len(occupations)]]
    return list(occupations)
