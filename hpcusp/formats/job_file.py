"""The job file: TOML, with the slips forgiven that have only one meaning."""

import re
import tomllib
from pathlib import Path
from typing import Any

from hpcusp.formats.text import read_text
from hpcusp.runtime.errors import InputError

LARGEST_JOB_FILE = 1_000_000

_TOKEN = re.compile(
    r'''"""(?s:.*?)"""|\'\'\'(?s:.*?)\'\'\'|\#.*|'[^'\n]*'
    |(?P<path>\b(?:file|from|fcidump)["']?[ \t]*=[ \t]*"[^"\n]*"|"[^"\n]*\.[a-z]\w{0,7}")
    |"(?:\\.|[^"\\\n])*"
    |(?P<bare>[\w.+-]+)''',
    re.VERBOSE | re.IGNORECASE,
)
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


def _parse(text: str) -> dict[str, Any]:
    return tomllib.loads(_TOKEN.sub(_repair, text.replace("\N{NO-BREAK SPACE}", " ")))


def read_job_file(path: Path) -> tuple[dict[str, Any], dict[str, int]]:
    """The tables, and the line of each dotted key."""
    if path.is_file() and path.stat().st_size > LARGEST_JOB_FILE:
        raise InputError(f"{path} is over 1 MB, so it is no job file: give the TOML file that describes the job")
    text = read_text(path)
    try:
        return _parse(text), _key_lines(text)
    except (ValueError, RecursionError) as error:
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
        return key, _parse(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key, value.strip()
