"""Z-matrices: each atom by its distance, angle and dihedral angle to earlier ones, with angles in degrees."""

import re
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from hpcusp.formats.text import quoted, split_fields, to_number
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.errors import InputError

IN_LINE = 1e-8

_HEADING = re.compile(r"(variables|constants):?", re.IGNORECASE)


class Line(Protocol):
    @property
    def where(self) -> str: ...
    @property
    def fields(self) -> list[str]: ...


def is_dummy(label: str) -> bool:
    """A point that only helps to place others."""
    return bool(re.fullmatch(r"xx?\d*", label, re.IGNORECASE))


def starts_zmatrix(lines: Sequence[Line]) -> bool:
    if len(lines) < 2 or len(lines[0].fields) != 1 or len(lines[1].fields) != 3:
        return False
    return lines[1].fields[1].lower() in ("1", lines[0].fields[0].lower())


def _error(line: Line, problem: str) -> InputError:
    return InputError(f"{line.where}: {quoted(' '.join(line.fields))} {problem}")


def _rows_and_variables(lines: Sequence[Line]) -> tuple[list[Line], dict[str, float]]:
    rows, variables = [lines[0]], {}
    for line in lines[1:]:
        text = " ".join(line.fields)
        words = split_fields(text.replace("=", " ").lower())
        if _HEADING.fullmatch(text):
            continue
        if len(words) != 2 and "=" not in text:
            rows.append(line)
        elif len(words) != 2 or not words[0][0].isalpha() or (value := to_number(words[1])) is None:
            raise _error(line, "is neither a row of the Z-matrix nor a variable, as in r = 0.96")
        elif words[0] in variables:
            raise _error(line, "sets a variable a second time: keep one")
        else:
            variables[words[0]] = value
    used = {word.lower().lstrip("+-") for row in rows for word in row.fields[2::2]}
    if unused := [name for name in variables if name not in used]:
        line = next(line for line in lines[1:] if re.split("[ =]", line.fields[0].lower())[0] == unused[0])
        raise _error(
            line, "is neither a whole row of the Z-matrix nor a variable that it uses: correct or remove it"
        )
    return rows, variables


def _value(word: str, variables: dict[str, float], line: Line) -> float:
    value = to_number(word)
    if value is None and (name := word.lower().lstrip("+-")) in variables:
        value = -variables[name] if word.startswith("-") else variables[name]
    if value is None or abs(value) > 1e9:
        raise _error(line, f"has {quoted(word)}, which is no usable number: correct it, or add its value below")
    return value


def _reference(word: str, labels: list[str], line: Line) -> int:
    if re.fullmatch("[0-9]{1,4}", word) and 1 <= int(word) <= len(labels):
        return int(word) - 1
    if word.isdecimal() or labels.count(word.lower()) != 1:
        raise _error(line, f"refers to {quoted(word)}, which is not one earlier atom: give its number, from 1")
    return labels.index(word.lower())


def _placed(earlier: Array, references: list[int], values: list[float], line: Line) -> Array:
    """The second atom lies on z and the third in the xz plane. Dihedral angles have IUPAC's sign."""
    distance, angle, dihedral = [*values, 0.0, 0.0][:3]
    if distance <= 0 or not 0 <= angle <= 180 or len(set(references)) < len(references):
        raise _error(line, "needs a distance above 0, an angle from 0 to 180 degrees, and different atoms")
    if len(references) == 1:
        return np.array([0, 0, distance])
    bonded, second = earlier[references[:2]]
    if (length := np.linalg.norm(second - bonded)) < IN_LINE:
        raise _error(line, "refers to two atoms on the same spot: move one")
    axis = (second - bonded) / length
    normal = np.cross(axis, earlier[references[-1]] - second)
    if np.linalg.norm(normal) < IN_LINE:
        if 0 < angle < 180 and np.abs(earlier[:, :2]).max() > IN_LINE:
            raise _error(
                line, "has its dihedral angle on three atoms in a line: take others, or add a dummy atom X"
            )
        normal = np.array([0, axis[2], 0])
    normal /= np.linalg.norm(normal) or 1
    angle, dihedral = np.radians([angle, dihedral])
    across = np.cos(dihedral) * np.cross(normal, axis) - np.sin(dihedral) * normal
    return np.asarray(bonded + distance * (np.cos(angle) * axis + np.sin(angle) * across))


def zmatrix_positions(lines: Sequence[Line]) -> list[tuple[Line, tuple[float, ...]]]:
    """The rows of the atoms, without dummies, and their positions. Variables may be set on lines of their own."""
    rows, variables = _rows_and_variables(lines)
    labels, positions = [row.fields[0].lower() for row in rows], np.zeros((len(rows), 3))
    for at, row in enumerate(rows[1:], 1):
        # Gaussian may end a full row with 0, which says that its last angle is a dihedral one.
        words = row.fields[1:7] if row.fields[7:] == ["0"] else row.fields[1:]
        if len(words) != 2 * min(at, 3):
            parts = ("an atom and a distance", "an atom and an angle", "an atom and a dihedral angle")[:at]
            raise _error(row, f"is row {at + 1} of a Z-matrix, so it needs an element, {', then '.join(parts)}")
        references = [_reference(word, labels[:at], row) for word in words[::2]]
        positions[at] = _placed(positions[:at], references, [_value(w, variables, row) for w in words[1::2]], row)
    placed = zip(rows, (positions.round(13) + 0).tolist(), strict=True)
    if not (atoms := [(row, tuple(position)) for row, position in placed if not is_dummy(row.fields[0])]):
        raise _error(rows[0], "starts a Z-matrix of dummy atoms only: add a real one")
    return atoms
