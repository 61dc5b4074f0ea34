"""Through the whole program. validation/test_ci.py runs every case."""

import pytest

from tests.ci.reference import CASES, error_and_tolerance


@pytest.mark.parametrize("case", [case for case in CASES if case[0] != "He" or case[1] == "cc-pVTZ"][::5], ids=str)
def test_full_ci(case):
    error, tolerance = error_and_tolerance(*case)
    assert abs(error) < tolerance
