"""Core potentials as NWChem, Gaussian, Molpro, Molcas, GAMESS and Turbomole list them.

Each is known by its heading, so they are lifted out of a file's lines, and what is left may be a basis.
"""

import re
from pathlib import Path

from hpcusp.data.elements import ATOMIC_NUMBERS
from hpcusp.formats.ecp_lines import LOCAL, Ecp, Statements

LETTERS = "spdfghik"

_TAG = r"([a-z]{1,2}\d*)"
_NWCHEM_CHANNEL = rf"{_TAG} (ul|[{LETTERS}])"


def _nwchem_statement(lines: Statements, is_spin_orbit: bool = False) -> bool:
    if match := lines.take(rf"{_TAG} nelec (\d{{1,3}})"):
        ecp = lines.potential(match[1], is_new=False)
        if ecp.core_electrons is not None:
            raise lines.error("is a second core potential for this element: keep one", -1)
        ecp.core_electrons = int(match[2])
    elif match := lines.take(_NWCHEM_CHANNEL):
        ecp, l = lines.potential(match[1], is_new=False), LETTERS.find(match[2].lower())
        if is_spin_orbit:
            ecp.has_spin_orbit |= any(term[2] for term in lines.listed_terms(ecp, "nac"))
        elif l in ecp.channels:
            raise lines.error("is a channel that this potential already has: keep one", -1)
        else:
            ecp.channels[l] = lines.listed_terms(ecp, "nac")
    elif match := lines.take(rf"{_TAG} library .*"):
        ecp = lines.potential(match[1], is_new=False)
        ecp.fault = "" if is_spin_orbit else f"{lines.place(-1)} only names a potential: name it in system.ecp"
    return bool(match)


def _nwchem(lines: Statements) -> None:
    if frame := lines.take(r'(ecp|so)( ("[^"]*"|print|noprint|spherical|cartesian))*'):
        while not lines.take("end"):
            if not _nwchem_statement(lines, frame[1].lower() == "so"):
                raise lines.error("is neither nelec, a channel, a term nor the END of these core potentials")
    elif lines.match(rf"{_TAG} (nelec\b.*|ul)"):
        if not _nwchem_statement(lines):
            raise lines.error("must give the number of core electrons")
        # With no frame, only its first row tells a channel from a shell of the basis.
        while lines.match(_NWCHEM_CHANNEL) and not lines.match(r"\d*\.\d.*|\S+ \S+", 1):
            _nwchem_statement(lines)


def _gaussian(lines: Statements) -> None:
    sizes = lines.match(rf"(?!(?:sp|spd|[l{LETTERS}]|[\d.]+) )\S+ (\d) (\d{{1,3}})", 1)
    if sizes and (heading := lines.take(r"((?:-?[a-z]{1,2} )+)0")):
        first, *others = (lines.potential(label.lstrip("-")) for label in heading[1].split())
        lines.at += 1
        first.core_electrons = int(sizes[2])
        lines.counted_channels(first, int(sizes[1]), "nac", titled=True)
        for other in others:
            vars(other).update(vars(first))
        lines.require_end()


def _molpro(lines: Statements) -> None:
    """Molcas has the same cards, under PP."""
    if card := lines.take(rf"(?:ecp|pp)[ ,]+{_TAG}[ ,]+(\d{{1,3}})[ ,]+(\d)(?:[ ,]+(\d))?[ ,]*"):
        ecp = lines.potential(card[1])
        ecp.core_electrons = int(card[2])
        lines.counted_channels(ecp, int(card[3]), "nac")
        for _ in range(int(card[4] or 0)):
            ecp.has_spin_orbit |= any(term[2] for term in lines.counted_terms(ecp, "nac"))
        lines.require_end()
        while lines.take(r"(end of )?spectral( representation operator)?"):
            pass
    elif card := lines.take(rf"ecp[ ,]+{_TAG}[ ,]+[a-z]\S*"):
        lines.potential(card[1]).fault = f"{lines.place(-1)} only names a potential: list its terms"
    elif lines.match(r"(ecp|pp) ?,.*"):
        raise lines.error("must be ECP, the element's symbol, the core electrons and the l of the local channel")


def _gamess(lines: Statements) -> None:
    """GAMESS takes the atoms in order and ignores the names, which are all that tells the element here."""
    if heading := lines.take(r"(\S+) gen (\d{1,3}) (\d)"):
        words = [word for word in re.findall("[a-zA-Z]+", heading[1]) if word.capitalize() in ATOMIC_NUMBERS]
        if not words:
            raise lines.error("does not name its element: start it as in C-ECP", -1)
        ecp = lines.potential(words[0], is_new=False)
        again = Ecp(ecp.name, int(heading[2]))
        lines.counted_channels(again, int(heading[3]), "cna")
        if ecp.channels and ecp != again:
            raise lines.error("ends a second, different core potential for its element: keep one", -1)
        vars(ecp).update(vars(again))
        lines.require_end()
        while lines.take(r"\S+ none|[a-z]{1,2}-\S+"):
            pass


def _turbomole(lines: Statements) -> None:
    sizes = lines.match(r"ncore ?= ?(\d{1,3}) lmax ?= ?(\d)( lsomax ?= ?[1-9])?.*", 1)
    if sizes and (heading := lines.take(r"([a-z]{1,2}) \S.*")):
        ecp = lines.potential(heading[1])
        lines.at += 1
        ecp.core_electrons, ecp.has_spin_orbit = int(sizes[1]), bool(sizes[3])
        for l in range(LOCAL, int(sizes[2])):
            if not lines.take(r"[a-z]" if l == LOCAL else rf"{LETTERS[l % len(LETTERS)]} ?- ?[a-z]"):
                raise lines.error("must name the next channel, as in f and then s-f, p-f and d-f")
            ecp.channels[l] = lines.listed_terms(ecp, "cna")
        while sizes[3] and lines.take(r"[a-z]( ?- ?(so|spinorbit))?"):
            lines.listed_terms(ecp, "cna")


def split_potentials(path: Path, rows: list[str]) -> tuple[dict[int, Ecp], list[str]]:
    """The potentials by atomic number, and the rows with those blanked out."""
    lines = Statements(path, rows)
    kept: dict[int, list[str]] = {}
    touched: set[int] = set()
    while (start := lines.at) < len(lines.lines):
        for read in (_nwchem, _gaussian, _molpro, _gamess, _turbomole) if lines.match("-?[a-z].*") else ():
            if lines.at == start:
                read(lines)
        touched.update(number for number, _ in lines.lines[start : lines.at])
        if lines.at == start:
            kept.setdefault(lines.lines[start][0], []).append(lines.text())
            lines.at += 1
    return lines.found, ["; ".join(kept.get(n, [])) if n in touched else row for n, row in enumerate(rows, 1)]
