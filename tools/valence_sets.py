"""Writes hpcusp/data/valence_sets.zip from PySCF's data files. Run it as `python -m tools.valence_sets`."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from pyscf.gto import basis as pyscf_basis

from hpcusp.data.elements import ATOMIC_NUMBERS
from hpcusp.data.valence_sets import ARCHIVE
from hpcusp.formats.ecp_file import split_potentials

FOLDER = Path(pyscf_basis.__file__).parent
CCECP_SETS = [f"{prefix}cc-pV{size}Z" for prefix in ("", "aug-") for size in "DTQ56"]
FAMILIES = {name: CCECP_SETS for name in ("ccECP", "ccECP-He", "ccECP-reg", "ccECP-28", "ccECP-36")}
FAMILIES["BFD"] = [f"V{size}Z" for size in "DTQ5"]


def source(name: str) -> Path | None:
    file = pyscf_basis.ALIAS.get(name.lower().replace("-", ""))
    return FOLDER / file if file else None


def potentials(path: Path) -> dict[int, Any]:
    # The BFD file calls the local channel of zinc "nl", and has its END on the line of the last term.
    rows = path.read_text().replace("Zn nl", "Zn ul").replace("END", "\nEND").splitlines()
    found, _ = split_potentials(path, rows)
    return {number: [ecp.core_electrons, sorted(ecp.channels.items())] for number, ecp in sorted(found.items())}


def basis_set(path: Path) -> dict[int, Any]:
    table = {}
    for symbol in set(re.findall(r"^([A-Z][a-z]?) +[A-Za-z] *$", path.read_text(), re.MULTILINE)):
        shells = [(l, list(zip(*rows, strict=True))) for l, *rows in pyscf_basis.parse_nwchem.load(path, symbol)]
        table[ATOMIC_NUMBERS[symbol]] = [[l, columns[0], columns[1:]] for l, columns in shells]
    return dict(sorted(table.items()))


def members() -> Iterator[tuple[str, Any]]:
    catalogue = {}
    for family, sets in FAMILIES.items():
        for name in (family, *(f"{family}-{size}" for size in sets)):
            path = source(name)
            if path and (table := potentials(path) if name == family else basis_set(path)):
                catalogue[name] = {"potential": family, "elements": list(table)}
                yield name, table
    yield "catalogue", catalogue


def main() -> None:
    with ZipFile(ARCHIVE, "w") as archive:
        for name, content in members():
            archive.writestr(ZipInfo(f"{name}.json"), json.dumps(content, separators=(",", ":")), ZIP_DEFLATED, 9)


if __name__ == "__main__":
    main()
