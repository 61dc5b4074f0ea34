"""The progress of transcorrelation: first the factor, then VMC's check, then the integrals."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from hpcusp.qmc.trial.function import TrialFunction, parameters
from hpcusp.runtime.arrays import Array
from hpcusp.transcorrelation.integrals import Correction

FIXED_FACTOR = (
    "the fixed Jastrow factor is not made for this system, and can put the energy far below the exact one: "
    "remove transcorrelation.factor, unless you are comparing codes"
)


@dataclass(frozen=True)
class Batch:
    """E_L of exp(J) D on fresh samples of |D|^2, before the step that they gave."""

    energy: float
    error: float
    variance: float
    samples: int


@dataclass(frozen=True, eq=False)
class TranscorrelationState:
    """`trial` is exp(J) D, and `walkers` are drawn from |D|^2.

    The first `opening` batches of `history` only lead towards the minimum, with the stabilising `shift`. The
    others have added their normal equations to `curvature` and `right_side`. checks[batch, 3, walker] holds the
    mean of E_L with the final factor, that without it, and the variance with it. `reference_energy` is <D|H_TC|D>
    from the integrals.
    """

    trial: TrialFunction
    factor: str
    walkers: Array
    curvature: Array
    right_side: Array
    checks: Array
    shift: float
    history: tuple[Batch, ...] = ()
    opening: int | None = None
    correction: Correction | None = None
    vmc_energy: float = math.nan
    vmc_error: float = math.nan
    reference_energy: float = math.nan

    def summary(self) -> dict[str, Any]:
        return {
            "reference_energy": self.reference_energy,
            "vmc_energy": self.vmc_energy,
            "vmc_error": self.vmc_error,
            "variance": float(self.checks[:, 2].mean()) if len(self.checks) else math.nan,
            "factor": self.factor,
            "parameters": len(parameters(self.trial, ["jastrow"])) if self.history else 0,
            "samples": sum(batch.samples for batch in self.history),
            "history": [asdict(batch) for batch in self.history],
            "converged": bool(np.isfinite(self.reference_energy)),
            "warnings": [FIXED_FACTOR] if self.factor == "fixed" else [],
        }
