"""Energies of spatial configurations with the spin couplings averaged out, and a search for the lowest."""

from dataclasses import dataclass

import numpy as np

from hpcusp.integrals.hamiltonian import Hamiltonian
from hpcusp.runtime.arrays import Array

MOST_SEARCH_ROUNDS = 200


@dataclass(frozen=True, eq=False)
class MeanField:
    """E(n) = sum_p n_p (h_pp - J_pp/2) + n.G.n/2, with the `repulsion` G = J - K/2 but G_pp = J_pp."""

    one_body: Array
    repulsion: Array
    exchange: Array

    def levels(self, occupations: Array) -> Array:
        """The diagonal of the Fock matrix."""
        return self.one_body + self.repulsion @ occupations - np.diag(self.repulsion) * occupations / 2

    def slopes(self, occupations: Array) -> Array:
        return self.one_body - np.diag(self.repulsion) / 2 + occupations @ self.repulsion

    def energies(self, occupations: Array) -> Array:
        return (occupations * self.slopes(occupations / 2)).sum(-1)


def mean_field(hamiltonian: Hamiltonian) -> MeanField:
    p, q = np.indices((hamiltonian.orbitals,) * 2)
    coulomb, exchange = hamiltonian.integrals(p, p, q, q), hamiltonian.integrals(p, q, q, p)
    return MeanField(np.diag(hamiltonian.one_body).copy(), coulomb - exchange * (p != q) / 2, exchange)


def _rounded(energies: Array) -> Array:
    """Makes degenerate energies equal, so that their order does not hang on rounding errors."""
    return np.round(energies, 7)


def aufbau(field: MeanField, electrons: int, twice_spin: int) -> Array:
    """Fills the closed shells and then the open ones, each time where it costs least."""
    occupations = np.zeros(len(field.one_body), np.int8)
    for added in [2] * ((electrons - twice_spin) // 2) + [1] * twice_spin:
        cost = field.slopes(occupations) + added * np.diag(field.repulsion) / 2
        occupations[np.argmin(np.where(occupations == 0, _rounded(cost), np.inf))] = added
    return occupations


def irrep_of(occupations: Array, irreps: Array) -> Array:
    return np.bitwise_xor.reduce(np.where(occupations == 1, irreps, 0), axis=-1)


def _lowest_of_each_irrep(energies: Array, irreps: Array, count: int) -> Array:
    order = np.lexsort((_rounded(energies), irreps))
    return order[np.arange(len(order)) - np.searchsorted(irreps[order], irreps[order]) < count]


def _best_moves(field: MeanField, parents: Array, irreps: Array, open_shells: range, count: int) -> Array:
    """The lowest configurations that moving one electron of a parent gives, `count` for each irrep."""
    parent, source = np.nonzero(parents)
    slopes, own = field.slopes(parents), np.diag(field.repulsion) / 2
    removed = field.energies(parents)[parent] - slopes[parent, source] + own[source]
    energies = removed[:, None] + slopes[parent] + own - field.repulsion[source]
    opens = (parents == 1).sum(1)[parent] + 2 * parents[parent, source] - 3
    opens = opens[:, None] + 1 - 2 * parents[parent]
    allowed = (parents[parent] < 2) & (opens >= open_shells.start) & (opens < open_shells.stop)
    allowed[np.arange(len(source)), source] = False
    row, target = np.nonzero(allowed)
    symmetry = irrep_of(parents, irreps)[parent[row]] ^ irreps[source[row]] ^ irreps[target]
    best = _lowest_of_each_irrep(energies[row, target], symmetry, count)
    moved = parents[parent[row[best]]]
    moved[np.arange(len(best)), source[row[best]]] -= 1
    moved[np.arange(len(best)), target[best]] += 1
    return moved


def low_configurations(field: MeanField, start: Array, irreps: Array, open_shells: range, count: int) -> Array:
    """A beam search by moves of one electron: up to `count` low configurations of each irrep, lowest first."""
    beam = fresh = start[None].astype(np.int8)
    expanded: set[bytes] = set()
    for _ in range(MOST_SEARCH_ROUNDS):
        expanded.update(row.tobytes() for row in fresh)
        found = np.concatenate([beam, _best_moves(field, fresh, irreps, open_shells, 4 * count)])
        found = found[list({row.tobytes(): index for index, row in enumerate(found)}.values())]
        beam = found[_lowest_of_each_irrep(field.energies(found), irrep_of(found, irreps), count)]
        beam = beam[np.argsort(_rounded(field.energies(beam)), kind="stable")]
        fresh = beam[[row.tobytes() not in expanded for row in beam]][:64]
        if not len(fresh):
            break
    return beam
