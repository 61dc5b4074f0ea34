from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings

from hpcusp.formats.xyz import read_xyz
from hpcusp.runtime.errors import InputError
from tests.formats.damage import SAVED, spoilt, written
from tests.system.molecules import system_of

ATOMS = "C 0.0 0.0 0.0\nCl 0.0 0.0 1.7E+0\nH 0.0 1.0 -4.0E-1\n"
CLEAN = "3\nchlorocarbene, in Å\n" + ATOMS
QUIRKS = {
    "atomic numbers": CLEAN.replace("Cl ", "17 ").replace("C ", "6 "),
    "labels": CLEAN.replace("Cl ", "CL2 ").replace("C ", "c_1 "),
    "extra columns": "3\nProperties=species:S:1:pos:R:3:q:R:1\n" + ATOMS.replace("\n", " 0.25 x\n"),
    "trailing lines": CLEAN + "1341.3 1341.4 1562.6 3038.3\nEnergy: -498.1\n\n1 2 1.0 3 1.0\n",
    "no header": ATOMS,
    "no header but a title": "My molecule\n0 1\n" + ATOMS + "END\n",
    "empty comment": "3\n\n" + ATOMS,
    "no comment": "3\n" + ATOMS,
    "number as comment": "3\n42\n" + ATOMS,
    "remarks": "# made for a test\n" + CLEAN.replace("1.7E+0", "1.7 ! long"),
    "commas": "3,,,\nname,,,\n" + ATOMS.replace(" ", ","),
    "decimal commas": CLEAN.replace(".", ","),
}


def assert_is_the_molecule(path):
    atoms = read_xyz(path).atoms
    assert [atom.symbol for atom in atoms] == ["C", "Cl", "H"]
    assert [atom.position for atom in atoms] == [(0, 0, 0), (0, 0, 1.7), (0, 1, -0.4)]


@pytest.mark.parametrize("way", SAVED)
def test_ways_of_saving(tmp_path, way):
    assert_is_the_molecule(written(tmp_path, SAVED[way](CLEAN)))


@pytest.mark.parametrize("quirk", QUIRKS)
def test_quirks(tmp_path, quirk):
    assert_is_the_molecule(written(tmp_path, QUIRKS[quirk]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2\n\n" + ATOMS, "line 1: the count is 2, but 3 atoms follow"),
        ("2\n" + ATOMS, "the count is 2, but 3 atoms follow"),
        ("1000000000000\n\n" + ATOMS, "but 3 atoms follow"),
        (CLEAN + "and also\nH 1 1 1\n", "the count is 3, but 4 atoms follow"),
        (CLEAN + CLEAN, "line 6: a second frame"),
        (ATOMS + "step two\n" + ATOMS, "line 4"),
        (CLEAN.replace("Cl ", "Cx "), r"line 4: unknown element 'Cx' \(did you mean"),
        (CLEAN.replace("1.7E+0", "1.7.0"), "line 4: expected an element and three finite numbers"),
        ("3\n\n" + ATOMS.replace("C 0.0 0.0", "C 0.0"), "line 3: expected an element and three finite numbers"),
        (ATOMS.replace("C 0.0 0.0", "C 0.0"), "line 1: expected an element"),
        ("C 6.0 0.0 0.0 0.0\nH 1.0 0.0 0.0 1.1\n", "second column does not look like x"),
        ("1 6 0 0.0 0.0 0.0\n2 1 0 0.0 0.0 1.1\n", "second column does not look like x"),
        ("3\nProperties=species:S:1:forces:R:3:pos:R:3\n" + ATOMS, "line 2: Properties"),
        ("", "holds no atoms"),
    ],
    ids=lambda value: value[:8],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_xyz(written(tmp_path, text))


def test_a_charge_and_spin_in_the_comment_draw_a_warning_if_they_are_not_used(tmp_path):
    written(tmp_path, "3\n0 3\n" + ATOMS, "my molecule.xyz")
    assert "(0, 3), but (0, 1) is used" in system_of("my molecule.xyz", folder=tmp_path).warnings[0]
    assert not system_of("my molecule.xyz", folder=tmp_path, multiplicity=3).warnings


@settings(max_examples=50)
@given(content=spoilt(CLEAN) | spoilt(ATOMS))
def test_a_spoilt_file_is_read_or_refused(tmp_path_factory, content):
    path = written(tmp_path_factory.getbasetemp(), content, "spoilt.xyz")
    with suppress(InputError):
        assert np.isfinite(system_of(str(path)).molecule.nuclear_repulsion)
