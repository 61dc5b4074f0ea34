"""Geometries: the atoms of a job file, and files of positions (XYZ) or of a Z-matrix."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from hpcusp.data.elements import ATOMIC_NUMBERS, SYMBOLS
from hpcusp.formats.text import did_you_mean, quoted, read_lines, split_fields, to_number
from hpcusp.formats.zmatrix import is_dummy, starts_zmatrix, zmatrix_positions
from hpcusp.runtime.errors import InputError

MAX_ATOMS = 500
MAX_LINES = 20_000
# The rest of a longer line can only be extra columns.
USED_CHARACTERS = 300

_GHOST = re.compile(r"(?:ghost[-_:]?|x[-_:]|@)(.+)|gh\((.+)\)", re.IGNORECASE)
_LABEL = re.compile(r"([a-z]{1,2})(?:[0-9_(].*)?", re.IGNORECASE)
_ISOTOPES = {"D": "H", "T": "H"}
_COUNT = re.compile(r"([0-9]{1,18})(?:\s+atoms?)?[\s,;]*", re.IGNORECASE)
_CHARGE_AND_SPIN = re.compile(r"([+-]?[0-9]{1,2})[\s,]+([1-9])")


@dataclass(frozen=True)
class Atom:
    """`position` is in the user's units, and `where` names the line for messages."""

    symbol: str
    ghost: bool
    position: tuple[float, ...]
    where: str


@dataclass(frozen=True)
class Geometry:
    """`stated` is the charge and multiplicity in an XYZ file's comment line, if that is what it holds."""

    atoms: tuple[Atom, ...]
    stated: tuple[int, int] | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Line:
    where: str
    text: str

    @cached_property
    def fields(self) -> list[str]:
        return split_fields(re.split("[#!]", " ".join(self.text.split()))[0][:USED_CHARACTERS])


def element_symbol(label: str) -> str | None:
    """The element of `Cl`, `CL`, `17` or `Cl2`."""
    if re.fullmatch(r"[0-9]{1,3}(\.0*)?", label):
        number = int(float(label))
        return SYMBOLS[number - 1] if 1 <= number <= len(SYMBOLS) else None
    match = _LABEL.fullmatch(label)
    symbol = match[1].capitalize() if match else ""
    return symbol if symbol in ATOMIC_NUMBERS else _ISOTOPES.get(symbol)


def require_element(label: str, where: str) -> str:
    if symbol := element_symbol(label):
        return symbol
    hint = did_you_mean(label, SYMBOLS) or did_you_mean(label[:2], SYMBOLS)
    raise InputError(f"{where}: unknown element {quoted(label)}{hint}: give a symbol or an atomic number")


def _without_ghost_mark(label: str) -> str:
    match = _GHOST.fullmatch(label)
    return (match[1] or match[2]) if match else label


def _atom(line: _Line, fields: list[str]) -> Atom:
    label = _without_ghost_mark(fields[0])
    symbol = require_element(label, line.where)
    position = [to_number(word) for word in fields[1:4]]
    if len(position) < 3 or None in position:
        raise InputError(f"{line.where}: expected an element and three finite numbers, found {quoted(line.text)}")
    return Atom(symbol, label != fields[0], tuple(x or 0.0 for x in position), line.where)


def _require_few(lines: list[_Line]) -> None:
    if len(lines) > MAX_ATOMS:
        raise InputError(f"{lines[MAX_ATOMS].where}: there are more atoms than the limit of {MAX_ATOMS}")


def _zmatrix(lines: list[_Line]) -> tuple[Atom, ...]:
    _require_few([line for line in lines if len(line.fields) > 3])
    placed = zmatrix_positions(lines)
    return tuple(_atom(_Line(row.where, ""), [row.fields[0], *map(repr, position)]) for row, position in placed)


def _lone_atom(line: _Line) -> Geometry:
    """CO is cobalt, as any symbol may be in capitals, but the user may have meant a molecule."""
    label, remedy = line.fields[0], "give each atom with its position"
    parts = re.findall("[A-Z][a-z]*|.", label)
    is_formula = len(parts) > 1 and all(part in ATOMIC_NUMBERS for part in parts)
    if re.search(r"[a-zA-Z][0-9]", label) or (is_formula and not element_symbol(label)):
        raise InputError(f"{line.where}: {quoted(label)} looks like a formula: {remedy}")
    atom = _atom(line, [label, "0", "0", "0"])
    doubt = f"{label} is taken as one atom of {atom.symbol}: write {atom.symbol}, or for the molecule {remedy}"
    return Geometry((atom,), warnings=(f"{line.where}: {doubt}",) * is_formula)


def parse_atoms(text: str, where: str) -> Geometry:
    """Atoms, or the rows of a Z-matrix, parted by semicolons or lines. One atom alone needs no position."""
    entries = [entry for row in text.splitlines() for entry in row.split("#")[0].split(";") if entry.strip()]
    lines = [_Line(f"{where}, atom {number}", entry) for number, entry in enumerate(entries, 1)]
    _require_few(lines)
    lines = [line for line in lines if line.fields]
    if not lines:
        raise InputError(f'{where} is empty: give an element, atoms as in "H 0 0 0; H 0 0 0.74", or an XYZ file')
    if len(lines) == 1 and len(lines[0].fields) == 1:
        return _lone_atom(_Line(where, lines[0].text))
    if len(lines[0].fields) == 1 and len(lines[1].fields) == 3:
        return Geometry(_zmatrix(lines))
    for line in lines:
        if len(line.fields) > 4:
            raise InputError(f"{line.where}: {quoted(line.text)} is more than one atom: put ; between atoms")
    return Geometry(tuple(_atom(line, line.fields) for line in lines))


