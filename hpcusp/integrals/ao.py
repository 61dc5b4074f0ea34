"""The integrals over basis functions, shared out over the ranks, and the Fock matrices made from them."""

from dataclasses import dataclass

import numpy as np

from hpcusp.integrals.blocks import Block, Sector, block_shapes, sectors_of
from hpcusp.integrals.charges import sparse_piece
from hpcusp.integrals.costs import strip_nanoseconds
from hpcusp.integrals.layout import Layout, Strip, lay_out
from hpcusp.integrals.one_electron import attraction, overlap_and_kinetic
from hpcusp.integrals.products import primitive_products
from hpcusp.integrals.schedule import assign, rounds
from hpcusp.integrals.symmetry import Generators, generators_of
from hpcusp.integrals.tiles import Operator, Tiles, operator_of
from hpcusp.interaction.interaction import Interaction
from hpcusp.runtime.arrays import CACHE_LINE, Array, aligned_zeros
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.steps import Solver, Step
from hpcusp.system.basis import Basis
from hpcusp.system.molecule import Molecule
from hpcusp.system.point_group import PointGroup


@dataclass(frozen=True, eq=False)
class AoIntegrals:
    """Every rank has the one-electron matrices. Each block of two-electron integrals is on one rank only."""

    overlap: Array
    core_hamiltonian: Array
    blocks: tuple[Block, ...]
    generators: Generators
    ranks: Ranks

    def coulomb_exchange(self, densities: Array) -> tuple[Array, Array]:
        """J[k]_ab = sum (ab|cd) D[k]_cd and K[k]_ac = sum (ab|cd) D[k]_bd. Collective.

        The densities are symmetric matrices, and invariant under the point group if one was given.
        """
        densities = np.ascontiguousarray(densities, float)
        if densities.ndim != 3 or densities.shape[1:] != self.overlap.shape:
            raise ValueError(f"densities must have the shape [k, {len(self.overlap)}, {len(self.overlap)}]")
        self.generators.require_symmetric(densities)
        kernels = kernel("integrals")
        widest = max((block.values.shape[1] for block in self.blocks), default=0)
        scratch = aligned_zeros(kernels.fock_scratch(len(self.overlap), widest))
        sums = np.zeros((2, *densities.shape))
        for block in self.blocks:
            kernels.add_coulomb_exchange(block, densities, sums, scratch)
        self.ranks.sum_in_place(sums)
        coulomb, exchange = self.generators.average(sums + sums.swapaxes(2, 3))
        return coulomb, exchange


def _prepare(layout: Layout, ranks: Ranks) -> tuple[Tiles, Array, Array]:
    """The work on products of primitives, shared out: their charges, the overlap and the kinetic energy."""
    classes = list(primitive_products(layout))
    mine = classes[ranks.rank :: ranks.size]
    shares = ranks.allgather([sparse_piece(products) for products in mine])
    pieces = [shares[i % ranks.size][i // ranks.size] for i in range(len(classes))]
    overlap, kinetic = ranks.sum(np.array(overlap_and_kinetic(layout, mine)))
    return Tiles(layout, pieces), overlap, kinetic


def _compute_strip(
    tiles: Tiles, operator: Operator, strip: Strip, sectors: list[Sector], memory: Array
) -> list[Block]:
    """The strip's blocks, one after another at the start of `memory`."""
    blocks = {}
    for sector in sectors:
        block = sector.block(strip, memory)
        if block.values.size:
            blocks[sector], memory = block, memory[block.values.size :]
    bra = tiles.bra(strip)
    for ket in tiles.kets(strip):
        tile = tiles.compute(bra, ket, operator)
        for sector, block in blocks.items():
            sector.store(strip, ket, tile, block)
    return list(blocks.values())


def compute_integrals(
    molecule: Molecule, basis: Basis, interaction: Interaction, ranks: Ranks, point_group: PointGroup | None = None
) -> Solver[AoIntegrals]:
    """With a point group, only symmetry-unique integrals are computed and kept."""
    layout = lay_out(basis, point_group)
    tiles, overlap, kinetic = _prepare(layout, ranks)
    operator, sectors = operator_of(interaction), sectors_of(layout)
    sizes = block_shapes(layout, sectors).prod(axis=2).sum(axis=1)
    costs = strip_nanoseconds(layout.strips, tiles.charges.arrays, operator)
    # Sizes count too: they set each rank's memory and its time in a Fock build.
    owners = ranks.broadcast(assign(np.column_stack([costs, sizes]), ranks.size))
    mine = np.flatnonzero(owners == ranks.rank)
    memory = np.zeros(sizes[mine].sum() + CACHE_LINE // 8)  # the Fock build reads one vector past the end
    blocks: list[Block] = []
    for items, fraction in rounds(costs[mine], ranks):
        for index in mine[items]:
            blocks += _compute_strip(tiles, operator, layout.strips[index], sectors, memory)
            memory = memory[sizes[index] :]
        yield Step(f"two-electron integrals over {basis.size} functions", fraction)
    core_hamiltonian = kinetic + attraction(tiles, molecule)
    return AoIntegrals(overlap, core_hamiltonian, tuple(blocks), generators_of(basis, point_group), ranks)
