"""Published exponents and coefficients, checked and made into shells."""

from dataclasses import dataclass

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.runtime.errors import InputError
from hpcusp.system.basis import MAX_ANGULAR_MOMENTUM, Shell, normalised_shell, primitive_norms

EXPONENT_RANGE = (1e-8, 1e12)
MAX_PRIMITIVES = 100


@dataclass(frozen=True, eq=False)
class Contraction:
    """One radial function: coefficients of normalised primitives, by exponent."""

    l: int
    terms: dict[float, float]


def contraction(l: int, exponents: list[float], coefficients: list[float], where: str) -> Contraction:
    """A repeated exponent gets the sum of its coefficients, and zero terms are left out."""
    if l > MAX_ANGULAR_MOMENTUM:
        raise InputError(f"{where} has l = {l}, above the limit of {MAX_ANGULAR_MOMENTUM}: take a smaller basis")
    if len(exponents) != len(coefficients) or not all(abs(value) < 1e30 for value in coefficients):
        raise InputError(f"{where} needs one finite coefficient for each exponent of its l = {l} shell")
    low, high = EXPONENT_RANGE
    terms: dict[float, float] = {}
    for exponent, coefficient in zip(exponents, coefficients, strict=True):
        if not low <= exponent <= high:
            raise InputError(f"{where} has the exponent {exponent:g}: it must be from {low:g} to {high:g}")
        terms[exponent] = terms.get(exponent, 0.0) + coefficient
    if len(terms) > MAX_PRIMITIVES:
        raise InputError(f"{where} has a shell of {len(terms)} primitives, above the limit of {MAX_PRIMITIVES}")
    return Contraction(l, {exponent: value for exponent, value in terms.items() if abs(value) > 1e-30})


def _shell(group: list[Contraction], where: str) -> Shell:
    exponents = sorted({exponent for member in group for exponent in member.terms}, reverse=True)
    table: Array = np.array([[member.terms.get(exponent, 0.0) for member in group] for exponent in exponents])
    with np.errstate(all="ignore"):
        shell = normalised_shell(0, group[0].l, np.array(exponents), table)
        gain = np.abs(shell.coefficients).T / primitive_norms(shell.l, shell.exponents)
    if not np.all(gain < 1e4):
        raise InputError(f"{where} has an l = {shell.l} function whose primitives cancel: check its coefficients")
    return shell


def shells_of(contractions: list[Contraction], where: str) -> list[Shell]:
    """Shells on atom 0, by l. Neighbours that share a primitive make one general contraction."""
    groups: list[list[Contraction]] = []
    for member in sorted((member for member in contractions if member.terms), key=lambda member: member.l):
        if groups and any(other.l == member.l and other.terms.keys() & member.terms for other in groups[-1]):
            groups[-1].append(member)
        else:
            groups.append([member])
    return [_shell(group, where) for group in groups]
