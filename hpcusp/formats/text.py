"""The one place that finds, unpacks and decodes users' text, and reads the numbers in it."""

import bz2
import codecs
import gzip
import io
import lzma
import math
import os
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from hpcusp.runtime.errors import InputError

MAX_CHARACTERS = 16_000_000

_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Fortran writes D for E and drops the letter from three-digit exponents. Mathematica writes *^.
_NUMBER = re.compile(r"([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))(?:(?:[edq]|\*\^)([+-]?[0-9]+)|([+-][0-9]{3}))?")
_DECIMAL_COMMA = re.compile(r"[+\-\u2212]?[0-9]+,[0-9]+(?:[eEdD][+-]?[0-9]+)?")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 come from a legacy code page. Numbers and keywords are the same in all of them."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("hpcusp-legacy", _as_windows_1252)


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    return "utf-8-sig"


def find_file(folder: Path, name: str) -> Path:
    """The file that a job in `folder` means by `name`, which may have Windows separators or start with ~."""
    name = name.replace("\0", "\\0")
    literal = folder / os.path.expanduser(name)
    return literal if os.path.exists(literal) else folder / os.path.expanduser(name.replace("\\", "/"))


@contextmanager
def open_text(path: Path | str) -> Iterator[io.TextIOWrapper]:
    """A stream of the file's text with \\n line ends, whatever its compression and encoding."""
    if not os.path.isfile(path):
        problem = "is not a regular file" if os.path.exists(path) else "does not exist"
        raise InputError(f"{path} {problem}: check the path")
    try:
        with open(path, "rb") as file:
            start = file.read(8)
        opener = next((packer for magic, packer in _PACKERS.items() if start.startswith(magic)), open)
        with opener(path, "rb") as file:
            encoding = _encoding(file.read(256))
            file.seek(0)
            yield io.TextIOWrapper(file, encoding, "hpcusp-legacy")
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile) as error:
        raise InputError(f"{path} is a truncated or damaged compressed file: copy it again") from error
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}") from error


def read_text(path: Path | str) -> str:
    """The whole of a small file, without byte-order mark and with \\n line ends."""
    with open_text(path) as stream:
        text = stream.read(MAX_CHARACTERS + 1)
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{path} is larger than the limit of {MAX_CHARACTERS // 10**6} MB: is it the right file?")
    if "\0" in text:
        raise InputError(f"{path} is a binary file: save it as plain text")
    return text.replace("\ufeff", "").rstrip("\x1a")


def read_lines(path: Path | str, most: int, remedy: str) -> list[str]:
    lines = read_text(path).split("\n")
    if len(lines) > most:
        raise InputError(f"{path} has more lines than the limit of {most:,}: {remedy}")
    return lines


def to_number(word: str) -> float | None:
    """The finite number that `word` spells, if any."""
    match = _NUMBER.fullmatch(word.lower().replace("\u2212", "-"))
    if not match:
        return None
    value = float(f"{match[1]}e{match[2] or match[3] or 0}")
    return value if math.isfinite(value) else None


def split_fields(line: str) -> list[str]:
    """The columns of a line, parted by blanks, semicolons or commas.

    A comma between digits is a decimal comma where something else parts the columns and no number has a point.
    """
    words = [word.strip("\"'") for word in line.replace(";", " ").split()]
    with_comma = [word for word in words if "," in word]
    has_point = any("." in word and to_number(word) is not None for word in words)
    if len(words) > 1 and not has_point and all(map(_DECIMAL_COMMA.fullmatch, with_comma)):
        return [word.replace(",", ".") for word in words]
    return [part.strip("\"'") for word in words for part in word.split(",") if part]


def quoted(text: str) -> str:
    """A user's text, short and printable enough for a message."""
    text = text.strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """The closest choices as " (did you mean ...?)", or nothing."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = get_close_matches(word[:100].lower(), by_lower_case, n=3, cutoff=0.6)
    return f" (did you mean {' or '.join(by_lower_case[match] for match in close)}?)" if close else ""
