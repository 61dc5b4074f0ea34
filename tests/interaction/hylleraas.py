"""Two-electron atoms with any V(r12), by a Hylleraas expansion integrated numerically. It uses nothing of hpcusp.

The coordinates are s = r1 + r2, t = r1 - r2 and u = r12. Powers of u describe the cusp, and Gaussians in u
describe how a smooth interaction of range `length` rounds it off.
"""

from itertools import product

import numpy as np
from numpy.polynomial.laguerre import laggauss
from numpy.polynomial.legendre import leggauss


def _panels(edges, points):
    nodes, weights = leggauss(points)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def _power(x, n):
    return x**n, n * x ** max(n - 1, 0)


def _gaussian(x, width):
    value = np.exp(-((x / width) ** 2))
    return value, -2 * x / width**2 * value


class TwoElectronAtom:
    """The lowest singlet or triplet S state in the functions exp(-decay s) s^i t^j U(u), with i + j <= order."""

    def __init__(self, charge, length, triplet=False, order=8, decay=None):
        decay = decay or (0.55 * charge if triplet else 1.1 * charge - 0.4)
        inner = np.linspace(0, 3 * length, 9)
        self.radii, u_weights = _panels(np.append(inner, inner[-1] + np.geomspace(0.3, 24, 7) / decay), 7)
        s_nodes, s_weights = laggauss(order + 3)
        t_nodes, t_weights = (half[order // 2 + 2 :] for half in leggauss(2 * (order // 2 + 2)))
        u = self.radii[:, None, None]
        s, t = u + s_nodes[:, None] / (2 * decay), u * t_nodes
        s, t, u = (x.ravel() for x in np.broadcast_arrays(s, t, u))
        weights = np.einsum(
            "u,s,t->ust", u_weights * self.radii * np.exp(-2 * decay * self.radii), s_weights, t_weights
        )
        weights = weights.ravel()

        terms = []
        for i, j in product(range(order + 1), range(int(triplet), order + 1, 2)):
            in_u = [_power(u, k) for k in range(order + 1 - i - j)]
            if i + j <= 3:
                in_u += [_gaussian(u, length * width) for width in (0.35, 0.6, 0.9, 1.4)]
            (a, da), (b, db) = _power(s, i), _power(t, j)
            terms += [[a * b * c, (da - decay * a) * b * c, a * db * c, a * b * dc] for c, dc in in_u]
        value, by_s, by_t, by_u = np.moveaxis(np.array(terms), 0, 2)

        volume = weights * u * (s * s - t * t)
        scaled = np.sqrt(volume)[:, None] * value
        norms = np.linalg.norm(scaled, axis=0)
        _, singular, directions = np.linalg.svd(np.linalg.qr(scaled / norms, "r"))
        orthonormal = (directions.T / singular / norms[:, None])[:, singular > 1e-9]
        value, by_s, by_t, by_u = (x @ orthonormal for x in (value, by_s, by_t, by_u))

        def matrix(left, weight, right):
            return left.T @ (weight[:, None] * right)

        mixed = matrix(by_s, weights * s * (u * u - t * t), by_u) + matrix(
            by_t, weights * t * (s * s - u * u), by_u
        )
        kinetic = sum(matrix(x, volume, x) for x in (by_s, by_t, by_u)) + mixed + mixed.T
        self._core = kinetic - matrix(value, 4 * charge * weights * s * u, value)
        self._values = (np.sqrt(volume)[:, None] * value).reshape(len(self.radii), -1, value.shape[1])

    def solve(self, potential):
        """The energy, and the probability that belongs to each of `radii`."""
        flat = self._values.reshape(-1, len(self._core))
        weighted = (potential(self.radii)[:, None, None] * self._values).reshape(flat.shape)
        energies, states = np.linalg.eigh(self._core + flat.T @ weighted)
        return energies[0], np.sum((self._values @ states[:, 0]) ** 2, axis=1)

    def energy(self, potential):
        return self.solve(potential)[0]
