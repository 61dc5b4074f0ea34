"""The one object that describes the electron-electron interaction to every method."""

import math
from dataclasses import dataclass, field

import numpy as np

from hpcusp.runtime.arrays import Array

# erfc(6) and exp(-36) are below double precision.
DECAY_LENGTHS = 6.0


def _none() -> Array:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class Interaction:
    """Integrals use erf(r/rc)/r + sum_i coefficients[i] exp(-exponents[i] r^2), where rc = 0 means 1/r.

    QMC uses `potential`, which is the table where there is one. `kind` is a label for people.
    """

    kind: str = "coulomb"
    rc: float = 0.0
    coefficients: Array = field(default_factory=_none)
    exponents: Array = field(default_factory=_none)
    table_radii: Array = field(default_factory=_none)
    table_values: Array = field(default_factory=_none)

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
        """V(r) as the integrals see it."""
        r = np.maximum(r, 1e-150)
        screening = 1.0 if self.has_cusp else np.vectorize(math.erf, otypes=[float])(r / self.rc)
        return screening / r + np.exp(-np.multiply.outer(r * r, self.exponents)) @ self.coefficients

    def potential(self, r: Array) -> Array:
        """V(r) as QMC sees it."""
        if not self.table_radii.size:
            return self.fitted(r)
        from scipy.interpolate import CubicSpline

        inside = CubicSpline(self.table_radii, self.table_values)(np.minimum(r, self.reach))
        return np.where(r < self.reach, inside, 1 / np.maximum(r, self.reach))
