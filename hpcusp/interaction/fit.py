"""A short-ranged function as a sum of Gaussians, the form that the integrals can take (Eq. 3 of the paper).

Plain least squares spends its freedom on pointwise errors and gives huge cancelling coefficients. An energy
feels only the error's integral over a smooth pair distribution, so a family of such integrals is held at
zero, and a small ridge keeps the coefficients modest. Lengths are in units of the function's range.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from hpcusp.runtime.arrays import Array

# The error is orthogonal to x^2 exp(-k x) for these k.
MOMENT_DECAYS = np.array([0.0, 0.5, 1.0, 2.0, 3.0, 5.0])

# The ridge for few and for many Gaussians. It keeps coefficients under about 300 and 10,000 per range.
RIDGE_TERMS = (9, 16)
LOG_RIDGES = (-11, -14)

# Bounds on the smallest exponent, and on the ratio of one exponent to the next.
WIDEST = (0.01, 4.0)
RATIO = (1.1, 3.5)

# The exponent of the best one-term 1s orbital of helium.
HELIUM_EXPONENT = 27 / 16


@dataclass(frozen=True, eq=False)
class GaussianFit:
    """sum_i coefficients[i] exp(-exponents[i] r^2).

    `error` is the root mean square of the misfit over the sphere of three ranges. `energy_error` is the
    first-order change that the misfit makes in the energy of a 1s pair the size of helium's. Both are in hartree.
    """

    coefficients: Array
    exponents: Array
    error: float
    energy_error: float


def _quadrature(reach: float) -> tuple[Array, Array]:
    """Gauss-Legendre panels, fine inside five ranges, and then widening until every Gaussian has died."""
    edges = np.concatenate([np.linspace(0, 5, 40, endpoint=False), np.geomspace(5, max(reach, 60), 16)])
    nodes, weights = np.polynomial.legendre.leggauss(5)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def _solve(x: Array, weights: Array, target: Array, exponents: Array) -> tuple[Array, float]:
    """The coefficients that meet the moment conditions with the least ridged misfit, and that misfit."""
    gaussians = np.exp(-np.minimum(np.outer(x * x, exponents), 300))
    moments = weights * x * x * np.exp(-np.outer(MOMENT_DECAYS, x))
    # A heavy weight in place of exact constraints, which would be singular for nearly equal exponents.
    rows = np.vstack([1e4 * moments @ gaussians, (np.sqrt(weights) * x)[:, None] * gaussians])
    wanted = np.concatenate([1e4 * moments @ target, np.sqrt(weights) * x * target, np.zeros(len(exponents))])
    ridge = 10 ** np.interp(len(exponents), RIDGE_TERMS, LOG_RIDGES)
    rows = np.vstack([rows, np.sqrt(ridge) * np.eye(len(exponents))])
    coefficients = np.linalg.lstsq(rows, wanted)[0]
    return coefficients, float(np.sum((rows @ coefficients - wanted) ** 2))


def _minimise(cost: Callable[[Array], float], lower: Array, upper: Array) -> Array:
    """A grid over a box of two parameters, then a compass search from its best point."""
    spacing = (upper - lower) / 11
    best = min((lower + spacing * np.array(cell) for cell in product(range(12), repeat=2)), key=cost)
    moves = np.array([move for move in product((-1, 0, 1), repeat=2) if any(move)])
    lowest, scale = cost(best), 0.5
    while scale > 0.01:
        trials = np.clip(best + scale * spacing * moves, lower, upper)
        costs = [cost(trial) for trial in trials]
        if min(costs) < lowest * (1 - 1e-4):
            best, lowest = trials[np.argmin(costs)], min(costs)
        else:
            scale /= 2
    return best


def _pair_distribution(r: Array, exponent: float) -> Array:
    """The density of r12 for two independent electrons in exp(-exponent r)."""
    s = 2 * exponent * r
    return exponent * s * s * (3 + 3 * s + s * s) * np.exp(-s) / 24


def fit_gaussians(function: Callable[[Array], Array], length: float, reach: float, terms: int) -> GaussianFit:
    """Even-tempered Gaussians for a function whose range is about `length`, and which is zero beyond `reach`."""
    x, weights = _quadrature(reach / length)
    target = length * function(length * x)

    def series(parameters: Array) -> Array:
        return np.exp(parameters[0] + parameters[1] * np.arange(terms))

    lower, upper = np.log([WIDEST, RATIO]).T
    exponents = series(_minimise(lambda trial: _solve(x, weights, target, series(trial))[1], lower, upper))
    coefficients = _solve(x, weights, target, exponents)[0]
    misfit = (np.exp(-np.outer(x * x, exponents)) @ coefficients - target) / length
    return GaussianFit(
        coefficients / length,
        exponents / length**2,
        error=float(np.sqrt(weights @ (x * misfit) ** 2 / 9)),
        energy_error=float(length * weights @ (misfit * _pair_distribution(length * x, HELIUM_EXPONENT))),
    )
