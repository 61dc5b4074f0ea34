"""A tabulated interaction: two columns, r and V(r)."""

import re
from pathlib import Path

import numpy as np

from hpcusp.formats.text import quoted, read_lines, split_fields, to_number
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.errors import InputError

MAX_LINES = 200_000
# The rest of a longer line can only be a remark.
USED_CHARACTERS = 300

_COMMENT = re.compile(r"[#!%@]|//")
# What a spreadsheet writes for a cell that it cannot compute or show, which is no comment.
_LOST_CELL = re.compile(
    r"#(?:(?:VALUE|REF|NUM|NULL|DIV/0)!|NAME\?|N/A)|^#{4,}(?=[,;\t] *[-+]?[0-9.]+[-+0-9eE]*\s*$)"
)
_DIGITS = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?")
_RADIUS = re.compile(r"(r|r_?12|radius|distance)\b", re.IGNORECASE)


def _is_row(fields: list[str]) -> bool:
    """Whether a line is meant as data, even if it is spoilt. A title or a count of rows is not."""
    numbers = [to_number(field) is not None for field in fields[:2]]
    if len(fields) == 1:
        return numbers[0] and not fields[0].isdecimal()
    return any(numbers) if len(fields) == 2 and "=" not in fields[0] else all(numbers)


def _row(fields: list[str], where: str) -> list[float]:
    """Words may follow the two numbers, but no third number, which would leave the columns in doubt."""
    numbers = [to_number(field) for field in fields]
    if len(numbers) < 2 or None in numbers[:2] or any(number is not None for number in numbers[2:]):
        remedy = (
            "leave out r = 0 if V is infinite there" if numbers == [0, None] else "correct it, or put # before it"
        )
        raise InputError(f"{where}: {quoted(' '.join(fields))} is not two finite numbers, r and V(r): {remedy}")
    return [number or 0.0 for number in numbers[:2]]


def _is_spoilt_row(fields: list[str], edge: Array) -> bool:
    """Whether the line next to the table's end may be one more row. `edge` is r in the two rows at that end."""
    if len(edge) < 2 or edge[0] == 0:
        return False
    text, step = " ".join(fields), float(edge[0]) - float(edge[1])
    numbers = [to_number(piece) or 0.0 for piece in _DIGITS.findall(text)]
    letters, digits = sum(map(str.isalpha, text)), sum(map(str.isdecimal, text))
    continues = any(abs(number - float(edge[0]) - step) < 0.1 * abs(step) for number in numbers[:2])
    is_numeric = digits > letters and re.search(r"[0-9]\.|\.[0-9]", text) and (len(numbers) > 1 or "=" not in text)
    is_pair = len(numbers) == 2 or (len(numbers) > 2 and "." in text)
    is_lost = all(field.lower().strip("+-") in ("nan", "inf") or not field.strip("*?") for field in fields[:2])
    return bool((continues and is_pair) or is_numeric or text == "0" or (is_lost and len(fields) == 2))


def _ascending(table: Array, places: list[str]) -> Array:
    direction = -1 if table[0, 0] > table[-1, 0] else 1
    disordered = np.append(False, np.sign(np.diff(table[:, 0] / 2)) != direction)
    for wrong, problem in (
        (table[:, 0] < 0, "r is negative: the first column is the distance"),
        (np.abs(table).max(axis=1) > 1e100, "a number is beyond the limit of 1e100"),
        (disordered, "r is repeated or out of order: sort the rows"),
    ):
        if wrong.any():
            raise InputError(f"{places[int(wrong.argmax())]}: {problem}")
    return table[::direction]


def read_potential_table(path: Path) -> tuple[Array, Array]:
    """Ascending radii and their values. Comments and blank lines may be anywhere, and text before or after."""
    lines = read_lines(path, MAX_LINES, "a few thousand rows are enough")
    lines = [_LOST_CELL.sub("nan", line) for line in lines]
    contents = (" ".join(_COMMENT.split(line, 1)[0].split())[:USED_CHARACTERS] for line in lines)
    numbered = [(at, fields) for at, text in enumerate(contents, 1) if (fields := split_fields(text))]
    data = [place for place, (_, fields) in enumerate(numbered) if _is_row(fields)]
    if not data:
        raise InputError(f"{path} holds no table: each row needs two numbers, r in bohr and V(r) in hartree")
    # A number after the last row is a row that was cut short.
    is_cut = any(to_number(fields[0]) is not None for _, fields in numbered[data[-1] + 1 :][:1])
    rows = {f"{path}, line {at}": fields for at, fields in numbered[data[0] : data[-1] + 1 + is_cut]}
    table = np.array([_row(fields, where) for where, fields in rows.items()])
    heading = numbered[data[0] - 1][1] if data[0] else []
    is_swapped = [bool(_RADIUS.match(name)) for name in heading] == [False, True] and heading[0][:1] in "vV"
    table = table[:, ::-1] if is_swapped else table
    for place, edge in ((data[0] - 1, table[:2, 0]), (data[-1] + 1, table[::-1, 0][:2])):
        if 0 <= place < len(numbered) and _is_spoilt_row(numbered[place][1], edge):
            _row(numbered[place][1], f"{path}, line {numbered[place][0]}")
    radii, values = _ascending(table, list(rows)).T.copy()
    return radii, values
