"""From the basis that a job asks for to the shells on its atoms."""

import math
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

from hpcusp.data.elements import ATOMIC_NUMBERS, SYMBOLS
from hpcusp.formats import basis_library as library
from hpcusp.formats.basis_file import BasisFile
from hpcusp.formats.text import find_file, quoted, to_number
from hpcusp.formats.xyz import require_element
from hpcusp.runtime.errors import InputError
from hpcusp.system.basis import Basis
from hpcusp.system.contractions import Contraction, contraction, shells_of
from hpcusp.system.molecule import Molecule
from hpcusp.system.options import ExtraShell, SystemOptions


@dataclass(frozen=True)
class _Source:
    """A named set or a file."""

    name: str
    elements: list[int]
    entry: Callable[[int], library.Entry]
    for_orbitals: bool = True


def _source(name: str, folder: Path) -> _Source:
    path = find_file(folder, name)
    if os.path.isfile(path):
        file = BasisFile(path)
        return _Source(name, file.elements, cache(file.entry))
    if key := library.library_key(name):
        entry = partial(library.library_entry, key)
        return _Source(
            library.display_name(key), library.library_elements(key), entry, library.is_orbital_basis(key)
        )
    raise InputError(
        f"system.basis: unknown basis {quoted(name)}{library.similar_names(name)}: it is neither a name in "
        f"Basis Set Exchange nor a file in {folder}"
    )


def _names_by_element(choice: str | dict[str, str], symbols: Iterable[str]) -> dict[str, str]:
    table: dict[str, str] = {}
    for key, name in ({"default": choice} if isinstance(choice, str) else choice).items():
        symbol = "default" if key.lower() == "default" else require_element(key, "system.basis")
        if symbol in table or (symbol != "default" and key[0].isalpha() and not key.isalpha()):
            raise InputError(f"system.basis: all atoms of {symbol} share one basis: name it once, as {symbol}")
        table[symbol] = name
    if missing := [symbol for symbol in symbols if symbol not in table and "default" not in table]:
        raise InputError(f"system.basis names no basis for {missing[0]}: add it, or add `default`")
    return {symbol: table.get(symbol) or table.get("default", "") for symbol in symbols}


def _entry(source: _Source, symbol: str) -> library.Entry:
    if ATOMIC_NUMBERS[symbol] not in source.elements:
        covered = [SYMBOLS[number - 1] for number in source.elements if 0 < number <= len(SYMBOLS)]
        listed = ", ".join(covered) if len(covered) <= 12 else f"{len(covered)} elements up to {covered[-1]}"
        if all(source.entry(number).get("ecp_potentials") for number in source.elements):
            listed += ", with an effective core potential (ECP), which is not supported"
        raise InputError(f"system.basis: {source.name} has no functions for {symbol} (it covers {listed})")
    entry = source.entry(ATOMIC_NUMBERS[symbol])
    if entry.get("ecp_potentials"):
        raise InputError(
            f"system.basis: {source.name} needs an effective core potential (ECP) for {symbol}, which is not "
            "supported: take an all-electron basis"
        )
    return entry


def _numbers(words: list[str]) -> list[float]:
    return [math.nan if value is None else value for value in map(to_number, map(str, words))]


def _published(entry: library.Entry, owner: str) -> list[Contraction]:
    """An SP shell has one column for each l, and any other shell has any number for its one l."""
    found = []
    for shell in entry.get("electron_shells", []):
        where = f"{owner}, from line {shell['line']}," if "line" in shell else owner
        momenta, columns = shell["angular_momentum"], shell["coefficients"]
        if not columns or len(momenta) not in (1, len(columns)):
            raise InputError(f"{where} has a shell whose columns of coefficients do not match its type")
        for at, column in enumerate(columns):
            found.append(
                contraction(momenta[at % len(momenta)], _numbers(shell["exponents"]), _numbers(column), where)
            )
    return found


def _extra(shells: tuple[ExtraShell, ...], symbol: str) -> list[Contraction]:
    found, where = [], "system.extra_shells"
    for shell in shells:
        if shell.element is not None and require_element(shell.element, where) != symbol:
            continue
        if shell.coefficients is None:
            found += [contraction(shell.l, [exponent], [1.0], where) for exponent in shell.exponents]
        else:
            found.append(contraction(shell.l, list(shell.exponents), list(shell.coefficients), where))
    if not all(member.terms for member in found):
        raise InputError(f"{where}: the coefficients of a shell are all zero")
    return found


def _doubts(source: _Source, symbol: str, functions: list[Contraction], cartesian: bool | None) -> Iterable[str]:
    shells = source.entry(ATOMIC_NUMBERS[symbol]).get("electron_shells", [])
    if cartesian is None and any(shell.get("function_type") == "gto_cartesian" for shell in shells):
        yield (
            f"{source.name} is conventionally Cartesian (6 d functions), but spherical functions (5 d) are used: "
            "set system.cartesian to choose"
        )
    if not source.for_orbitals:
        yield f"{source.name} is an auxiliary set, not made for orbitals"
    # The best single Gaussian for a 1s orbital has the exponent 0.28 Z^2, and any real basis goes far higher.
    tightest = max((exponent for member in functions if member.l == 0 for exponent in member.terms), default=0)
    if ATOMIC_NUMBERS[symbol] > 2 and tightest < 0.5 * ATOMIC_NUMBERS[symbol] ** 2:
        yield f"{source.name} has no core functions for {symbol}: it may be made for an effective core potential"


def build_basis(options: SystemOptions, molecule: Molecule, folder: Path) -> tuple[Basis, list[str]]:
    """The basis, and what the user should know about it."""
    names = _names_by_element(options.basis or "", dict.fromkeys(molecule.symbols))
    for extra in options.extra_shells:
        if extra.element is not None and require_element(extra.element, "system.extra_shells") not in names:
            raise InputError(f"system.extra_shells: there is no {extra.element} among the atoms")
    sources = {name: _source(name, folder) for name in dict.fromkeys(names.values())}
    shells = {}
    warnings: list[str] = []
    for symbol, name in names.items():
        where = f"system.basis: {sources[name].name} for {symbol}"
        functions = _published(_entry(sources[name], symbol), where) + _extra(options.extra_shells, symbol)
        shells[symbol] = shells_of(functions, where)
        if not shells[symbol]:
            raise InputError(f"{where} has no functions")
        warnings += _doubts(sources[name], symbol, functions, options.cartesian)
    by_element = ", ".join(f"{symbol}: {sources[name].name}" for symbol, name in names.items())
    label = by_element if len(sources) > 1 else next(iter(sources.values())).name
    label += " with extra shells" if options.extra_shells else ""
    placed = (
        replace(shell, atom=atom) for atom, symbol in enumerate(molecule.symbols) for shell in shells[symbol]
    )
    return Basis(tuple(placed), molecule.coordinates, bool(options.cartesian), label), list(
        dict.fromkeys(warnings)
    )
