"""One-electron integrals, as matrices over the basis functions."""

from collections.abc import Iterable

import numpy as np

from hpcusp.integrals.charges import Batch, point_charges
from hpcusp.integrals.layout import Layout, lay_out
from hpcusp.integrals.products import Products, primitive_products
from hpcusp.integrals.tiles import Tiles, operator_of
from hpcusp.interaction.interaction import Interaction
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.kernels import kernel
from hpcusp.system.basis import Basis
from hpcusp.system.molecule import Molecule


def _matrix(layout: Layout, rows: Array) -> Array:
    size = layout.segments.basis.size
    half = np.zeros((size, size))
    half[tuple(layout.functions)] = rows * layout.weights
    return half + half.T


def _separable(layout: Layout, classes: Iterable[Products]) -> Array:
    """[operator, row]: the overlap, the kinetic energy, x, y and z."""
    rows = np.zeros((len(layout.weights), kernel("integrals").SEPARABLE_OPERATORS))
    for products in classes:
        kernel("integrals").add_separable(products, rows)
    return rows.T


def overlap_and_kinetic(layout: Layout, classes: Iterable[Products]) -> tuple[Array, Array]:
    """What the given products add to the two matrices."""
    rows = _separable(layout, classes)
    return _matrix(layout, rows[0]), _matrix(layout, rows[1])


def attraction(tiles: Tiles, molecule: Molecule, panels: list[Batch]) -> Array:
    """The part in these panels. The nuclei go through the two-electron kernel, as a ket of point charges."""
    nuclei = point_charges(-molecule.nuclear_charges, molecule.coordinates)
    coulomb = operator_of(Interaction())
    rows = np.zeros(len(tiles.layout.weights))
    for panel in panels:
        values = tiles.compute(panel, nuclei, coulomb)
        rows[panel.first_row : panel.first_row + panel.rows] = values[0, : panel.rows]
    return _matrix(tiles.layout, rows)


def overlap(basis: Basis) -> Array:
    layout = lay_out(basis)
    return overlap_and_kinetic(layout, primitive_products(layout))[0]


def kinetic(basis: Basis) -> Array:
    layout = lay_out(basis)
    return overlap_and_kinetic(layout, primitive_products(layout))[1]


def nuclear_attraction(basis: Basis, molecule: Molecule) -> Array:
    tiles = Tiles(lay_out(basis))
    return attraction(tiles, molecule, tiles.panels)


def dipole(basis: Basis) -> Array:
    """<a|r|b> as [axis, a, b], about the origin of the coordinates and without the electron's sign."""
    layout = lay_out(basis)
    along_axes = _separable(layout, primitive_products(layout))[2:]
    return np.array([_matrix(layout, rows) for rows in along_axes])
