"""Steps close to a solution, as rotations of one fixed determinant.

They need the filled orbitals only and no eigenvectors, so their algebra costs n^2 o where Roothaan's costs n^3.
That is the part of SCF which more ranks do not shorten.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.scf.builds import FockBuild, Task
from hpcusp.scf.mean_field import LEAST_CURVATURE, Determinant, MeanField
from hpcusp.scf.pulay import Pulay

# The largest angle of a first step, in radians.
NEAR = 0.1


def is_near_a_solution(determinant: Determinant) -> bool:
    """Whether the step is short, and no small or inverted gap might change the occupation."""
    curvature = determinant.curvature
    return bool(np.all((curvature > LEAST_CURVATURE) & (np.abs(determinant.gradient) < NEAR * curvature)))


class _Turn:
    """Cayley's rotation (1 - K/2)^-1 (1 + K/2), where K = A E^T - E A^T and E picks the filled orbitals.

    With K = L R it is 1 + L (1 - R L/2)^-1 R (Woodbury), and L has only twice as many columns as E.
    """

    def __init__(self, angles: Array, filled: Array) -> None:
        self._left, right = np.hstack([angles, filled]), np.hstack([filled, -angles]).T
        self._right = np.linalg.inv(np.eye(len(right)) - right @ self._left / 2) @ right

    def times(self, columns: Array) -> Array:
        return np.asarray(columns + self._left @ (self._right @ columns))

    def transpose_times(self, columns: Array) -> Array:
        return np.asarray(columns + self._right.T @ (self._left.T @ columns))


@dataclass(frozen=True, eq=False)
class Nearby:
    """A determinant whose empty orbitals are worked out only on demand."""

    energy: float
    error: float
    in_full: Callable[[], Determinant]


class Neighbourhood:
    """The origin's orbitals should be nearly canonical, as those of the guess or of a Roothaan step are."""

    def __init__(self, field: MeanField, origin: Determinant) -> None:
        self._field, self._origin, self._history = field, origin, Pulay()
        self._coefficients = field.space.coefficients(origin.orbitals)
        filled, (emptier, fuller) = np.flatnonzero(origin.occupations), origin.rotations
        self._filled = (np.arange(len(origin.occupations))[:, None] == filled).astype(float)
        self._occupations, self._places = origin.occupations[filled], (emptier, filled.searchsorted(fuller))
        self._angles, self._gradient = np.zeros_like(origin.gradient), origin.gradient

    def step(self) -> Task[Nearby]:
        """DIIS on the angles that a diagonal Hessian proposes."""
        proposal = self._angles - self._gradient / self._origin.curvature
        self._angles = self._history.extrapolate(proposal, self._gradient)
        angles, (p, q) = np.zeros_like(self._filled), self._places
        angles[p, q] = self._angles
        turn = _Turn(angles, self._filled)
        filled = self._coefficients @ turn.times(self._filled)
        built = yield from self._field.build(filled, self._occupations)
        couplings = turn.transpose_times(self._coefficients.T @ (built.fock @ filled))
        self._gradient = self._origin.gradient_from(couplings[:, p, q])
        error = float(np.abs(self._gradient).max())
        self._field.count(built.energy, error)
        return Nearby(built.energy, error, partial(self._determinant, turn, built))

    def _determinant(self, turn: _Turn, built: FockBuild) -> Determinant:
        orbitals = turn.transpose_times(self._origin.orbitals.T).T
        coefficients = self._field.space.coefficients(orbitals)
        return self._field.determinant(orbitals, coefficients, self._origin.occupations, built)
