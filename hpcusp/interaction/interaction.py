"""The one object that describes the electron-electron interaction to every method."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hpcusp.runtime.arrays import Array

# erfc(6) and exp(-36) are below double precision.
DECAY_LENGTHS = 6.0

# In hartree. The paper does not state it; this value reproduces its Table I.
REFERENCE_ENERGY = 1.0

_TINY_RADIUS = 1e-150


def _none() -> Array:
    return np.zeros(0)


def screened_coulomb(r: Array, rc: float) -> Array:
    """erf(r/rc)/r for rc > 0."""
    r = np.maximum(r, _TINY_RADIUS)
    return np.vectorize(math.erf, otypes=[float])(r / rc) / r


@dataclass(frozen=True, eq=False)
class Interaction:
    """Integrals use erf(r/rc)/r + sum_i coefficients[i] exp(-exponents[i] r^2), where rc = 0 means 1/r.

    QMC uses `potential`, which comes from the table where there is one. The table holds `finite_part`.
    `kind` is a label for people. The two errors are those of fit.py, and None where nothing was fitted.
    """

    kind: str = "coulomb"
    rc: float = 0.0
    coefficients: Array = field(default_factory=_none)
    exponents: Array = field(default_factory=_none)
    table_radii: Array = field(default_factory=_none)
    table_values: Array = field(default_factory=_none)
    reference_energy: float = REFERENCE_ENERGY
    fit_error: float | None = None
    fit_energy_error: float | None = None
    warnings: tuple[str, ...] = ()

    @property
    def has_cusp(self) -> bool:
        """Whether V goes as 1/r at r = 0."""
        return self.rc == 0

    @property
    def reach(self) -> float:
        """The radius beyond which `potential` is 1/r."""
        if self.table_radii.size:
            return float(self.table_radii[-1])
        return DECAY_LENGTHS * float(np.max(self.exponents**-0.5, initial=self.rc))

    def fitted(self, r: Array) -> Array:
        """V(r) as the integrals see it: Eq. 3 of the paper."""
        return self._singular_part(r) + self._fitted_finite_part(r)

    def potential(self, r: Array) -> Array:
        """V(r) as QMC sees it."""
        return self._singular_part(r) + self.finite_part(r)

    def finite_part(self, r: Array) -> Array:
        """`potential`, less 1/r if it has the cusp."""
        if not self.table_radii.size:
            return self._fitted_finite_part(r)
        from scipy.interpolate import CubicSpline

        inside = CubicSpline(self.table_radii, self.table_values)(np.minimum(r, self.reach))
        return np.where(r < self.reach, inside, 0.0 if self.has_cusp else 1 / np.maximum(r, self.reach))

    def summary(self) -> dict[str, Any]:
        summary: dict[str, Any] = {"kind": self.kind, "rc": self.rc, "gaussians": len(self.exponents)}
        if self.fit_error is not None:
            summary["qmc_potential"] = "table" if self.table_radii.size else "fit"
            summary["fit_error"] = self.fit_error
            summary["fit_energy_error"] = self.fit_energy_error
        return {**summary, "converged": True, "warnings": list(self.warnings)}

    def _singular_part(self, r: Array) -> Array | float:
        return 1 / np.maximum(r, _TINY_RADIUS) if self.has_cusp else 0.0

    def _fitted_finite_part(self, r: Array) -> Array:
        gaussians = np.exp(-np.multiply.outer(r * r, self.exponents)) @ self.coefficients
        return gaussians if self.has_cusp else gaussians + screened_coulomb(r, self.rc)
