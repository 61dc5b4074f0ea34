"""The job file: TOML, with the slips forgiven that have only one meaning."""

import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hpcusp.formats.text import read_text
from hpcusp.runtime.errors import InputError

LARGEST_JOB_FILE = 1_000_000
MAX_NESTING = 20

_TOKEN = re.compile(
    r'''"""(?s:.*?)"""|\'\'\'(?s:.*?)\'\'\'|\#.*|'[^'\n]*'
    |(?P<path>\b(?:file|from|fcidump)["']?[ \t]*=[ \t]*"[^"\n]*"|"[^"\n]*\.[a-z]\w{0,7}")
    |"(?:\\.|[^"\\\n])*"
    |(?P<bare>[\w.+-]+)''',
    re.VERBOSE | re.IGNORECASE,
)
_TEXT = re.compile(r'''"""(?s:\\.|[^\\])*?"{3,5}|\'\'\'(?s:.*?)'{3,5}|\#.*|'[^'\n]*'|"(?:\\.|[^"\\\n])*"''')
_LONG_KEY = re.compile(rf"(?<![\w-])(?:[\w-]++[ \t]*+\.[ \t]*+){{{MAX_NESTING}}}")
_LOOSE_NUMBER = re.compile(r"[+-]?(?:(?:\d+\.\d*|\.\d+)(?:[de][+-]?\d+)?|\d+d[+-]?\d+)", re.IGNORECASE)


def _repair(token: re.Match[str]) -> str:
    """Windows paths, True and FALSE, and numbers as Fortran writes them: 1d-3, .5 and 2."""
    text = token[0]
    if token["path"]:
        return re.sub(r"\\\\?", "/", text)
    if token["bare"] and text.lower() in ("true", "false"):
        return text.lower()
    if token["bare"] and _LOOSE_NUMBER.fullmatch(text):
        return repr(float(text.lower().replace("d", "e")))
    return text


def too_deep(place: str) -> InputError:
    return InputError(
        f"{place}: keys, tables and lists are nested deeper than the limit of {MAX_NESTING} levels: a job needs "
        "only a few, as in system.basis.H"
    )


def _line_too_deep(text: str) -> int | None:
    """Looked for before parsing, which takes a time that grows as the square of a key's parts."""
    bare = _TEXT.sub(lambda token: "s" * (token[0][0] != "#") + "\n" * token[0].count("\n"), text)
    depth = 0
    for number, line in enumerate(bare.split("\n"), 1):
        if _LONG_KEY.search(line):
            return number
        for bracket in re.findall(r"[][{}]", line):
            depth += 1 if bracket in "[{" else -1
            if depth > MAX_NESTING:
                return number
    return None


def _parse(text: str, place: Callable[[int], str]) -> dict[str, Any]:
    """`place` words a line's number."""
    text = _TOKEN.sub(_repair, text.replace("\N{NO-BREAK SPACE}", " "))
    if line := _line_too_deep(text):
        raise too_deep(place(line))
    return tomllib.loads(text)


def read_job_file(path: Path) -> tuple[dict[str, Any], dict[str, int]]:
    """The tables, and the line of each dotted key."""
    if path.is_file() and path.stat().st_size > LARGEST_JOB_FILE:
        raise InputError(f"{path} is over 1 MB, so it is no job file: give the TOML file that describes the job")
    text = read_text(path)
    try:
        return _parse(text, lambda line: f"{path}, line {line}"), _key_lines(text)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write `key = value` lines under [table] headers, each key once, "
            'with text in straight quotes, as in basis = "cc-pVTZ".'
        ) from None


def _key_lines(text: str) -> dict[str, int]:
    lines: dict[str, int] = {}
    table = ""
    for number, line in enumerate(text.lower().split("\n"), 1):
        line = re.sub(r"""[\s"']""", "", line)
        if header := re.match(r"\[([\w.-]+)\]", line):
            table = header[1] + "."
            lines.setdefault(header[1], number)
        elif key := re.match(r"([\w.-]+)=", line):
            lines.setdefault(table + key[1], number)
    return lines


def parse_setting(setting: str) -> tuple[str, Any]:
    """KEY=VALUE from the command line. A value that is not TOML is text, as shells remove quotes."""
    key, equals, value = setting.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {setting}: write KEY=VALUE, as in --set interaction.rc=0.5")
    key = key.strip().lower().replace('"', "")
    try:
        return key, _parse(f"value = {value}", lambda _: f"--set {key[:60]}")["value"]
    except InputError:
        raise
    except ValueError:
        return key, value.strip()
