"""The memory that integrals take on a node, found without computing any."""

from hpcusp.integrals.blocks import block_shapes, sectors_of
from hpcusp.integrals.four_index import COLUMNS, batch_bytes
from hpcusp.integrals.hamiltonian import pair_count
from hpcusp.integrals.layout import lay_out
from hpcusp.system.basis import Basis
from hpcusp.system.point_group import PointGroup

# Above this many functions even the layout is too big for a quick answer, and screening is left out.
LARGEST_LAID_OUT = 2000


def _stored(basis: Basis, point_group: PointGroup | None) -> tuple[int, int]:
    """The number of stored integrals, and of the pairs of functions that are their bras."""
    if basis.size > LARGEST_LAID_OUT:
        bras = pair_count(basis.size) // (1 if point_group is None else len(point_group.operations))
        return bras * pair_count(basis.size) // 2, bras
    layout = lay_out(basis, point_group)
    shapes = block_shapes(layout, sectors_of(layout))
    return int(shapes.prod(axis=2).sum()), int(shapes[:, :, 1].sum())


def integral_bytes(basis: Basis, point_group: PointGroup | None = None) -> int:
    """The peak of `compute_integrals` and Fock builds, if all ranks are on one node."""
    return 8 * _stored(basis, point_group)[0]


def transform_bytes(basis: Basis, point_group: PointGroup | None = None) -> int:
    """The peak of `to_orbitals`, with the integrals that it starts from, if all ranks are on one node."""
    stored, bras = _stored(basis, point_group)
    pairs = pair_count(basis.size)
    half_transformed = min(batch_bytes(basis.size), 8 * bras * pairs)
    return 8 * (stored + pair_count(pairs) + COLUMNS * (2 * basis.size**2 + pairs + 2 * bras)) + half_transformed
