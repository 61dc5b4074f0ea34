"""The integrals over basis functions, shared out over the ranks, and the Fock matrices made from them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hpcusp.integrals.blocks import Block
from hpcusp.integrals.core_potential import core_potential_on_ranks
from hpcusp.integrals.costs import strip_nanoseconds
from hpcusp.integrals.hamiltonian import pair_count
from hpcusp.integrals.layout import lay_out
from hpcusp.integrals.one_electron import attraction, overlap_and_kinetic
from hpcusp.integrals.products import primitive_products
from hpcusp.integrals.store import BlockStore
from hpcusp.integrals.symmetry import Generators, generators_of
from hpcusp.integrals.tiles import Operator, Tiles, operator_of
from hpcusp.interaction.interaction import Interaction
from hpcusp.runtime.arrays import Array, aligned_zeros
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.sharing import in_steps
from hpcusp.runtime.steps import Solver
from hpcusp.system.basis import Basis
from hpcusp.system.molecule import Molecule
from hpcusp.system.point_group import PointGroup


@dataclass(frozen=True, eq=False)
class AoIntegrals:
    """Every rank has the one-electron matrices. Each block of two-electron integrals is held once."""

    overlap: Array
    core_hamiltonian: Array
    store: BlockStore
    generators: Generators
    ranks: Ranks

    @property
    def blocks(self) -> tuple[Block, ...]:
        """Those that this rank answers for."""
        return self.store.owned

    def coulomb_exchange(self, densities: Array) -> tuple[Array, Array]:
        """J[k]_ab = sum (ab|cd) D[k]_cd and K[k]_ac = sum (ab|cd) D[k]_bd. Collective.

        The densities are symmetric matrices, and invariant under the point group if one was given. The results
        are then skeletons: only their elements between orbitals of the same irrep are those of J and K.
        """
        densities = np.ascontiguousarray(densities, float)
        if densities.ndim != 3 or densities.shape[1:] != self.overlap.shape:
            raise ValueError(f"densities must have the shape [k, {len(self.overlap)}, {len(self.overlap)}]")
        self.generators.require_symmetric(densities)
        kernels, size = kernel("integrals"), len(self.overlap)
        scratch = aligned_zeros(kernels.fock_scratch(size, self.store.widest))
        sums = np.zeros((2, len(densities), pair_count(size), 2))
        scales = np.abs(densities).max(axis=(1, 2))
        for strip in self.store.deal(self.store.sizes):
            for block in self.store.blocks[strip].values():
                kernels.add_coulomb_exchange(block, densities, scales, sums, scratch)
        self.ranks.sum_in_place(sums)
        matrices = np.empty((2 * len(densities), size, size))
        kernels.unfold_sums(sums.reshape(len(matrices), -1, 2), matrices)
        coulomb, exchange = matrices.reshape(2, *densities.shape)
        return coulomb, exchange


def _fill(store: BlockStore, tiles: Tiles, operator: Operator, costs: Array) -> Iterator[float]:
    """Computes one tile at a time, and gives its share of all the work."""
    shares = costs / costs.sum()
    for index in store.deal(costs):
        strip = tiles.layout.strips[index]
        bra = tiles.bra(strip)
        for ket in tiles.kets(strip):
            tile = tiles.compute(bra, ket, operator)
            for sector, block in store.blocks[index].items():
                sector.store(strip, ket, tile, block)
            yield shares[index] * ket.rows / strip.stop


def compute_integrals(
    molecule: Molecule, basis: Basis, interaction: Interaction, ranks: Ranks, point_group: PointGroup | None = None
) -> Solver[AoIntegrals]:
    """With a point group, only symmetry-unique integrals are computed and kept."""
    layout = lay_out(basis, point_group)
    classes, operator = list(primitive_products(layout)), operator_of(interaction)
    tiles = Tiles(layout, classes)
    costs = ranks.broadcast(strip_nanoseconds(layout.strips, tiles.charges.arrays, operator))
    store = BlockStore(layout, costs, ranks)
    # Each element of a matrix comes from one rank alone, so the sums are the same on any number of them.
    own_classes = [c for c in classes if (pair_count(c.l_a) + c.l_b) % ranks.size == ranks.rank]
    overlap, kinetic = overlap_and_kinetic(layout, own_classes)
    core_hamiltonian = kinetic + attraction(tiles, molecule, ranks)
    message = f"two-electron integrals over {basis.size} functions"
    yield from in_steps(_fill(store, tiles, operator, costs), message, ranks)
    overlap, core_hamiltonian = ranks.sum(np.array([overlap, core_hamiltonian]))
    if molecule.potentials:
        core_hamiltonian += core_potential_on_ranks(tiles, molecule, point_group, ranks)
    return AoIntegrals(overlap, core_hamiltonian, store, generators_of(basis, point_group), ranks)
