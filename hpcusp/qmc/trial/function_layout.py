"""One-electron functions for the kernel: tables of radial functions, and the few products that each one needs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from hpcusp.qmc.trial.tables import RadialFunctions, Table, tabulate
from hpcusp.runtime.arrays import Array
from hpcusp.system.harmonics import magnetic_numbers

# Coefficients below this are rounding errors of zeros.
NEGLIGIBLE = 1e-10


@dataclass(frozen=True)
class Part:
    """Function f gets sum_km coefficients[k, m, f] g_k(r) r^l Y_lm about the atom.

    `length` is as for `tabulate`.
    """

    atom: int
    l: int
    radials: RadialFunctions
    length: float
    coefficients: Array


@dataclass(frozen=True)
class FunctionLayout:
    """The fields of the kernel's Functions and Centre structs."""

    count: int
    tables: list[Table]
    highest_l: list[int]
    first_harmonics: Array
    momenta: list[int]
    starts: Array
    contributions: Array
    channels: Array
    weights: Array


@cache
def _harmonic_norm(l: int, m: int) -> float:
    """r^l Y_lm over the kernel's S_lm."""
    order = abs(m)
    square = (2 * l + 1) / (4 * math.pi) * (2 if m else 1) * math.factorial(l - order) / math.factorial(l + order)
    return math.sqrt(square) * math.prod(range(1, 2 * order, 2))


def _spanning_columns(vectors: Array) -> list[int]:
    """As few columns as span them all, by pivoted Gram-Schmidt. Those columns then cost one product each."""
    rest, chosen = vectors.copy(), []
    while (norms := np.linalg.norm(rest, axis=0)).max(initial=0) > NEGLIGIBLE:
        chosen.append(int(np.argmax(norms)))
        direction = rest[:, chosen[-1]] / norms[chosen[-1]]
        rest -= np.outer(direction, direction @ rest)
        if len(chosen) == len(vectors):
            break
    return chosen


def _contract(part: Part) -> tuple[Array, Array]:
    """The part's coefficients as contraction[k, radial] @ weights[radial, m, function]."""
    vectors = part.coefficients.reshape(len(part.coefficients), -1)
    contraction = vectors[:, _spanning_columns(vectors)]
    weights = np.linalg.lstsq(contraction, vectors)[0]
    weights[np.abs(weights) * np.linalg.norm(contraction, axis=0)[:, None] < 0.1 * NEGLIGIBLE] = 0
    return contraction, weights.reshape(len(weights), *part.coefficients.shape[1:])


def _contracted_values(parts: list[tuple[Part, Array]], r: Array) -> Array:
    return np.hstack([np.zeros((len(r), 0)), *(part.radials(r) @ contraction for part, contraction in parts)])


def _channels(l: int, mixtures: Array) -> Iterator[tuple[int, int, int, Array]]:
    """For each g(r) S_lm of a function: the function, l (l + 1) + m, and the first radial of g and its weights."""
    for index, function in zip(*np.nonzero(mixtures.any(axis=0)), strict=True):
        m, mixture = magnetic_numbers(l)[index], mixtures[:, index, function]
        first, last = np.flatnonzero(mixture)[[0, -1]]
        yield function, l * (l + 1) + m, first, _harmonic_norm(l, m) * mixture[first : last + 1]


def lay_out_functions(parts: list[Part], atoms: int, count: int) -> FunctionLayout:
    tables, highest_l, first_harmonics, channels = [], [], [0], []
    momenta: list[int] = []
    weights: list[float] = []
    for atom in range(atoms):
        contracted = []
        for part in (part for part in parts if part.atom == atom):
            contraction, mixtures = _contract(part)
            for function, harmonic, first, mixture in _channels(part.l, mixtures):
                channel = (first_harmonics[-1] + harmonic, len(momenta) + first, len(weights), len(mixture))
                channels.append((2 * (function * atoms + atom) + (part.l > 0), *channel))
                weights.extend(mixture)
            momenta += [part.l] * len(mixtures)
            contracted += [(part, contraction)] if len(mixtures) else []
        length = min((part.length for part, _ in contracted), default=1.0)
        tables.append(tabulate(partial(_contracted_values, contracted), length))
        highest_l.append(max((part.l for part, _ in contracted), default=0))
        first_harmonics.append(first_harmonics[-1] + (highest_l[-1] + 1) ** 2)
    ordered = np.array(sorted(channels), int).reshape(-1, 5)
    present = np.flatnonzero(np.bincount(ordered[:, 0] // 2))
    ends = np.searchsorted(ordered[:, 0], 2 * present[:, None] + [1, 2])
    starts = np.searchsorted(present, atoms * np.arange(count + 1))
    terms = starts, np.column_stack([present % atoms, ends]), ordered[:, 1:], np.array(weights)
    return FunctionLayout(count, tables, highest_l, np.array(first_harmonics), momenta, *terms)
