"""The energy at zero PT2, after Holmes, Umrigar and Sharma, J. Chem. Phys. 147, 164111 (2017)."""

from collections.abc import Sequence

import numpy as np

from hpcusp.ci.solution.record import Pt2Sum
from hpcusp.runtime.arrays import Array

SHARE_OF_DISTANCE = 0.2
SHARE_OF_CORRECTION = 0.02


def _intercept_weights(corrections: Array, degree: int) -> Array:
    """What each rung adds to the intercept of a polynomial fit with weights 1/E2^2."""
    scaled = corrections / corrections[0]
    return np.linalg.pinv(np.vander(scaled, degree + 1, increasing=True) / scaled[:, None])[0] / scaled


def extrapolate(rungs: Sequence[Pt2Sum], is_hermitian: bool = True) -> tuple[float, float] | None:
    """E + E2 as a straight line in E2, and its uncertainty. None with under three distinct rungs.

    The uncertainty joins the statistical error, the difference from a parabola, a fifth of the distance
    from the best rung, and 2% of that rung's E2, as a short ladder can look straight by chance.

    If H is not Hermitian, terms of both signs make up E2. Unless it then grows along the ladder, it measures
    no distance, and the best rung stands, with the rungs' spread as its uncertainty.
    """
    distinct = list({rung.csfs: rung for rung in reversed(rungs)}.values())[::-1]
    corrections = np.array([rung.correction for rung in distinct], float)
    totals = corrections + [rung.energy for rung in distinct]
    if abs(corrections[0]) < 1e-10:
        return float(totals[0]), 0.0
    if len(distinct) >= 3 and not is_hermitian and not (np.diff(corrections) / corrections[0] > 0.05).all():
        return float(totals[0]), float(np.hypot(np.ptp(totals), distinct[0].error or 0))
    if len(distinct) < 3 or (is_hermitian and not (corrections < 0).all()):
        return None
    weights = _intercept_weights(corrections, 1)
    distance = weights @ (totals - totals[0])
    curved = _intercept_weights(corrections, 2) @ (totals - totals[0])
    statistical = np.linalg.norm(weights * [rung.error for rung in distinct])
    systematic = [curved - distance, SHARE_OF_DISTANCE * distance, SHARE_OF_CORRECTION * corrections[0]]
    uncertainty = np.linalg.norm([statistical, *systematic])
    return float(totals[0] + distance), float(uncertainty)
