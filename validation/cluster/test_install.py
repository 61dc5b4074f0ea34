"""Both ways to install, each in a new environment outside the checkout. They install what is committed."""

import json
import os
import subprocess
import sys
import zipfile

import pytest

from tests.launch import ROOT


def call(*command, cwd=None):
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    ran = subprocess.run([str(part) for part in command], cwd=cwd, env=variables, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout


def wheel_from_sdist(pip, folder):
    call("git", "clone", "--quiet", ROOT, folder / "clone")
    call(pip, "install", "build")
    call(pip.with_name("python"), "-m", "build", "--outdir", folder / "dist", folder / "clone")
    (wheel,) = (folder / "dist").glob("*.whl")
    files = zipfile.ZipFile(wheel).namelist()
    names = {name.split("/")[0] for name in files}
    assert {name for name in names if not name.endswith(".dist-info")} == {"hpcusp"}
    assert set(call("git", "ls-files", "hpcusp", cwd=folder / "clone").split()) <= set(files)
    return f"{wheel}[mpich]"


def git_address(_pip, _folder):
    return f"hpcusp[mpich] @ git+file://localhost{ROOT}"  # Older pips refuse an address without a host.


@pytest.mark.parametrize("requirement", [wheel_from_sdist, git_address])
def test_installed_package_runs_the_main_job(tmp_path, requirement):
    programs = tmp_path / "environment" / "bin"
    call(sys.executable, "-m", "venv", programs.parent)
    call(programs / "pip", "install", requirement(programs / "pip", tmp_path))
    (top_level,) = programs.parent.glob("lib/*/site-packages/hpcusp-*.dist-info/top_level.txt")
    assert top_level.read_text().split() == ["hpcusp"]
    job = ROOT / "examples" / "helium.toml"
    call(programs / "mpiexec", "-n", 2, programs / "hpcusp", "run", job, "-o", "out.h5", cwd=tmp_path)
    result = json.loads(call(programs / "hpcusp", "show", "out.h5", "--json", cwd=tmp_path))
    assert result["scf"]["energy"] == pytest.approx(-2.87019, abs=2e-5)
    assert result["ci"]["energy"] == pytest.approx(-2.90651, abs=2e-5)
    assert result["dmc"]["energy"] == pytest.approx(-2.907302, abs=3 * result["dmc"]["error"])
    (tmp_path / "valence.toml").write_text('[system]\natoms = "C"\nbasis = "ccECP-cc-pVDZ"\n[scf]\n')
    assert "4 electrons" in call(programs / "hpcusp", "run", "valence.toml", cwd=tmp_path)
