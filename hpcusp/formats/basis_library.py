"""Basis sets by name, from Basis Set Exchange."""

import json
import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from hpcusp.formats.text import did_you_mean

# An element's entry in Basis Set Exchange's schema: "electron_shells" and perhaps "ecp_potentials".
Entry = dict[str, Any]


@cache
def _data(name: str) -> Any:
    """One of the library's data files. Importing the library itself would take a third of a second."""
    package = find_spec("basis_set_exchange")
    return json.loads((Path(package and package.origin or "").parent / "data" / name).read_bytes())


@cache
def _catalogue() -> dict[str, Any]:
    try:
        return dict(_data("METADATA.json"))
    except OSError:
        import basis_set_exchange

        return dict(basis_set_exchange.get_metadata())


def _spelling(name: str) -> str:
    """What the common spellings of a name share."""
    name = re.sub(r"[-_\s]", "", name.lower().replace("_st_", "*").replace("_sl_", "/"))
    name = re.sub(r"g\(d,?p\)$", "g**", name).replace("g(d)", "g*")
    return re.sub(r"^(a?)v([dtq5-9])z$", lambda short: f"{'aug' * len(short[1])}ccpv{short[2]}z", name)


def library_key(name: str) -> str | None:
    """The library's own key for a set that a user calls `name`."""
    key = name.strip().lower().replace("*", "_st_").replace("/", "_sl_")
    if key in _catalogue():
        return key
    wanted = _spelling(name)
    return next((key for key in _catalogue() if _spelling(key) == wanted), None)


def display_name(key: str) -> str:
    return str(_catalogue()[key]["display_name"])


def is_orbital_basis(key: str) -> bool:
    return bool(_catalogue()[key]["role"] == "orbital")


def similar_names(name: str) -> str:
    return did_you_mean(name, map(display_name, _catalogue()))


def _latest(key: str) -> Any:
    return _catalogue()[key]["versions"][_catalogue()[key]["latest_version"]]


def library_elements(key: str) -> list[int]:
    return [int(number) for number in _latest(key)["elements"]]


def _composed(key: str, number: str) -> Entry:
    """A set's table names a file for each element, which names the files that hold its shells."""
    element_file = _data(_latest(key)["file_relpath"])["elements"][number]
    entry: Entry = {}
    for component in _data(element_file)["elements"][number]["components"]:
        for field in ("electron_shells", "ecp_potentials"):
            entry[field] = entry.get(field, []) + _data(component)["elements"][number].get(field, [])
    return entry


def library_entry(key: str, number: int) -> Entry:
    """The latest version of the set for one of its elements."""
    try:
        return _composed(key, str(number))
    except (OSError, KeyError):  # A release that lays its data out otherwise.
        import basis_set_exchange

        return dict(basis_set_exchange.get_basis(key, elements=[number])["elements"][str(number)])
