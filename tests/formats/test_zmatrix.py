from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import gto

from hpcusp.formats.xyz import parse_atoms, read_xyz
from hpcusp.runtime.errors import InputError
from tests.formats.damage import SAVED, spoilt, written
from tests.system.molecules import system_of

PEROXIDE = "O; O 1 1.45; H 1 0.97 2 100; H 2 0.96 1 101 3 -119"
FILE = "# Å\nperoxide\n\n0 1\nO1\nO2 O1 roo\nH3 O1 9.7E-1 O2 100.\n"
FILE += "H4 2 0.96 1 a 3 -d 0\nVariables:\nroo 1.45\na=101\nd = 119\n"


def positions(geometry):
    return np.array([atom.position for atom in geometry.atoms])


def shape(r):
    """All distances and the handedness."""
    return [*np.linalg.norm(r[:, None] - r, axis=2).ravel(), np.linalg.det(r[1:4] - r[0])]


@settings(max_examples=25)
@given(st.floats(0.5, 3), st.floats(5, 175), st.floats(-360, 360), st.permutations([1, 2, 3]))
def test_positions_are_pyscfs(distance, angle, dihedral, order):
    text = f"O; O 1 1.45; H 2 0.97 1 100; H {order[0]} {distance} {order[1]} {angle} {order[2]} {dihedral}"
    expected = np.array([position for _, position in gto.from_zmatrix(text)])
    assert shape(positions(parse_atoms(text, ""))) == pytest.approx(shape(expected), abs=1e-7)


def test_a_file_with_labels_and_variables(tmp_path):
    for way, save in SAVED.items():
        found = read_xyz(written(tmp_path, save(FILE)))
        assert np.array_equal(positions(found), positions(parse_atoms(PEROXIDE, ""))), way
        assert ([atom.symbol for atom in found.atoms], found.stated) == (list("OOHH"), (0, 1))


@pytest.mark.parametrize(
    ("atoms", "formula", "group"),
    [
        ("O; H 1 r; H 1 r 2 104.5; r = 0.96", "H2O", "C2v"),
        ("C; C 1 1.2; H 1 1.06 2 180; H 2 1.06 1 180 3 0", "C2H2", "D2h"),
        ("C; X 1 1.0; O 1 1.16 2 90; O 1 1.16 2 90 3 180", "CO2", "D2h"),
        ("Cl; C,1,1.63; C 2 1.2 1 180; H 3 1.05 2 180 1 0; ghost-Ar 4 3 3 90 2 0", "C2HCl", "Cs"),
        ("H; Cl 1 1.27", "ClH", "C2v"),
    ],
)
def test_molecules_and_their_formulas(atoms, formula, group):
    system = system_of(atoms)
    assert (system.molecule.formula, system.point_group.name, system.warnings) == (formula, group, ())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("O; H 1 0.96; H 1 0.96", "atom 3: .* row 3 of a Z-matrix"),
        ("O; H 1 0.96; H 0 0.76 0.59", "row 3 of a Z-matrix"),
        ("O; H 1 0.96; H 1", "neither a whole row"),
        ("O; H 2 0.96", "not one earlier atom"),
        ("O; H 1 1; H 1 1 2 99; H H 1 1 99 2 0", "not one earlier atom"),
        ("O; H 1 r", "'r', which is no usable number"),
        ("O; H 1 r; r 1; r 2", "second time"),
        ("O; H 1 -1", "distance above 0"),
        ("O; H 1 1; H 1 1 1 90", "different atoms"),
        ("O; H 1 1; H 1 1 2 200", "0 to 180"),
        ("C; O 1 1; O 1 1 2 180; H 1 1 2 90 3 0; H 1 1 2 90 3 90", "three atoms in a line"),
        ("X; X 1 1", "dummy atoms only"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        parse_atoms(text, "atoms")


@settings(max_examples=100)
@given(content=spoilt(FILE))
def test_a_spoilt_file_is_read_or_refused(tmp_path_factory, content):
    with suppress(InputError):
        assert np.isfinite(positions(read_xyz(written(tmp_path_factory.getbasetemp(), content)))).all()


def test_a_bare_symbol_that_is_also_a_formula():
    for label, symbol in (("CO", "Co"), ("HF", "Hf"), ("NO", "No"), ("SI", "Si")):
        assert f"{label} is taken as one atom of {symbol}" in parse_atoms(label, "").warnings[0]
    assert "one atom of Co" in system_of("CO").warnings[0]
    assert not any(parse_atoms(label, "").warnings for label in ("Co", "CO 0 0 0", "HE", "C"))
    for formula in ("OH", "LiH", "HCl"):
        with pytest.raises(InputError, match="looks like a formula"):
            parse_atoms(formula, "")
