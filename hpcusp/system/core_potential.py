"""Effective core potentials: V = -Z_eff/r + local(r) + sum_l semilocal[l](r) P_l."""

from dataclasses import dataclass

import numpy as np

from hpcusp.runtime.arrays import Array


@dataclass(frozen=True, eq=False)
class Channel:
    """The sum of coefficients r^powers exp(-exponents r^2). Files list n = power + 2. It may have no terms."""

    powers: Array
    exponents: Array
    coefficients: Array

    def __post_init__(self) -> None:
        for name, kind in (("powers", np.int64), ("exponents", np.float64), ("coefficients", np.float64)):
            object.__setattr__(self, name, np.asarray(getattr(self, name), kind))

    def __call__(self, r: Array) -> Array:
        r = np.asarray(r, float)[..., None]
        return np.asarray((r**self.powers * np.exp(-self.exponents * r**2)) @ self.coefficients)

    def weight(self, power: int) -> float:
        """The sum of the coefficients of r^power."""
        return float(self.coefficients[self.powers == power].sum())

    @property
    def terms(self) -> tuple[tuple[int, float, float], ...]:
        """(power, exponent, coefficient), sorted."""
        columns = self.powers.tolist(), self.exponents.tolist(), self.coefficients.tolist()
        return tuple(sorted(zip(*columns, strict=True)))


@dataclass(frozen=True, eq=False)
class CorePotential:
    """`semilocal[l]` acts on angular momentum l about the atom, on top of `local`."""

    name: str
    core_electrons: int
    local: Channel
    semilocal: tuple[Channel, ...] = ()

    def cancels_nucleus(self, effective_charge: float) -> bool:
        """Whether V is finite at the nucleus in every channel, so that orbitals have no cusp there."""
        poles = [self.local.weight(-2), self.local.weight(-1) - effective_charge]
        poles += [channel.weight(power) for channel in self.semilocal for power in (-2, -1)]
        return max(map(abs, poles)) < 1e-5

    @property
    def content(self) -> tuple[object, ...]:
        """Equal for equal potentials, whatever their names and the order of their terms."""
        return self.core_electrons, self.local.terms, *(channel.terms for channel in self.semilocal)
