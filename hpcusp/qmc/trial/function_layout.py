"""One-electron functions for the kernel: tables of radial functions, and the few products that each one needs."""

import math
from dataclasses import dataclass
from functools import cache, partial
from itertools import chain

import numpy as np

from hpcusp.qmc.trial.tables import RadialFunctions, Table, tabulate, tapered
from hpcusp.runtime.arrays import Array
from hpcusp.system.harmonics import magnetic_numbers

# Coefficients below this are rounding errors of zeros.
NEGLIGIBLE = 1e-10
INWARD_RADII = np.concatenate([np.geomspace(100, 1, 160), np.geomspace(0.9, 1e-4, 60)])
# A normalised function is out of range where it stays below this. Far out its end is gentle, and may come sooner.
OUT_OF_RANGE = np.clip(1e-6 * (INWARD_RADII / 6) ** 4, 1e-6, 1e-5)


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
class ChannelLayout:
    """Each function as a sum of channels g(r) S_lm, where g is a mixture of radial functions."""

    starts: Array
    contributions: Array
    channels: Array
    weights: Array


@dataclass(frozen=True)
class FunctionLayout:
    """The fields of the kernel's Functions and Centre structs. matrix[product, function] gives the functions.

    `extents` are the longest reaches by atom.
    """

    count: int
    tables: list[Table]
    highest_l: list[int]
    first_harmonics: Array
    momenta: Array
    highest_so_far: Array
    reaches: Array
    extents: Array
    first_products: Array
    matrix: Array
    channels: ChannelLayout | None


@dataclass(frozen=True)
class _Contracted:
    """A part's coefficients as contraction[k, radial] @ weights[radial, m, function], with each radial's range."""

    part: Part
    contraction: Array
    weights: Array
    reaches: Array

    @property
    def by_harmonic(self) -> Array:
        """The weights of the kernel's S_lm, with m ascending."""
        l = self.part.l
        norms = np.array([_harmonic_norm(l, m) for m in range(-l, l + 1)])
        return self.weights[:, np.argsort(magnetic_numbers(l))] * norms[:, None]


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


def _sparsest(part: Part) -> _Contracted:
    vectors = part.coefficients.reshape(len(part.coefficients), -1)
    contraction = vectors[:, _spanning_columns(vectors)]
    weights = np.linalg.lstsq(contraction, vectors)[0]
    weights[np.abs(weights) * np.linalg.norm(contraction, axis=0)[:, None] < 0.1 * NEGLIGIBLE] = 0
    weights = weights.reshape(len(weights), *part.coefficients.shape[1:])
    return _Contracted(part, contraction, weights, np.full(len(weights), np.inf))


def _shortest(part: Part) -> _Contracted:
    """Going inwards, a radial function is added wherever those so far no longer span the part's.

    The ranges do not depend on the coefficients, so the functions stay linear in those.
    """
    size = len(part.coefficients)
    rest = (
        math.sqrt((2 * part.l + 1) / (4 * math.pi)) * INWARD_RADII[:, None] ** part.l * part.radials(INWARD_RADII)
    )
    unused, directions, reaches = np.eye(size), np.zeros((0, size)), []
    while len(missed := np.flatnonzero(np.linalg.norm(rest @ unused, axis=1) > OUT_OF_RANGE)):
        turned = unused @ np.linalg.qr((rest[missed[0]] @ unused)[:, None], "complete").Q
        directions, unused = np.vstack([directions, turned[:, 0]]), turned[:, 1:]
        reaches.append(INWARD_RADII[missed[0] - 1] if missed[0] else np.inf)
    weights = np.tensordot(directions, part.coefficients, 1)
    weights[np.abs(weights) < 0.1 * NEGLIGIBLE] = 0
    return _Contracted(part, directions.T, weights, np.array(reaches))


def _reaches(parts: list[_Contracted]) -> Array:
    return np.concatenate([[], *(contracted.reaches for contracted in parts)])


def _radial_values(parts: list[_Contracted], order: Array, r: Array) -> Array:
    return np.hstack([np.zeros((len(r), 0)), *(c.part.radials(r) @ c.contraction for c in parts)])[:, order]


def _lay_out_channels(by_atom: list[list[_Contracted]], first_harmonics: Array, count: int) -> ChannelLayout:
    atoms, radials, channels = len(by_atom), 0, []
    weights: list[float] = []
    for contracted in chain.from_iterable(by_atom):
        atom, l, mixtures = contracted.part.atom, contracted.part.l, contracted.by_harmonic
        for m, function in np.argwhere(mixtures.any(axis=0)).tolist():
            first, last = np.flatnonzero(mixtures[:, m, function])[[0, -1]]
            channel = first_harmonics[atom] + l * l + m, radials + first, len(weights), last + 1 - first
            channels.append((2 * (function * atoms + atom) + (l > 0), *channel))
            weights.extend(mixtures[first : last + 1, m, function])
        radials += len(mixtures)
    ordered = np.array(sorted(channels), int).reshape(-1, 5)
    present = np.flatnonzero(np.bincount(ordered[:, 0] // 2))
    ends = np.searchsorted(ordered[:, 0], 2 * present[:, None] + [1, 2])
    starts = np.searchsorted(present, atoms * np.arange(count + 1))
    return ChannelLayout(starts, np.column_stack([present % atoms, ends]), ordered[:, 1:], np.array(weights))


def _atom_table(
    parts: list[_Contracted], order: Array, distinct: dict[bytes, tuple[Table, Array]]
) -> tuple[Table, Array]:
    """The radial functions in this order, and where they end. Like atoms share their table through `distinct`."""
    length, radials = min((c.part.length for c in parts), default=1.0), partial(_radial_values, parts, order)
    if (key := np.append(radials(INWARD_RADII[::8]), length).tobytes()) not in distinct:
        distinct[key] = tapered(tabulate(radials, length), _reaches(parts)[order])
    return distinct[key]


def lay_out_functions(
    parts: list[Part], atoms: int, count: int, finite_range: bool = False, as_matrix: bool = False
) -> FunctionLayout:
    """For a matrix product that skips what is out of range, or else as channels that skip the zeros."""
    by_atom: list[list[_Contracted]] = [[] for _ in range(atoms)]
    for contracted in map(_shortest if finite_range else _sparsest, parts if count else ()):
        by_atom[contracted.part.atom] += [contracted] if len(contracted.weights) else []
    tables, momenta, reaches, rows = [], [], [], [np.zeros((0, count))]
    distinct: dict[bytes, tuple[Table, Array]] = {}
    for own in by_atom:
        blocks = [block for contracted in own for block in contracted.by_harmonic]
        order = np.argsort(-_reaches(own), kind="stable") if as_matrix else np.arange(len(blocks))
        table, ends = _atom_table(own, order, distinct)
        tables.append(table)
        reaches.append(np.maximum.accumulate(ends[::-1])[::-1])
        momenta.append(np.array([len(blocks[k]) // 2 for k in order], int))
        rows += [blocks[k] for k in order]
    highest_l = [int(own.max(initial=0)) for own in momenta]
    first_harmonics = np.cumsum([0, *((l + 1) ** 2 for l in highest_l)])
    return FunctionLayout(
        count,
        tables,
        highest_l,
        first_harmonics,
        np.concatenate(momenta),
        np.concatenate([np.maximum.accumulate(own) for own in momenta]),
        np.concatenate(reaches),
        np.array([own[0] if len(own) else np.inf for own in reaches]),
        np.cumsum([len(block) for block in rows]),
        np.vstack(rows),
        None if as_matrix else _lay_out_channels(by_atom, first_harmonics, count),
    )
