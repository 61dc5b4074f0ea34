"""A tabulated interaction: two columns, r and V(r)."""

import re
from pathlib import Path

import numpy as np

from hpcusp.formats.text import quoted, read_text, split_fields, to_number
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.errors import InputError

MAX_LINES = 200_000


def _is_row(fields: list[str]) -> bool:
    """Whether a line is meant as data, even if it is spoilt. A title or a count of rows is not."""
    numbers = [to_number(field) is not None for field in fields]
    if len(fields) == 2:
        return numbers[0] or (numbers[1] and bool(re.match(r"[-+.\d]|nan$|inf", fields[0], re.IGNORECASE)))
    return len(fields) > 2 and numbers[0] and numbers[1]


def _row(fields: list[str], where: str) -> list[float]:
    numbers = [to_number(field) for field in fields]
    if len(numbers) != 2 or None in numbers:
        remedy = "leave out r = 0 if V is infinite there" if numbers[:2] == [0, None] else "correct or remove it"
        raise InputError(f"{where}: {quoted(' '.join(fields))} is not two finite numbers, r and V(r): {remedy}")
    return [number or 0.0 for number in numbers]


def read_potential_table(path: Path) -> tuple[Array, Array]:
    """Ascending radii and their values. Comments and blank lines may be anywhere, and text before or after."""
    lines = read_text(path).split("\n")
    if len(lines) > MAX_LINES:
        raise InputError(f"{path} has more lines than the limit of {MAX_LINES:,}: a few thousand are enough")
    numbered = [(at, split_fields(re.split(r"[#!%@]|//", line)[0])) for at, line in enumerate(lines, 1)]
    numbered = [(at, fields) for at, fields in numbered if fields]
    data = [place for place, (_, fields) in enumerate(numbered) if _is_row(fields)]
    if not data:
        raise InputError(f"{path} holds no table: each row needs two numbers, r in bohr and V(r) in hartree")
    # A lone number after the last row is a row that was cut short.
    cut = any(len(fields) == 1 and to_number(fields[0]) is not None for _, fields in numbered[data[-1] :][1:2])
    numbered = numbered[data[0] : data[-1] + 1 + cut]
    table = np.array([_row(fields, f"{path}, line {at}") for at, fields in numbered])
    direction = -1 if table[0, 0] > table[-1, 0] else 1
    for wrong, problem in (
        (table[:, 0] < 0, "r is negative: the first column is the distance"),
        (np.abs(table).max(axis=1) > 1e100, "a number is beyond the limit of 1e100"),
        (
            np.append(False, np.sign(np.diff(table[:, 0] / 2)) != direction),
            "r is repeated or out of order: sort the rows",
        ),
    ):
        if wrong.any():
            raise InputError(f"{path}, line {numbered[int(wrong.argmax())][0]}: {problem}")
    return table[::direction, 0].copy(), table[::direction, 1].copy()
