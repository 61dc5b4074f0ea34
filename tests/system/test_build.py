"""From the [system] table to a molecule and its basis."""

import basis_set_exchange
import numpy as np
import pytest
from pydantic import ValidationError
from pyscf import gto

from hpcusp.data.elements import SYMBOLS, ground_configuration, ground_multiplicity
from hpcusp.formats import basis_library
from hpcusp.runtime.errors import InputError
from hpcusp.system.options import SystemOptions
from tests.launch import run_python
from tests.system.molecules import WATER, dimer, mole_of, system_of


def test_ground_multiplicities():
    """Potassium to krypton, and some ions."""
    neutral = [ground_multiplicity(symbol) for symbol in SYMBOLS[18:36]]
    assert neutral == [2, 1, 2, 3, 4, 7, 6, 5, 4, 3, 2, 1, 2, 3, 4, 3, 2, 1]
    assert [ground_multiplicity(symbol, 1) for symbol in SYMBOLS[20:30]] == [3, 4, 5, 6, 7, 6, 3, 2, 1, 2]
    ions = {("O", 1): 4, ("C", -1): 4, ("Be", 2): 1, ("Fe", 3): 6, ("Fe", 20): 3, ("Gd", 3): 8, ("Pd", 0): 1}
    assert {ion: ground_multiplicity(*ion) for ion in ions} == ions
    for number, symbol in enumerate(SYMBOLS, 1):
        for charge in (-1, 0, 1, 2, number - 1):
            shells = ground_configuration(symbol, charge)
            assert sum(shells.values()) == max(number - charge, 0)
            assert all(0 < count <= 4 * l + 2 for (_, l), count in shells.items())


@pytest.mark.parametrize(
    ("atoms", "keys", "multiplicity"),
    [("N", {}, 4), ("n", {"charge": 1}, 3), ("N 0 0 0; @N 0 0 1", {}, 4), (dimer("O", "O", 1.2), {}, 1)],
)
def test_default_multiplicity(atoms, keys, multiplicity):
    assert system_of(atoms, **keys).molecule.multiplicity == multiplicity


@pytest.mark.parametrize("label", ["ghost-H", "GHOST_h", "X-H", "@H", "Gh(H)"])
def test_ghost_spellings(label):
    system = system_of(f"He 0 0 0\n{label} 0, 0, 1.5D0", units="Bohr")
    assert system.molecule.nuclear_charges.tolist() == [2, 0] and system.basis.size == 2
    assert system.molecule.coordinates[1].tolist() == [0, 0, 1.5]


@pytest.mark.parametrize("name", ["cc-pVTZ", "6-31+G*", "def2-SVP", "ANO-RCC-VDZP"])
@pytest.mark.parametrize("cartesian", [False, True])
def test_named_sets_span_what_pyscf_makes_of_them(name, cartesian):
    texts = {symbol: basis_set_exchange.get_basis(name, symbol, fmt="nwchem") for symbol in "OH"}
    theirs = gto.M(atom=WATER, basis={symbol: gto.parse(texts[symbol]) for symbol in "OH"}, cart=cartesian)
    ours = mole_of(system_of(WATER, name, cartesian=cartesian))
    assert ours.atom_coords() == pytest.approx(theirs.atom_coords(), abs=1e-12)
    for matrix in ("int1e_ovlp", "int1e_kin"):
        spectra = [np.linalg.eigvalsh(mole.intor(matrix)) for mole in (ours, theirs)]
        assert spectra[0] == pytest.approx(spectra[1], abs=1e-10)


def test_the_library_is_asked_if_its_files_cannot_be_read(monkeypatch):
    direct = basis_library.library_shells("aug-cc-pvdz", 8)
    monkeypatch.setattr(basis_library, "_data", lambda name: {})
    assert basis_library.library_shells("aug-cc-pvdz", 8) == direct


def test_a_named_set_loads_without_heavy_imports():
    code = (
        "import pathlib, sys, hpcusp.scf.solver, hpcusp.system.build as b; "
        "b.build_system(b.SystemOptions(atoms='He', basis='cc-pVDZ'), pathlib.Path()); "
        "print({'basis_set_exchange', 'scipy'} & set(sys.modules))"
    )
    assert run_python("-c", code).stdout == "set()\n"


@pytest.mark.parametrize(
    ("spelling", "name"),
    [("ccpvdz", "cc-pVDZ"), ("6-31G(d)", "6-31G*"), ("631++g(d, p)", "6-31++G**"), ("AVTZ", "aug-cc-pVTZ")],
)
def test_spellings(spelling, name):
    assert system_of("C", spelling).basis.name == name


def test_general_contractions_are_one_shell():
    assert [(s.l, s.contractions) for s in system_of("C", "cc-pVDZ").basis.shells] == [(0, 3), (1, 2), (2, 1)]


