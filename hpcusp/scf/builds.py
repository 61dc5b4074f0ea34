"""Fock matrices over basis functions, whole or from the change in the density.

The SCF algorithms are `Task`s: generators that give out densities and are sent their Coulomb and exchange
matrices. They run on one rank and know nothing of the others, which only help to build those matrices.
"""

from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from hpcusp.runtime.arrays import Array

# Thresholds for direct integrals, relative to the largest density: for what only guides the way, and for a change.
GUIDING, CHANGE = 1e-9, 1e-4
FIRST = 0.03  # of the threshold, for the one build whose error reaches the energy in full


class Request(NamedTuple):
    """For J and K of densities[k]. Terms below `threshold` may be left out."""

    densities: Array
    threshold: float


def guiding(densities: Array) -> Request:
    return Request(densities, GUIDING * float(np.abs(densities).max()))


T = TypeVar("T")
Task = Generator[Request, tuple[Array, Array], T]


@dataclass(frozen=True, eq=False)
class FockBuild:
    """densities[spin] and fock[spin] over basis functions. The latter holds only between orbitals of one irrep."""

    densities: Array
    fock: Array
    energy: float


def potential_of(request: Request) -> Task[Array]:
    """J - K for each spin, over basis functions. It holds only between orbitals of one irrep."""
    coulomb, exchange = yield request
    return np.asarray(coulomb[0] + coulomb[-1] - exchange)


def fock_build(core_hamiltonian: Array, nuclear_repulsion: float, request: Request) -> Task[FockBuild]:
    fock = core_hamiltonian + (yield from potential_of(request))
    electronic = float(np.vdot(request.densities, core_hamiltonian + fock)) / len(fock)
    return FockBuild(request.densities, fock, nuclear_repulsion + electronic)


def updated(latest: FockBuild, densities: Array, threshold: float) -> Task[FockBuild]:
    """From the change in the density. What screening leaves out then reaches the energy only times that change."""
    change = densities - latest.densities
    threshold = min(threshold, CHANGE * float(np.abs(change).max()))
    fock = latest.fock + (yield from potential_of(Request(change, threshold)))
    return FockBuild(densities, fock, latest.energy + float(np.vdot(change, latest.fock + fock)) / len(fock))


