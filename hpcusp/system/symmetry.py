"""Finds the largest subgroup of D2h that a molecule has, however it lies."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import permutations, product

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.runtime.errors import InputError
from hpcusp.system.geometry import distances
from hpcusp.system.point_group import PointGroup

# How far, in bohr, an operation may leave an atom from its image. `symmetrised` then closes the gap. That
# shift is not totally symmetric, so the energy changes in second order only, by about 1e-10 hartree.
TOLERANCE = 2e-5

# Each operation as the axes that it reverses, and each irrep as a monomial that belongs to it. Where a
# molecule has several groups of one order, the first listed is taken, as in PySCF.
_GROUPS = {
    "D2h": (("", "yz", "xz", "xy", "xyz", "x", "y", "z"), ("", "xy", "xz", "yz", "xyz", "z", "y", "x")),
    "D2": (("", "yz", "xz", "xy"), ("", "z", "y", "x")),
    "C2v": (("", "xy", "x", "y"), ("", "xy", "x", "y")),
    "C2h": (("", "xy", "xyz", "z"), ("", "xz", "z", "x")),
    "C2": (("", "xy"), ("", "x")),
    "Cs": (("", "z"), ("", "z")),
    "Ci": (("", "xyz"), ("", "z")),
    "C1": (("",), ("",)),
}


@dataclass(frozen=True, eq=False)
class _Atoms:
    """Positions from the centre of charge. Only atoms of one kind can be exchanged."""

    positions: Array
    kinds: Array
    tolerance: float

    def images(self, operation: Array, slack: float = 1.0) -> Array | None:
        """The atom that each one lands on, or None if some atom lands on none."""
        moved = self.positions @ operation.T
        # The first atom alone rules out most operations, at a fraction of the cost.
        for count in (1, len(moved)):
            squares = np.sum((moved.T[:, :count, None] - self.positions.T.copy()[:, None]) ** 2, axis=0)
            squares = np.where(self.kinds[:count, None] == self.kinds, squares, np.inf)
            if squares.min(axis=1).max() > (slack * self.tolerance) ** 2:
                return None
        return np.asarray(squares.argmin(axis=1))


def _operation(axes: Array, reversed_axes: str) -> Array:
    return np.asarray(axes.T * [-1.0 if name in reversed_axes else 1.0 for name in "xyz"] @ axes)


def _frame(z: Array, towards_x: Array) -> Array:
    """Rows x, y, z."""
    z = z / np.linalg.norm(z)
    y = np.cross(z, towards_x)
    y /= np.linalg.norm(y)
    return np.array([np.cross(y, z), y, z])


def _best_fit(source: Array, target: Array, determinant: float) -> Array:
    """The orthogonal matrix of that determinant which takes `source` closest to `target` (Kabsch)."""
    left, _, right = np.linalg.svd(target.T @ source)
    return np.asarray(left * [1, 1, determinant * np.sign(np.linalg.det(left @ right))] @ right)


def _twofold_directions(atoms: _Atoms) -> list[Array]:
    """Every twofold axis and mirror normal. An operation is fixed by where it takes two atoms out of line."""
    r = atoms.positions
    radii = np.linalg.norm(r, axis=1)
    first = int(radii.argmax())
    if radii[first] <= atoms.tolerance:
        return []
    line = np.linalg.eigh(r.T @ r)[1][:, 2]
    if np.linalg.norm(np.cross(r, line), axis=1).max() <= atoms.tolerance / 2:
        return [line]
    second = int(np.linalg.norm(np.cross(r, r[first]), axis=1).argmax())
    slack = 10 * atoms.tolerance
    alike = [
        np.flatnonzero((atoms.kinds == atoms.kinds[a]) & (abs(radii - radii[a]) < slack)) for a in (first, second)
    ]
    directions: list[Array] = []
    for a, b in product(*alike):
        if abs(np.linalg.norm(r[a] - r[b]) - np.linalg.norm(r[first] - r[second])) > slack:
            continue
        for determinant in (1.0, -1.0):
            images = atoms.images(_best_fit(r[[first, second]], r[[a, b]], determinant), slack=20)
            rotation = np.eye(3) if images is None else determinant * _best_fit(r, r[images], determinant)
            if abs(np.trace(rotation) + 1) < 1e-4:
                axis = np.linalg.eigh(rotation + rotation.T)[1][:, 2]
                directions += [axis] if all(abs(axis @ other) < 1 - 1e-6 for other in directions) else []
    return directions


def _frames(atoms: _Atoms) -> list[Array]:
    """The ways in which the group's axes might lie, the user's own first."""
    frames, directions = [np.eye(3)], _twofold_directions(atoms)
    for at, z in enumerate(directions):
        frames += [_frame(z, x) for x in directions[:at] if abs(x @ z) < 1e-3]
        frames.append(_frame(z, np.eye(3)[np.abs(z).round(6).argmin()]))
    return frames


def _labelled_frames(atoms: _Atoms) -> Iterator[tuple[Array, set[str]]]:
    """Each frame with its axes in every order, and the operations that hold in it."""
    for frame in _frames(atoms):
        held = [g for g in _GROUPS["D2h"][0] if not g or atoms.images(_operation(frame, g)) is not None]
        for order in permutations(range(3)):
            old_names = dict(zip("xyz", ("xyz"[axis] for axis in order), strict=True))
            yield frame[list(order)], {"".join(new for new in "xyz" if old_names[new] in g) for g in held}


def _conventions(name: str, atoms: _Atoms) -> list[Callable[[Array], float]]:
    """Scores of a frame, to be made largest in turn. Only the last depends on how the molecule lies."""
    r = atoms.positions
    moments, principal = np.linalg.eigh(r.T @ r)
    equal = np.diff(moments) < 1e-4 * moments[2]
    top_axis = principal[:, 2 if equal[0] else 0] * (equal[0] != equal[1])

    def stillness(axes: Array) -> float:
        return -sum(np.linalg.norm(r @ _operation(axes, g) - r, axis=1).sum() for g in _GROUPS[name][0]) / len(r)

    scores: list[Callable[[Array], float]] = [stillness]
    if name in ("D2h", "D2", "C2v"):  # The axis of a symmetric top is z, or else y.
        scores.append(lambda axes: 2 * abs(axes[2] @ top_axis) + abs(axes[1] @ top_axis))
    if name in ("D2h", "C2v"):  # Mulliken: most atoms lie in the yz plane, and then on z.
        normal = 1 if name == "D2h" and top_axis.any() else 0  # But PySCF has benzene's atoms on x.
        scores.append(lambda axes: float(np.sum(abs(r @ axes[normal]) < 1e-3)))
        scores.append(lambda axes: float(np.sum(np.linalg.norm(r @ axes[:2].T, axis=1) < 1e-3)))
        scores.append(lambda axes: np.mean((r @ axes.T) ** 2 @ [0, 1, 2]))
    return [*scores, lambda axes: np.trace(np.abs(axes))]


def _conventional(name: str, frames: list[Array], atoms: _Atoms) -> Array:
    for score in _conventions(name, atoms):
        values = np.array([score(axes) for axes in frames])
        frames = [axes for axes, value in zip(frames, values, strict=True) if value > values.max() - 1e-3]
    return frames[0]


def _group(name: str, axes: Array, origin: Array, atoms: _Atoms) -> PointGroup:
    reversals, monomials = _GROUPS[name]
    operations = np.array([np.eye(3), *(_operation(axes, g) for g in reversals[1:])])
    characters = np.array([[(-1) ** len(set(g) & set(monomial)) for g in reversals] for monomial in monomials])
    return PointGroup(name, origin, operations, np.array([atoms.images(g) for g in operations]), characters)


def find_point_group(coordinates: Array, charges: Array, kinds: Array, wanted: str | None = None) -> PointGroup:
    """The largest group, or the one named. `kinds` is equal for atoms of the same charge and basis."""
    origin = charges @ coordinates / charges.sum()
    atoms = _Atoms(coordinates - origin, kinds, min(TOLERANCE, 1e-4 * distances(coordinates).min()))
    if wanted == "C1":
        return _group("C1", np.eye(3), origin, atoms)
    frames = list(_labelled_frames(atoms))
    fitting = {
        name: [axes for axes, held in frames if held >= set(needed)] for name, (needed, _) in _GROUPS.items()
    }
    possible = [name for name in _GROUPS if fitting[name]]
    name = wanted or possible[0]
    if name not in possible:
        raise InputError(f"system.symmetry: the molecule does not have {name}: take one of {', '.join(possible)}")
    return _group(name, _conventional(name, fitting[name], atoms), origin, atoms)


def symmetrised(coordinates: Array, group: PointGroup) -> Array:
    """The closest geometry that has the group exactly. One that has it to rounding is kept as it is."""
    relative = coordinates - group.origin
    mean = np.mean(
        [relative[images] @ g for g, images in zip(group.operations, group.atom_images, strict=True)], 0
    )
    return coordinates if np.abs(mean - relative).max() < 1e-14 else np.asarray(mean + group.origin)
