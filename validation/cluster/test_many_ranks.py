"""Eight ranks, split as two nodes, against one."""

import shutil

import pytest

import hpcusp
from tests.launch import ROOT, run_hpcusp, run_python
from tests.running.jobs import numbers, write_job

EIGHT = {"ranks": 8, "HPCUSP_RANKS_PER_NODE": "4", "timeout": 900}
WATER = "O 0 0 0; H 0 0.7572 0.5865; H 0 -0.7572 0.5865"


def system(atoms, basis):
    return f'seed = 3\n[system]\natoms = "{atoms}"\nbasis = "{basis}"\n'


def on_one_and_on_eight(job):
    for name, options in (("one.h5", {}), ("eight.h5", EIGHT)):
        ran = run_hpcusp("run", job, "-o", job.with_name(name), **options)
        assert ran.returncode == 0, ran.stderr
    assert "8 ranks on 2 nodes" in ran.stderr
    return numbers(job.with_name("one.h5")), numbers(job.with_name("eight.h5"))


BEYOND_2_GIB = """
import numpy as np
from hpcusp.runtime.ranks import world
ranks, size = world(), 2**31 + 8
value = np.full(size if ranks.rank else 1, 7, np.uint8)
for share in (ranks.allgather, ranks.gather):
    assert all(len(part) == size and part.min() == 7 for part in share(value)[1:])
assert len(ranks.broadcast(value, root=1)) == size
"""


def test_values_beyond_2_gib():
    ran = run_python("-c", BEYOND_2_GIB, ranks=2)
    assert ran.returncode == 0, ran.stderr


def test_collectives():
    assert (
        run_python(ROOT / "tests" / "runtime" / "collectives.py", **EIGHT).stdout.strip() == "8 ranks on 2 nodes"
    )


@pytest.mark.parametrize(
    ("atoms", "basis"), [("H 0 0 0; H 0 0 0.74", "STO-3G"), (WATER, "6-31G")], ids=["two CSFs", "water"]
)
def test_ci(tmp_path, atoms, basis):
    one, eight = on_one_and_on_eight(write_job(tmp_path, "[ci]\npt2 = true", system(atoms, basis)))
    assert eight["scf"]["energy"] == pytest.approx(one["scf"]["energy"], abs=1e-10)
    assert eight["ci"]["csfs"] == one["ci"]["csfs"]
    assert [eight["ci"][key] for key in ("energy", "pt2")] == pytest.approx(
        [one["ci"][key] for key in ("energy", "pt2")], abs=1e-9
    )


@pytest.mark.parametrize("walkers", [5, 200])
def test_qmc(tmp_path, walkers):
    trial = '[trial]\nminimize = "variance"\nsamples = 2000\n'
    job = write_job(tmp_path, trial, system("He", "cc-pVDZ"))
    assert run_hpcusp("run", job, "-o", tmp_path / "one.h5", **(EIGHT if walkers == 5 else {})).returncode == 0
    shutil.copy(tmp_path / "one.h5", tmp_path / "eight.h5")
    vmc = f"[vmc]\nwalkers = {max(walkers, 16)}\nsteps = 500\n"
    dmc = f"[dmc]\nwalkers = {walkers}\nsteps = 500\ntimesteps = 0.05"
    write_job(tmp_path, trial + vmc + dmc, system("He", "cc-pVDZ"))
    one, eight = on_one_and_on_eight(job)
    assert one == eight
    assert hpcusp.load(tmp_path / "eight.h5")["dmc"]["energy"] == pytest.approx(-2.9037, abs=0.02)
