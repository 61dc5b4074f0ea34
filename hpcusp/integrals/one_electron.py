"""One-electron integrals, as matrices over the basis functions."""

from collections.abc import Callable, Iterable

import numpy as np

from hpcusp.integrals.charges import Batch, point_charges
from hpcusp.integrals.layout import Layout, lay_out
from hpcusp.integrals.products import Products, primitive_products
from hpcusp.integrals.tiles import Tiles, operator_of
from hpcusp.interaction.interaction import Interaction
from hpcusp.runtime.arrays import Array
from hpcusp.system.basis import Basis
from hpcusp.system.molecule import Molecule

# Gives tables [axis, i, j, product] for x_A^i x_B^j: the overlaps, and the operator's integrals.
AxisIntegrals = Callable[[Products], tuple[Array, Array]]


def _matrix(layout: Layout, rows: Array) -> Array:
    size = layout.segments.basis.size
    half = np.zeros((size, size))
    half[tuple(layout.functions)] = rows * layout.weights
    return half + half.T


def _separable(layout: Layout, classes: Iterable[Products], integrals: AxisIntegrals) -> Array:
    """[4, row]: the overlap, and then an operator that acts along x, along y or along z."""
    rows = np.zeros((4, len(layout.weights)))
    for products in classes:
        (x, y, z), (op_x, op_y, op_z) = (
            [products.monomials(axis, table[axis]) for axis in range(3)] for table in integrals(products)
        )
        values = products.components(np.stack([x * y * z, op_x * y * z, x * op_y * z, x * y * op_z], axis=2))
        places = (np.arange(len(values))[:, None] + products.target_rows).ravel()
        for k, total in enumerate(rows):
            terms = values[:, k, products.target_products] * products.target_weights
            total += np.bincount(places, terms.ravel(), len(total))
    return rows


def _kinetic_along_axes(products: Products) -> tuple[Array, Array]:
    """Half the overlap of the two functions' derivatives."""
    overlaps = products.axis_expansions(extra=1)[:, :, :, 0]
    slopes = _differentiate(_differentiate(overlaps, products.a).swapaxes(1, 2), products.b).swapaxes(1, 2)
    return overlaps, slopes / 2


def _differentiate(table: Array, exponents: Array) -> Array:
    """d/dx x^i exp(-a x^2) = (i x^(i-1) - 2a x^(i+1)) exp(-a x^2), along the second index."""
    slopes = -2 * exponents * table[:, 1:]
    slopes[:, 1:] += np.arange(1, table.shape[1] - 1)[:, None, None] * table[:, :-2]
    return slopes


def _position_along_axes(products: Products) -> tuple[Array, Array]:
    table = products.axis_expansions(extra=1)
    centres = np.add(*products.centres()).T[:, None, None]
    return table[:, :, :, 0], table[:, :, :, 1] + centres * table[:, :, :, 0]


def overlap_and_kinetic(layout: Layout, classes: Iterable[Products]) -> tuple[Array, Array]:
    """What the given products add to the two matrices."""
    rows = _separable(layout, classes, _kinetic_along_axes)
    return _matrix(layout, rows[0]), _matrix(layout, rows[1:].sum(axis=0))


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
    along_axes = _separable(layout, primitive_products(layout), _position_along_axes)[1:]
    return np.array([_matrix(layout, rows) for rows in along_axes])
