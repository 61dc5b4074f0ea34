import json
import shutil

import pytest

import hpcusp
from tests.launch import ROOT

STAGES_OF_VERSION_1 = ("system", "interaction", "scf", "ci", "trial", "vmc", "dmc")
DATA = ROOT / "tests" / "data"


def test_a_version_1_file_opens_whole():
    result = hpcusp.load(DATA / "format-1.h5")
    assert result.status == "finished"
    assert all(result.state(stage) is not None for stage in STAGES_OF_VERSION_1)
    for stage, energy in json.loads((DATA / "format-1.json").read_text()).items():
        assert result[stage]["energy"] == energy
        assert result.state(stage).summary()["energy"] == pytest.approx(energy, abs=1e-12)


def test_a_version_1_file_can_be_continued(cli, tmp_path):
    shutil.copy(DATA / "format-1.h5", tmp_path / "old.h5")
    before = hpcusp.load("old.h5")["dmc"]["walker_steps"]
    ran = cli("run", DATA / "format-1.toml", "-o", "old.h5", "--set", "dmc.steps=800")
    assert ran.status == 0, ran.err
    assert hpcusp.load("old.h5")["dmc"]["walker_steps"] == before + 2 * 400 * 32
