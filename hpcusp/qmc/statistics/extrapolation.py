"""Extrapolation to zero time step, and the sharing of effort that makes it cheapest."""

from dataclasses import dataclass

import numpy as np

from hpcusp.runtime.arrays import Array

# Keeps the weights finite for an exact trial function.
SMALLEST_ERROR = 1e-12

# In standard deviations. Noise alone passes it in about one run of a few hundred.
SIGNIFICANT = 3.2

# The inner time steps add little to a straight line, but they are what tests it.
SMALLEST_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class TimestepFit:
    """E(tau) = sum_k coefficients[k] tau^k, and the covariance of the coefficients."""

    coefficients: Array
    covariance: Array
    chi_squared: float
    degrees_of_freedom: int

    @property
    def energy(self) -> float:
        return float(self.coefficients[0])

    @property
    def error(self) -> float:
        return float(np.sqrt(self.covariance[0, 0]))

    @property
    def degree(self) -> int:
        return len(self.coefficients) - 1

    @property
    def rejected(self) -> bool:
        """Whether the points miss the curve, by Wilson and Hilferty's normal approximation to chi-squared."""
        if not self.degrees_of_freedom:
            return False
        spread = 2 / (9 * self.degrees_of_freedom)
        deviation = (self.chi_squared / self.degrees_of_freedom) ** (1 / 3) - 1 + spread
        return deviation > SIGNIFICANT * spread**0.5

    def curve(self, timesteps: Array) -> tuple[Array, Array]:
        """The fitted energies and their error bars."""
        powers = np.vander(timesteps, self.degree + 1, increasing=True)
        return powers @ self.coefficients, np.sqrt(np.sum(powers @ self.covariance * powers, axis=1))


def _estimator(timesteps: Array, errors: Array, degree: int) -> Array:
    """[coefficient, point]: weighted least squares as a linear map of the energies."""
    unit = timesteps.max()
    powers = np.vander(timesteps / unit, degree + 1, increasing=True)
    return np.linalg.pinv(powers / errors[:, None]) / errors / unit ** np.arange(degree + 1)[:, None]


def fit_polynomial(timesteps: Array, energies: Array, errors: Array, degree: int) -> TimestepFit:
    errors = np.maximum(errors, SMALLEST_ERROR)
    estimator = _estimator(timesteps, errors, degree)
    coefficients = estimator @ (energies - energies[0])
    coefficients[0] += energies[0]
    misses = (energies - np.polynomial.polynomial.polyval(timesteps, coefficients)) / errors
    covariance = (estimator * errors**2) @ estimator.T
    return TimestepFit(coefficients, covariance, float(misses @ misses), len(timesteps) - degree - 1)


def extrapolate(timesteps: Array, energies: Array, errors: Array) -> TimestepFit:
    """A straight line, or a parabola if the points reject the line. One point stands as it is."""
    fit = fit_polynomial(timesteps, energies, errors, min(len(timesteps) - 1, 1))
    return fit_polynomial(timesteps, energies, errors, 2) if fit.rejected else fit


def cheapest_efforts(timesteps: Array, unit_errors: Array, degree: int, target: float) -> Array:
    """The efforts n that give the extrapolated error `target`, if point s has the error unit_errors[s] / sqrt(n).

    E(0) = sum_s a_s E_s is best known for n_s proportional to |a_s| unit_errors[s]. The a_s depend on n in turn.
    """
    unit_errors = np.maximum(unit_errors, SMALLEST_ERROR)
    shares = np.ones(len(timesteps))
    for _ in range(20):
        shares = np.abs(_estimator(timesteps, unit_errors / np.sqrt(shares), degree)[0]) * unit_errors
        shares = np.maximum(shares / shares.sum(), SMALLEST_SHARE / len(shares))
    errors = unit_errors / np.sqrt(shares)
    return shares * np.sum((_estimator(timesteps, errors, degree)[0] * errors) ** 2) / target**2
