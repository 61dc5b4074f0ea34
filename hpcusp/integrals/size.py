"""The memory that integrals take on a node, found without computing any.

Integrals are spread over the nodes, and the result of a transformation is held once on each. Only the small
work spaces grow with the number of ranks on a node.
"""

from typing import NamedTuple

from hpcusp.integrals.blocks import block_shapes, sectors_of
from hpcusp.integrals.four_index import COLUMNS, batch_bytes
from hpcusp.integrals.hamiltonian import pair_count
from hpcusp.integrals.layout import lay_out
from hpcusp.runtime.kernels import kernel
from hpcusp.system.basis import Basis
from hpcusp.system.point_group import PointGroup

# Above this many functions even the layout is too big for a quick answer, and screening is left out.
LARGEST_LAID_OUT = 1000
# Doubles for each pair of functions, typical of tables of charges and of the matrices of a Fock build.
TABLE_SIZE = 80


class _Counts(NamedTuple):
    integrals: int
    bras: int
    scratch: int


def _counts(basis: Basis, point_group: PointGroup | None) -> _Counts:
    if basis.size > LARGEST_LAID_OUT:
        bras = pair_count(basis.size) // (1 if point_group is None else len(point_group.operations))
        return _Counts(bras * pair_count(basis.size) // 2, bras, 0)
    layout = lay_out(basis, point_group)
    shapes = block_shapes(layout, sectors_of(layout))
    scratch = max(kernel("integrals").tile_scratch(s.own_stop - s.start, s.order, 0) for s in layout.strips)
    return _Counts(int(shapes.prod(axis=2).sum()), int(shapes[:, :, 1].sum()), scratch)


def integral_bytes(
    basis: Basis, point_group: PointGroup | None = None, nodes: int = 1, node_ranks: int = 1
) -> int:
    """The peak of `compute_integrals` and Fock builds."""
    counts = _counts(basis, point_group)
    return 8 * (counts.integrals // nodes + node_ranks * (counts.scratch + TABLE_SIZE * pair_count(basis.size)))


def transform_bytes(
    basis: Basis,
    point_group: PointGroup | None = None,
    nodes: int = 1,
    node_ranks: int = 1,
    orbitals: int | None = None,
) -> int:
    """The peak of `to_orbitals` for that many orbitals, or all, with the integrals that it starts from."""
    orbitals = basis.size if orbitals is None else orbitals
    counts, pairs = _counts(basis, point_group), pair_count(orbitals)
    half_transformed = min(batch_bytes(orbitals) // 8, counts.bras * pairs)
    scratch = COLUMNS * (basis.size * (basis.size + orbitals) + pairs + 3 * counts.bras)
    return 8 * (pair_count(pairs) + (counts.integrals + half_transformed) // nodes + node_ranks * scratch)
