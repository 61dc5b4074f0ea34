"""A number with its error bar."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Estimate:
    """Sums and differences take the two errors as independent. nan stands for a result that is missing."""

    value: float = math.nan
    error: float = 0.0

    def __sub__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value - other.value, math.hypot(self.error, other.error))

    def __mul__(self, factor: float) -> "Estimate":
        return Estimate(self.value * factor, self.error * abs(factor))

    def __abs__(self) -> "Estimate":
        return Estimate(abs(self.value), self.error)

    @property
    def milli(self) -> "Estimate":
        return self * 1e3

    def text(self, digits: int) -> str:
        """With the error in the last digits in brackets, and more digits if the error would round to nothing."""
        if math.isnan(self.value):
            return "missing"
        if not self.error > 0:
            return number(self.value, digits)
        digits = max(digits, min(-math.floor(math.log10(self.error)), digits + 2))
        return f"{number(self.value, digits)}({max(round(self.error * 10**digits), 1)})"


def number(value: float, digits: int, sign: str = "") -> str:
    return "missing" if math.isnan(value) else f"{value:{sign}z.{digits}f}".replace("-", "−")