def _is_atom(line: _Line) -> bool:
    """Whether the line is meant as an atom, though its label may be wrong."""
    label, *rest = line.fields or [""]
    is_label = bool(element_symbol(_without_ghost_mark(label))) or (label.isalpha() and len(label) <= 2)
    return is_label and len(rest) >= 3 and all(to_number(word) is not None for word in rest[:3])


def _is_broken_atom(line: _Line) -> bool:
    """Whether a line that is no atom is too much like one to pass as a title or a footer."""
    label, *rest = line.fields
    numbers = sum(to_number(word) is not None for word in rest)
    return numbers >= 3 or (element_symbol(label) is not None and not label.isdecimal() and numbers >= 1)


def _require_one_frame(lines: list[_Line]) -> None:
    for at, line in enumerate(lines):
        if _COUNT.fullmatch(line.text) and any(map(_is_atom, lines[at + 1 : at + 3])):
            raise InputError(f"{line.where}: a second frame starts here: keep only the geometry that you want")


def _counted_atoms(header: _Line, count: int, body: list[_Line]) -> list[_Line]:
    """The atoms after a count. The comment line may be missing, and other text may follow."""
    _require_one_frame(body[1:])
    start = 0 if body and _is_atom(body[0]) else 1
    end = next((at for at in range(start, len(body)) if not _is_atom(body[at])), len(body))
    if end - start < count and end < len(body) and (_is_broken_atom(body[end]) or len(body) - start == count):
        _atom(body[end], body[end].fields)
    if start == 1 and end == count and body and _is_broken_atom(body[0]):
        _atom(body[0], body[0].fields)
    found = max(end - start, 0) + sum(_is_atom(line) and not line.fields[0].isdecimal() for line in body[end:])
    if found != count or end - start != count:
        raise InputError(f"{header.where}: the count is {count}, but {found} atoms follow: correct one of them")
    return body[start:end]


def _uncounted_atoms(lines: list[_Line]) -> list[_Line]:
    """The atoms of a file without a header, between an optional title and footer."""
    _require_one_frame(lines)
    places = [at for at, line in enumerate(lines) if _is_atom(line) or _is_broken_atom(line)]
    return lines[places[0] : places[-1] + 1] if places else []


def _require_positions_first(lines: list[_Line]) -> None:
    """Some programs put a serial number, a flag or the nuclear charge before x, which would pass for x."""
    rows = [line.fields for line in lines]
    if not all(len(row) > 4 and to_number(row[4]) is not None for row in rows):
        return
    charges = all(element_symbol(row[1]) == element_symbol(row[0]) for row in rows)
    flags = all("." not in row[1] and all("." in word for word in row[-3:]) for row in rows)
    if charges or flags:
        raise InputError(f"{lines[0].where}: the second column does not look like x: keep the element, x, y and z")


def _require_plain_columns(comment: _Line) -> None:
    columns = re.search(r"properties\s*=\s*\"?(\S+:\S+)", comment.text, re.IGNORECASE)
    if columns and not re.match(r"\w+:[si]:1:pos\w*:r:3", columns[1], re.IGNORECASE):
        raise InputError(f"{comment.where}: Properties must start with the species and then the positions")


def _zmatrix_start(lines: list[_Line]) -> int | None:
    """A Z-matrix may follow a title, a count, or a charge and multiplicity, but no atom."""
    for at, line in enumerate(lines):
        label = _without_ghost_mark(line.fields[0])
        if _is_atom(line):
            break
        is_count = label.isdecimal() and any(len(third.fields) == 4 for third in lines[at + 2 : at + 3])
        if starts_zmatrix(lines[at : at + 2]) and (is_dummy(label) or element_symbol(label)) and not is_count:
            return at
    return None


def _stated(comment: _Line) -> tuple[int, int] | None:
    stated = _CHARGE_AND_SPIN.fullmatch(comment.text)
    return (int(stated[1]), int(stated[2])) if stated else None


def read_xyz(path: Path) -> Geometry:
    """One frame of an XYZ file, with or without its two header lines, or a Z-matrix."""
    rows = read_lines(path, MAX_LINES, f"keep one frame of at most {MAX_ATOMS} atoms")
    lines = [_Line(f"{path}, line {number}", row.strip()) for number, row in enumerate(rows, 1)]
    lines = [line for line in lines if line.fields]
    if (start := _zmatrix_start(lines)) is not None:
        return Geometry(_zmatrix(lines[start:]), _stated(lines[max(start - 1, 0)]))
    count = _COUNT.fullmatch(" ".join(lines[0].fields)) if lines else None
    atoms = _counted_atoms(lines[0], int(count[1]), lines[1:]) if count else _uncounted_atoms(lines)
    if not atoms:
        raise InputError(f"{path} holds no atoms: each needs a line with its element, x, y and z")
    _require_few(atoms)
    comment = lines[max(lines.index(atoms[0]) - 1, 0)]
    _require_plain_columns(comment)
    _require_positions_first(atoms)
    return Geometry(tuple(_atom(line, line.fields) for line in atoms), _stated(comment))
