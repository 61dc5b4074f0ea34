"""Pulay's direct inversion in the iterative subspace."""

from collections import deque

import numpy as np

from hpcusp.runtime.arrays import Array

HISTORY = 10


def _weights(errors: Array) -> Array:
    """The combination of least error whose weights sum to 1, as least squares about the latest member."""
    differences = errors[:-1] - errors[-1]
    sizes = np.linalg.norm(differences, axis=1) + 1e-300
    differences /= sizes[:, None]
    earlier = np.linalg.lstsq(differences @ differences.T, -differences @ errors[-1], rcond=1e-12)[0] / sizes
    return np.append(earlier, 1 - earlier.sum())


class Pulay:
    def __init__(self) -> None:
        self._values: deque[Array] = deque(maxlen=HISTORY)
        self._errors: deque[Array] = deque(maxlen=HISTORY)

    def extrapolate(self, value: Array, error: Array) -> Array:
        """The best mixture of this vector and the earlier ones."""
        self._values.append(value)
        self._errors.append(error)
        return np.asarray(_weights(np.array(self._errors)) @ np.array(self._values))
