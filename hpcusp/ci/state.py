"""A CI run between two steps."""

from dataclasses import replace
from typing import Any

from hpcusp.ci.solution.record import Solution
from hpcusp.ci.solution.summary import summarize
from hpcusp.runtime.steps import Step


class CiState(Solution):
    def with_roots(self, roots: int) -> "CiState":
        return replace(self, coefficients=self.coefficients[:roots], energies=self.energies[:roots])

    def summary(self) -> dict[str, Any]:
        return summarize(self)


def pause(state: CiState, message: str) -> Step:
    return Step(message, snapshot=lambda: state)
