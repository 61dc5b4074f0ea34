import pytest
from pydantic import ValidationError

from hpcusp.ci.options import CiOptions
from hpcusp.ci.space.size import check_ci, ci_size
from hpcusp.runtime.errors import InputError
from tests.ci.hamiltonians import molecular
from tests.ci.oracle import solve

C2V = ("A1", "A2", "B1", "B2")


@pytest.mark.parametrize(
    ("options", "dimensions", "named"),
    [
        ({"frozen_core": 5}, (13, 10, 3), "ci.frozen_core"),
        ({"irrep": "B1g"}, (13, 10, 1), "A1, A2, B1, B2"),
        ({"states": 4}, (2, 2, 1), "ci.states"),
        ({"cmin": 0}, (58, 10, 1), "ci.cmin above 0"),
        ({"cmin": 0}, (2000, 600, 1), "ci.cmin above 0"),
        ({}, (3, 4, 5), "no state of multiplicity 5"),
        ({}, (200, 100, 71), "open shells"),
    ],
)
def test_the_impossible_is_refused_from_the_dimensions(options, dimensions, named):
    with pytest.raises(InputError, match=named):
        check_ci(CiOptions(**options), *dimensions, C2V)


def test_an_irrep_that_the_orbitals_cannot_make():
    with pytest.raises(InputError, match="0 CSFs"):
        solve(molecular("He", "cc-pvdz", "D2h"), irrep="Au")


def test_a_full_ci_beyond_the_memory(monkeypatch):
    monkeypatch.setenv("HPCUSP_MEMORY_GB", "0.08")
    with pytest.raises(InputError, match="full CI"):
        check_ci(CiOptions(cmin=0), 16, 8, 1, C2V)


@pytest.mark.parametrize("options", [{"cmin": -1}, {"cmin": 1}, {"states": 0}, {"draw": "best"}, {"irrep": True}])
def test_options_out_of_range(options):
    with pytest.raises(ValidationError):
        CiOptions(**options)


def test_sizes_are_estimated_without_overflow():
    assert ci_size(CiOptions(cmin=0), 6, 6, 1, ("A",))["csfs"] == 175
    assert ci_size(CiOptions(cmin=1e-3), 2000, 600, 1, C2V)["csfs"] < 1e6
