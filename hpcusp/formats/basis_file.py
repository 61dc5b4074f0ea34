"""Basis files, through the readers of Basis Set Exchange."""

from pathlib import Path

from hpcusp.formats.basis_library import Entry
from hpcusp.formats.text import read_text
from hpcusp.runtime.errors import InputError


def read_basis_file(path: Path) -> dict[int, Entry]:
    """The entry of each element in the file, by atomic number."""
    from basis_set_exchange.readers import read_formatted_basis_str

    text = read_text(path)
    for layout in ("nwchem", "gaussian94", "turbomole", "molpro", "molcas"):
        try:
            elements = read_formatted_basis_str(text, layout)["elements"]
        except Exception:
            continue
        if elements:
            return {int(number): entry for number, entry in elements.items()}
    raise InputError(f"{path} is not a basis file")
