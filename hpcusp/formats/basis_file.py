"""Basis files, through the readers of Basis Set Exchange.

Those readers give no line numbers, want one spelling, and some skip what they do not know. So the file is cut
into blocks here, every line is accounted for, and each block is tidied before they see it.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path

from hpcusp.data.elements import ATOMIC_NUMBERS
from hpcusp.formats.basis_layouts import LAYOUTS, Layout
from hpcusp.formats.basis_library import Entry
from hpcusp.formats.text import quoted, read_lines
from hpcusp.formats.xyz import require_element
from hpcusp.runtime.errors import InputError

MAX_LINES = 100_000
MAX_BLOCKS = 500
LONGEST_LINE = 5000

Line = tuple[int, str]


@dataclass
class _Element:
    blocks: list[list[Line]] = field(default_factory=list)
    has_ecp: bool = False


def _content(rows: list[str], layout: Layout) -> list[Line]:
    """The numbered lines without comments, with single blanks. Molpro also ends a line at ; and braces."""
    lines = []
    for number, row in enumerate(rows, 1):
        row = re.sub(layout.comment, "", row)
        parts = re.split(r";|(?<=\{)|(?=\})", row) if layout.reader == "molpro" else [row]
        lines += [(number, " ".join(part.split())) for part in parts if part.strip()]
    return lines


def _recognise(path: Path) -> tuple[Layout, list[Line]]:
    rows = read_lines(path, MAX_LINES, "keep only the elements that you need")
    if (longest := max(map(len, rows))) > LONGEST_LINE:
        raise InputError(f"{path} has a line of {longest:,} characters, above the limit of {LONGEST_LINE:,}")
    for layout in LAYOUTS:
        lines = _content(rows, layout)
        if any(layout.sign.fullmatch(text) for _, text in lines):
            return layout, lines
    raise InputError(f"{path} is not a basis file of {', '.join(layout.name for layout in LAYOUTS)}: convert it")


class BasisFile:
    """The elements of a file. Each one's shells are read when they are asked for."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._layout, lines = _recognise(path)
        self._elements: dict[int, _Element] = {}
        self._require_one_whole_basis(lines)
        self._cut(lines)
        frames = " ".join(text.lower() for _, text in lines if self._layout.frame.fullmatch(text))
        by_default = self._layout.reader == "nwchem" and "basis" in frames and "spherical" not in frames
        self._cartesian = "cartesian" in frames or by_default

    @property
    def elements(self) -> list[int]:
        return list(self._elements)

    def _error(self, line: Line, problem: str) -> InputError:
        return InputError(f"{self._path}, line {line[0]}: {quoted(line[1])} {problem}")

    def _element(self, label: str, line: Line) -> _Element:
        number = ATOMIC_NUMBERS[require_element(label, f"{self._path}, line {line[0]}")]
        return self._elements.setdefault(number, _Element())

    def _require_one_whole_basis(self, lines: list[Line]) -> None:
        layout, unclosed, names = self._layout, None, set()
        for line in lines:
            if layout.opening.fullmatch(line[1]):
                unclosed = line
                names.update(re.findall(r'"[^"]*"', line[1].lower()))
                if len(names) > 1:
                    raise self._error(line, "starts a second basis: keep only the one for the orbitals")
            elif layout.closing.fullmatch(line[1]):
                unclosed = None
        if unclosed:
            raise self._error(unclosed, "is never closed, so the file may be truncated: copy it again, or end it")

    def _cut(self, lines: list[Line]) -> None:
        layout, element, in_ecp = self._layout, _Element(), False
        block: list[Line] | None = None
        for line in lines:
            text = line[1]
            if layout.ecp_section.fullmatch(text):
                in_ecp = True
                if block is not None and layout.block_is_element and layout.reader != "turbomole":
                    element.has_ecp = True
            if in_ecp and (match := layout.ecp.fullmatch(text)):
                self._element(match[1], line).has_ecp = True
            elif layout.frame.fullmatch(text):
                block, in_ecp = None, bool(layout.ecp_section.fullmatch(text))
            elif (match := layout.start.fullmatch(text)) and not (in_ecp and layout.reader == "nwchem"):
                element, block, in_ecp = self._element(match[1], line), [line], False
                element.blocks.append(block)
            elif block is not None and not in_ecp:
                block.append(line)
            elif not in_ecp and re.search(r"^[-+]?\.?\d+\.?\d*\S* [-+.\d]|^c[ ,]+\d|\blibrary\b|^\w+ ?=", text):
                raise self._error(line, f"belongs to no shell of this {layout.name} file: correct or remove it")

    def _culprit(self, block: list[Line], cause: str) -> Line:
        """The line that a reader's complaint quotes, or else the first."""
        quotes = re.findall(r"^'(.+)' is not a finite", cause)
        return next((line for line in block if quotes and quotes[0].lower() in line[1].lower()), block[0])

    def _shells(self, block: list[Line]) -> list[Entry]:
        from basis_set_exchange.readers import read_formatted_basis_str

        try:
            text = "\n".join(self._layout.standalone([text for _, text in block]))
            (entry,) = read_formatted_basis_str(text, self._layout.reader)["elements"].values()
        except Exception as error:  # The readers raise whatever a malformed block happens to cause.
            cause = " ".join(str(error).split())[:200] or type(error).__name__
            raise self._error(
                self._culprit(block, cause), f"cannot be read as {self._layout.name}: {cause}"
            ) from error
        if entry.get("ecp_electrons"):
            raise self._error(block[0], "needs an effective core potential (ECP): take an all-electron basis")
        for shell in entry["electron_shells"]:
            is_cartesian = self._cartesian and max(shell["angular_momentum"]) > 1
            shell.update(function_type="gto_cartesian" if is_cartesian else "gto", line=block[0][0])
        return list(entry["electron_shells"])

    def entry(self, number: int) -> Entry:
        element = self._elements[number]
        if element.has_ecp:
            return {"ecp_potentials": [{}]}
        if self._layout.block_is_element and len(element.blocks) > 1:
            raise self._error(element.blocks[1][0], "is a second basis for this element: keep one")
        if len(element.blocks) > MAX_BLOCKS:
            raise self._error(element.blocks[MAX_BLOCKS][0], f"is beyond the limit of {MAX_BLOCKS} shells")
        return {"electron_shells": [shell for block in element.blocks for shell in self._shells(block)]}
