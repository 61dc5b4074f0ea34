"""A disk that really fills, and a folder that really is read-only. They are mounted, which needs root."""

import os
import subprocess

import pytest

import hpcusp
from tests.launch import run_hpcusp
from tests.running.jobs import numbers, write_job

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="only root can mount")

DMC = "[dmc]\nwalkers = 20000\nsteps = 40\nequilibration_steps = 8\ntimesteps = 0.05"


def mount(folder, options):
    subprocess.run(["mount", "-t", "tmpfs", "-o", options, "tmpfs", folder], check=True)


@pytest.fixture
def disk(tmp_path):
    folder = tmp_path / "disk"
    folder.mkdir()
    mount(folder, "size=400k")
    yield folder
    subprocess.run(["umount", folder], check=True)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_run_that_meets_a_full_and_then_a_read_only_disk_loses_nothing(tmp_path, disk, ranks):
    job, output = write_job(tmp_path, DMC), disk / "out.h5"
    for options, reason in (("remount", "No space left"), ("remount,ro", "Read-only")):
        mount(disk, options)
        ran = run_hpcusp("run", job, "-o", output, ranks=ranks)
        assert ran.returncode and ran.stderr.count(reason) == 1 and "Traceback" not in ran.stderr, ran.stderr
        assert hpcusp.load(output)["trial"]["converged"]
    mount(disk, "remount,rw,size=20m")
    for path in (output, tmp_path / "unbroken.h5"):
        assert run_hpcusp("run", job, "-o", path, ranks=ranks).returncode == 0
    assert numbers(output) == numbers(tmp_path / "unbroken.h5")
