"""Which state a FCIDUMP's header asks for, and what is said of a file that may not be whole."""

from pathlib import Path

import pytest

import hpcusp
from tests.exchange.test_fcidump import BODY, CLEAN, HEADER, read
from tests.formats.damage import written

CASES = Path(__file__).parents[1] / "data" / "cases"
METHYLENE = (CASES / "ch2.fcidump").read_text()


def full_ci(path, **keys):
    return hpcusp.run({"system": {"fcidump": path}, "ci": {"cmin": 0, **keys}}, quiet=True).summary["ci"]


@pytest.mark.parametrize(
    ("name", "from_pyscf"),
    {
        "o2-pi": -149.601363,
        "no-pi": -128.520154,
        "ch2": -38.471907,
        "oh": -74.387151,
        "hubbard-dimer": 2 - 8**0.5,
        "be-real-symlz": -14.403655,
    }.items(),
)
def test_headers_of_other_programs(name, from_pyscf):
    result = full_ci(CASES / f"{name}.fcidump")
    assert result["energy"] == pytest.approx(from_pyscf, abs=1e-6)
    said = {"hubbard-dimer": "no core energy", "no-pi": "ISYM = 1, which no state"}.get(name)
    assert [said in warning for warning in result["warnings"]] == [True] * bool(said)


def test_the_higher_of_two_components_that_the_orbitals_split():
    assert full_ci(CASES / "no-pi.fcidump", irrep=2)["energy"] == pytest.approx(-128.499234, abs=1e-6)


def test_an_isym_that_looks_meant_is_kept_and_the_lower_state_is_named(tmp_path):
    path = written(tmp_path, METHYLENE.replace("ISYM=1", "ISYM=3,"))
    result = full_ci(path)
    assert (result["irrep"], result["energy"]) == ("3", full_ci(path, irrep=3)["energy"])
    (warning,) = result["warnings"]
    assert "-38.47" in warning


def test_an_isym_that_may_count_from_elsewhere_is_doubted(tmp_path):
    path = written(tmp_path, METHYLENE.replace("ISYM=1", "ISYM=2"))
    (warning,) = full_ci(path)["warnings"]
    assert "OpenMolcas counts ISYM from 0, which would make it 3" in warning
    assert not full_ci(path, irrep=2)["warnings"]
    from_zero = METHYLENE.replace("1, 3, 1, 2, 1, 3", "0, 3, 0, 2, 0, 3")
    assert "count ISYM from 1" in read(tmp_path, from_zero.replace("ISYM=1", "ISYM=2")).state_doubt
    assert not read(tmp_path, from_zero.replace("ISYM=1", "ISYM=4")).state_is_named


def test_an_isym_without_states_gives_the_lowest_irrep(tmp_path):
    result = full_ci(written(tmp_path, (CASES / "no-pi.fcidump").read_text().replace("ISYM=1", "ISYM=4")))
    assert result["energy"] == pytest.approx(-128.520154, abs=1e-6)
    assert "ISYM = 4, which no state of this spin has" in result["warnings"][0]


@pytest.mark.parametrize("core_first", [False, True])
def test_a_file_cut_at_any_character_is_never_read_in_silence(tmp_path, core_first):
    *integrals, core = BODY.splitlines(keepends=True)
    whole = "".join([HEADER, core, *integrals]) if core_first else CLEAN
    assert not read(tmp_path, whole).warnings
    for length in range(len(HEADER), len(whole) - 1):
        try:
            said = read(tmp_path, whole[:length]).warnings[0]
        except hpcusp.InputError as error:
            said = str(error)
        assert "truncated" in said
