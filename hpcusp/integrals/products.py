"""Products of two primitives, by class (l_a, l_b), and their expansion in Hermite Gaussians.

The expansion is about the product's own centre (McMurchie and Davidson, J. Comput. Phys. 26, 218). No angular
momentum is moved between atoms afterwards, so nothing cancels when they are far apart.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from hpcusp.integrals.layout import Layout
from hpcusp.runtime.arrays import Array
from hpcusp.system.harmonics import angular_functions, cartesian_powers

# Classes come in pieces whose dense expansions hold about this many numbers.
PIECE_SIZE = 1 << 17


@dataclass(frozen=True, eq=False)
class Products:
    """exp(-a |r - A|^2) exp(-b |r - B|^2) with the angular functions of l_a and l_b: the components.

    Each target adds its weight times the components of one product to consecutive rows of the layout.
    """

    l_a: int
    l_b: int
    cartesian: bool
    a: Array
    b: Array
    centre_a: Array
    centre_b: Array
    target_products: Array  # rising
    target_rows: Array
    target_weights: Array

    @property
    def work(self) -> int:
        """The size of the dense expansion in Hermite Gaussians."""
        return len(self.a) * _expansion_size(self.l_a, self.l_b)

    def centres(self) -> tuple[Array, Array]:
        """The products' centres, as the atom of the tighter primitive and the shift from there."""
        near_a = (self.a >= self.b)[:, None]
        share = np.where(near_a, -self.b[:, None], self.a[:, None]) / (self.a + self.b)[:, None]
        return np.where(near_a, self.centre_a, self.centre_b), share * (self.centre_a - self.centre_b)

    def axis_expansions(self, extra: int = 0) -> Array:
        """E[axis, i, j, t, product] for x_A^i x_B^j, up to `extra` powers beyond the class.

        The Hermite Gaussians are derivatives of a unit charge, so t = 0 is the overlap along that axis.
        """
        top_a, top_b, p = self.l_a + extra, self.l_b + extra, self.a + self.b
        apart = (self.centre_a - self.centre_b).T
        table = np.zeros((3, top_a + 1, top_b + 1, top_a + top_b + 1, len(p)))
        table[:, 0, 0, 0] = np.sqrt(np.pi / p) * np.exp(-self.a * self.b / p * apart**2)
        for i in range(top_a):
            table[:, i + 1, :1] = _times_coordinate(table[:, i, :1], -self.b / p * apart, p)
        for j in range(top_b):
            table[:, :, j + 1] = _times_coordinate(table[:, :, j], self.a / p * apart, p)
        return table

    def monomials(self, axis: int, table: Array) -> Array:
        """table[i, j, ...] of one axis as [monomial of a, monomial of b, ...]."""
        return table[_powers(self.l_a)[axis][:, None], _powers(self.l_b)[axis]]

    def components(self, values: Array) -> Array:
        """values[monomial of a, monomial of b, ...] as [component, ...]."""
        left, right = (angular_functions(l, self.cartesian).T for l in (self.l_a, self.l_b))
        half = (left @ values.reshape(len(values), -1)).reshape(len(left), values.shape[1], -1)
        return (right @ half).reshape(len(left) * len(right), *values.shape[2:])

    def hermite_expansions(self) -> Array:
        """E[component, Hermite Gaussian, product]."""
        tables, degrees = self.axis_expansions(), hermite_degrees(self.l_a + self.l_b)
        x, y, z = (self.monomials(axis, tables[axis][:, :, degrees[axis]]) for axis in range(3))
        x *= y
        x *= z
        return self.components(x)


@cache
def _powers(l: int) -> Array:
    return np.array(cartesian_powers(l)).T


@cache
def hermite_degrees(order: int) -> Array:
    """[axis, Hermite Gaussian] by rising total degree: the kernel lists them in the same way."""
    return np.concatenate([_powers(degree) for degree in range(order + 1)], axis=1)


def _expansion_size(l_a: int, l_b: int) -> int:
    return _powers(l_a).shape[1] * _powers(l_b).shape[1] * hermite_degrees(l_a + l_b).shape[1]


def _times_coordinate(table: Array, distance: Array, p: Array) -> Array:
    """E'_t = E_t-1/2p + distance E_t + (t + 1) E_t+1, for table[axis, :, t, product]."""
    raised = distance[:, None, None] * table
    raised[:, :, 1:] += table[:, :, :-1] / (2 * p)
    raised[:, :, :-1] += table[:, :, 1:] * np.arange(1, table.shape[2])[:, None]
    return raised


def _targets(layout: Layout) -> tuple[Array, Array, Array, Array]:
    """Primitives i >= j, row and weight of every target, sorted by class and then by product."""
    segments = layout.segments
    primitive, radial = np.nonzero(segments.coefficients)
    coefficient = segments.coefficients[primitive, radial]
    e, f = np.nonzero(layout.first_rows[radial[:, None], radial] >= 0)
    rows = layout.first_rows[radial[e], radial[f]]
    # i < j only happens within a segment, where the product is the same either way round.
    i, j = np.maximum(primitive[e], primitive[f]), np.minimum(primitive[e], primitive[f])
    l = segments.l[segments.primitive_segment]
    order = np.lexsort((rows, np.ravel_multi_index((l[i], l[j], i, j), (l.max() + 1,) * 2 + (len(l),) * 2)))
    i, j, rows, weights = i[order], j[order], rows[order], (coefficient[e] * coefficient[f])[order]
    distinct = np.flatnonzero(_changes(i, j, rows))
    return i[distinct], j[distinct], rows[distinct], np.add.reduceat(weights, distinct)


def _changes(*columns: Array) -> Array:
    """Where any column differs from the entry before."""
    return np.concatenate([[True], np.any([column[1:] != column[:-1] for column in columns], axis=0)])


def primitive_products(layout: Layout) -> Iterator[Products]:
    segments = layout.segments
    i, j, rows, weights = _targets(layout)
    is_first = _changes(i, j)
    product, target_starts = np.cumsum(is_first) - 1, np.append(np.flatnonzero(is_first), len(i))
    i, j = i[is_first], j[is_first]
    l = segments.l[segments.primitive_segment]
    centres = segments.basis.centres[segments.atom[segments.primitive_segment]].astype(float)
    class_starts = [*np.flatnonzero(_changes(l[i], l[j])).tolist(), len(i)]
    for start, stop in zip(class_starts[:-1], class_starts[1:], strict=True):
        l_a, l_b = int(l[i[start]]), int(l[j[start]])
        step = max(PIECE_SIZE // _expansion_size(l_a, l_b), 1)
        for low in range(start, stop, step):
            high = min(low + step, stop)
            a, b, targets = i[low:high], j[low:high], slice(target_starts[low], target_starts[high])
            yield Products(
                l_a,
                l_b,
                segments.basis.cartesian,
                segments.exponents[a],
                segments.exponents[b],
                centres[a],
                centres[b],
                product[targets] - low,
                rows[targets],
                weights[targets],
            )
