"""D2h and its subgroups. Irreps are numbered as in PySCF, so the product of two is their XOR."""

from dataclasses import dataclass

from hpcusp.runtime.arrays import Array

IRREP_NAMES = {
    "D2h": ("Ag", "B1g", "B2g", "B3g", "Au", "B1u", "B2u", "B3u"),
    "D2": ("A", "B1", "B2", "B3"),
    "C2v": ("A1", "A2", "B1", "B2"),
    "C2h": ("Ag", "Bg", "Au", "Bu"),
    "C2": ("A", "B"),
    "Cs": ("A'", 'A"'),
    "Ci": ("Ag", "Au"),
    "C1": ("A",),
}


@dataclass(frozen=True, eq=False)
class PointGroup:
    """The group as it lies in the user's frame: the molecule is never turned.

    Operation g takes r to origin + operations[g] @ (r - origin), and atom a to atom_images[g, a].
    The identity comes first. characters[irrep, g] is 1 or -1.
    """

    name: str
    origin: Array
    operations: Array
    atom_images: Array
    characters: Array

    @property
    def irrep_names(self) -> tuple[str, ...]:
        return IRREP_NAMES[self.name]