def test_basis_by_element_and_extra_shells():
    extra = [
        {"element": "o", "l": "G", "exponents": [1, 2]},
        {"l": 0, "exponents": [3, 4], "coefficients": [1, 1]},
    ]
    system = system_of(WATER, {"o": "cc-pVDZ", "default": "sto3g"}, extra_shells=extra)
    assert system.basis.size == 14 + 2 + 18 + 3
    assert system.basis.name == "O: cc-pVDZ, H: STO-3G with extra shells"
    assert [(s.atom, s.l) for s in system.basis.shells] == sorted((s.atom, s.l) for s in system.basis.shells)


@pytest.mark.parametrize(
    ("atoms", "keys", "warning"),
    [
        ("C", {"basis": "6-31G*"}, "conventionally Cartesian"),
        ("C", {"basis": "6-31G*", "cartesian": False}, None),
        ("C", {"basis": "cc-pVDZ-RIFIT"}, "auxiliary"),
        (WATER, {}, None),
        (WATER, {"units": "bohr"}, "short for a bond"),
        (dimer("H", "H", 0.74), {"units": "bohr"}, "short for a bond"),
        (dimer("N", "N", 2.074), {}, "long for a bond"),
        (dimer("N", "N", 2.074), {"units": "bohr"}, None),
        (dimer("He", "He", 3.0), {}, None),
    ],
)
def test_warnings(atoms, keys, warning):
    warnings = system_of(atoms, **keys).summary()["warnings"]
    assert warning in warnings[0] if warning else not warnings


@pytest.mark.parametrize(
    ("atoms", "keys", "message"),
    [
        ("Hee", {}, r"unknown element 'Hee' \(did you mean He"),
        ("H2", {}, "looks like a formula"),
        ("H2O", {}, "looks like a formula"),
        ("H; H", {}, "atom 1: expected an element and three finite numbers"),
        ("H 0 0 0 H 0 0 1", {}, "more than one atom"),
        ("H 0 0 nan", {}, "three finite numbers"),
        ("H 0 0 1e300", {}, "beyond the limit"),
        (" ", {}, "is empty"),
        ("absent.xyz", {}, "absent.xyz does not exist"),
        ("H 0 0 0; H 0 0 1e-6", {}, r"atoms 1 \(H\) and 2 \(H\) are on the same spot"),
        ("H 0 0 0; @H 0 0 0", {}, "same spot"),
        ("@H", {}, "every atom is a ghost"),
        ("H 0 0 0;" * 501, {}, "limit of 500"),
        ("He", {"multiplicity": 2}, "impossible for 2 electrons: take 1, 3,"),
        ("He", {"multiplicity": 5}, "impossible for 2 electrons"),
        ("He", {"charge": 2}, "leaves no electrons"),
        ("He", {"multiplicity": 3}, "1 function, too few for 2 electrons"),
        ("He", {"basis": "cc-pVQX"}, r"unknown basis 'cc-pVQX' \(did you mean cc-pVQZ"),
        ("K", {"basis": "cc-pVDZ"}, "no functions for K"),
        ("I", {"basis": "def2-ECP"}, "effective core potential .* no basis for I"),
        ("Ne", {"basis": "cc-pV8Z"}, "l = 7, above the limit of 6"),
        (WATER, {"basis": {"O": "STO-3G"}}, "no basis for H"),
        (WATER, {"basis": {"H1": "STO-3G", "default": "6-31G"}}, "all atoms of H share one basis"),
        ("He", {"extra_shells": {"element": "Be", "l": 1, "exponents": 1}}, "no Be among the atoms"),
        ("He", {"extra_shells": {"l": 1, "exponents": 1e20}}, "must be from"),
        ("He", {"extra_shells": {"l": 1, "exponents": [1, 1], "coefficients": [1, -1]}}, "all zero"),
        ("He", {"extra_shells": {"l": 1, "exponents": [1, 1 + 1e-12], "coefficients": [1, -1]}}, "cancel"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_refusals(atoms, keys, message):
    with pytest.raises(InputError, match=message):
        system_of(atoms, **keys)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"atoms": "He"}, "needs basis"),
        ({"fcidump": "FCIDUMP", "charge": 1}, "charge cannot go with fcidump"),
        ({"atoms": "He", "basis": 3}, "name or file"),
        ({"atoms": "He", "basis": "x", "symmetry": "Td"}, "one of D2h"),
        ({"atoms": "He", "basis": "x", "extra_shells": {"l": "k", "exponents": 1}}, "one of s, p"),
    ],
)
def test_tables_that_make_no_sense(table, message):
    with pytest.raises(ValidationError, match=message):
        SystemOptions(**table)
