"""Radial functions as the series that `ShortRange` holds."""

import numpy as np
from numpy.polynomial import chebyshev

from hpcusp.qmc.trial.tables import RadialFunctions
from hpcusp.runtime.arrays import Array


def radial_series(function: RadialFunctions, width: float, degree: int) -> Array:
    """The coefficients of Chebyshev's polynomials in (r - width) / (r + width) that interpolate it."""
    x = chebyshev.chebpts1(degree + 1)
    return np.linalg.solve(chebyshev.chebvander(x, degree), function(width * (1 + x) / (1 - x)))
