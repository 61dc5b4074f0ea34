"""What ORBSYM and ISYM mean, which the file does not say and the integrals decide.

Molpro and Psi4 count irreps from 1. Their orders differ, but in both the product of two irreps is the XOR of
their labels minus 1, and nothing more is needed. PySCF counts from 0, and in linear molecules and atoms its
last digit is the irrep of D2h or C2v.
"""

from dataclasses import dataclass

import numpy as np

from hpcusp.formats.fcidump_header import COMPLEX, Header
from hpcusp.formats.fcidump_rows import Rows
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.errors import InputError

# An integral that symmetry forbids is noise below this. Dropping it changes energies in second order.
NOISE = 1e-5


@dataclass(frozen=True, eq=False)
class Numbering:
    """`first` is the label of the totally symmetric irrep."""

    first: int
    irreps: Array

    def forbids(self, indices: Array) -> Array:
        """Which integrals must vanish. Index 0 stands for no orbital."""
        irreps = np.append(0, self.irreps).astype(np.int8)[indices]
        return np.asarray((irreps[:, 0] ^ irreps[:, 1] ^ irreps[:, 2] ^ irreps[:, 3]) * (indices[:, 1] > 0) != 0)

    @property
    def names(self) -> tuple[str, ...]:
        """The file's own labels, for the smallest group that holds them."""
        return tuple(str(self.first + irrep) for irrep in range(1 << int(self.irreps.max()).bit_length()))


def possible_numberings(header: Header) -> list[Numbering]:
    labels = np.array(header.labels or (1,) * header.orbitals)
    numberings = []
    if np.all((labels >= 1) & (labels <= 8)):
        numberings.append(Numbering(1, labels - 1))
    if np.all((labels >= 0) & (labels % 10 < 8)) and np.any(labels != 1):
        numberings.append(Numbering(0, labels % 10))
    if not numberings:
        raise InputError(f"{header.labels_where} does not number the irreps of D2h or a subgroup: remove it")
    return numberings


def consistent_numberings(numberings: list[Numbering], rows: Rows) -> list[Numbering]:
    """Those that these integrals obey."""
    large = np.abs(rows.values) > NOISE
    offences = [numbering.forbids(rows.indices) & large for numbering in numberings]
    if all(offence.any() for offence in offences):
        row = max(int(offence.argmax()) for offence in offences)
        raise rows.error(row, "must be zero by the symmetry in ORBSYM: correct ORBSYM, or remove it")
    return [numbering for numbering, offence in zip(numberings, offences, strict=True) if not offence.any()]


class ExchangeListings:
    """Notices complex orbitals that the header does not declare.

    Between orbitals of different L_z, (ij|ij) vanishes and (ij|ji) does not. So such a file lists both forms for
    some pairs and only the second for the rest, which no listing of real orbitals does.
    """

    def __init__(self) -> None:
        self._same: set[frozenset[int]] = set()
        self._crossed: set[frozenset[int]] = set()

    def add(self, rows: Rows) -> None:
        i, j, k, l = rows.indices.T
        exchange = (i != j) & (np.abs(rows.values) > NOISE)
        for pairs, form in ((self._same, (i == k) & (j == l)), (self._crossed, (i == l) & (j == k))):
            pairs.update(map(frozenset, rows.indices[exchange & form, :2].tolist()))

    def check(self, where: str) -> None:
        if self._same and self._same < self._crossed:
            i, j = min(sorted(pair) for pair in self._crossed - self._same)
            raise InputError(f"{where} lists ({i} {j}|{j} {i}) but not ({i} {j}|{i} {j}), and {COMPLEX}")


def state_irrep(header: Header, numbering: Numbering, where: str) -> int:
    """ISYM, where it says something. Otherwise the open shells are taken to follow the closed ones."""
    if not numbering.irreps.any():
        return 0
    # PySCF writes ISYM = 1 for every state.
    if header.state_label is None or (numbering.first == 0 and header.state_label == 1):
        closed = (header.electrons - header.multiplicity + 1) // 2
        return int(np.bitwise_xor.reduce(numbering.irreps[closed : closed + header.multiplicity - 1], initial=0))
    irrep = max(header.state_label - numbering.first, 0)
    if irrep >= len(numbering.names):
        raise InputError(
            f"{where}: no product of the irreps in ORBSYM gives ISYM = {header.state_label}: correct it"
        )
    return irrep
