"""The one-body term that gives Gaussian orbitals the nuclear cusp (Haupt and others 2023).

Near a nucleus every s function is a multiple of one f(r), which has no slope at 0 and wiggles about the true
one. The term is ln(g / f), where g = exp(-Z r + a polynomial without a linear term) is fitted to f.
"""

import numpy as np

from hpcusp.qmc.trial.short_range import ShortRange
from hpcusp.runtime.arrays import Array
from hpcusp.scf.state import ScfState
from hpcusp.system.build import System
from hpcusp.transcorrelation.orbital_values import orbital_jets
from hpcusp.transcorrelation.series import radial_series

# In units of 1/Z: the term fades out at RANGE, and half of its series' points lie within WIDTH.
RANGE = 0.6
WIDTH = 0.25
SERIES_DEGREE = 96
POWERS = np.array([0, 2, 3])
OCTAHEDRON = np.vstack([np.eye(3), -np.eye(3)])


def _log_radial(system: System, scf: ScfState, atom: int, r: Array) -> Array:
    """ln f, from the spherical part of the occupied orbital that has all their value at the nucleus."""
    occupied, centre = scf.orbitals[:, scf.occupations > 0], system.molecule.coordinates[atom]
    points = np.vstack([centre, centre + (r[:, None, None] * OCTAHEDRON).reshape(-1, 3)])
    values = orbital_jets(system.basis, occupied, points)[0]
    spherical = (values[1:] @ values[0]).reshape(len(r), -1).mean(axis=1)
    return np.log(np.maximum(spherical, 1e-300))


def nuclear_cusp(system: System, scf: ScfState, charge: float) -> ShortRange:
    """The mean for the nuclei of this charge."""
    atoms = np.flatnonzero(system.molecule.nuclear_charges == charge).tolist()

    def misfit(s: Array) -> Array:
        """Of the bare cusp, at s = Z r."""
        return -s - np.mean([_log_radial(system, scf, atom, s / charge) for atom in atoms], axis=0)

    fitted = np.linspace(0.0, 1.5 * RANGE, 60)
    polynomial = np.linalg.lstsq(fitted[:, None] ** (POWERS + 1), -fitted * misfit(fitted))[0]

    def term(s: Array) -> Array:
        s = np.minimum(s, 2.5 * RANGE)
        return (misfit(s) + s[:, None] ** POWERS @ polynomial) * np.exp(-((s / RANGE) ** 4))

    return ShortRange(WIDTH / charge, radial_series(term, WIDTH, SERIES_DEGREE)[:, None])
