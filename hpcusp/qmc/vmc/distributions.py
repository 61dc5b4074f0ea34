"""The pair distribution and the radial densities of a VMC run."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcusp.qmc.distances import lengths, nuclear_distances, pair_vectors
from hpcusp.runtime.arrays import Array
from hpcusp.system.molecule import Molecule

BINS = 64


@dataclass(frozen=True, eq=False)
class Distribution:
    """values[b] is the mean number of pairs, or electrons, per bohr of distance in edges[b] <= r < edges[b + 1].

    That is 4 pi r^2 times the density per volume.
    """

    edges: Array
    values: Array
    errors: Array

    @property
    def radii(self) -> Array:
        return (self.edges[1:] + self.edges[:-1]) / 2

    def per_volume(self) -> "Distribution":
        """P(r) or the spherically averaged density itself, per bohr^3."""
        areas = 4 * np.pi / 3 * np.diff(self.edges**3) / np.diff(self.edges)
        return Distribution(self.edges, self.values / areas, self.errors / areas)

    def summary(self) -> dict[str, Any]:
        columns = {"r": self.radii, "width": np.diff(self.edges), "value": self.values, "error": self.errors}
        return {name: column.tolist() for name, column in columns.items()}


@dataclass(frozen=True, eq=False)
class Histograms:
    """counts[chain, kind, bin] from samples[chain] configurations. Kind 0 is r12, and 1 + a is r from atom a."""

    edges: Array
    samples: Array
    counts: Array

    @classmethod
    def empty(cls, molecule: Molecule, outer_radius: float, chains: int) -> "Histograms":
        """Bins of even width across the innermost shell, which widen in proportion to r beyond it."""
        core = 2 / molecule.nuclear_charges.max()
        reach = 5 * outer_radius + lengths(molecule.coordinates[:, None] - molecule.coordinates).max()
        edges = core * np.sinh(np.linspace(0, np.arcsinh(reach / core), BINS + 1))
        return cls(
            edges, np.zeros(chains, np.int64), np.zeros((chains, 1 + len(molecule.symbols), BINS), np.int64)
        )

    def count(self, positions: Array, chains: Array, molecule: Molecule) -> Array:
        """What these walkers add to `counts`."""
        chain_count, kinds, bins = self.counts.shape
        rows = kinds * chains[:, None]
        atom_rows = rows + np.arange(1, kinds)
        places = [
            np.searchsorted(self.edges[1:], distances, "right") + (bins + 1) * row
            for distances, row in (
                (lengths(pair_vectors(positions)), rows),
                (nuclear_distances(positions, molecule), atom_rows[..., None]),
            )
        ]
        counts = np.bincount(np.concatenate(places, axis=None), minlength=chain_count * kinds * (bins + 1))
        return counts.reshape(chain_count, kinds, bins + 1)[..., :bins]

    def added(self, samples: Array, counts: Array) -> "Histograms":
        return replace(self, samples=self.samples + samples, counts=self.counts + counts)

    def distribution(self, kind: int) -> Distribution:
        """The error bars are the scatter of the independent chains."""
        counts, total, chains = self.counts[:, kind], self.samples.sum(), len(self.samples)
        mean = counts.sum(axis=0) / total
        residuals = counts - np.outer(self.samples, mean)
        variance = np.sum(residuals**2, axis=0) * chains / (chains - 1)
        widths = np.diff(self.edges)
        return Distribution(self.edges, mean / widths, np.sqrt(variance) / total / widths)
