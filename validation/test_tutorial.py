"""The tutorial's DMC from DFT orbitals gives the energy that it promises."""

import re

import pytest

from tests.launch import ROOT


def test_the_tutorial_goes_from_dft_to_dmc_in_ten_lines(tmp_path, monkeypatch):
    [code] = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(), re.DOTALL)
    monkeypatch.chdir(tmp_path)
    exec(code, names := {})
    dmc = names["result"]["dmc"]
    assert len(code.splitlines()) <= 10 and dmc["error"] < 1.1e-3
    assert dmc["energy"] == pytest.approx(-8.0705, abs=3e-4 + 3 * dmc["error"])
