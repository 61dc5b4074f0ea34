"""The shipped job scripts, submitted to a real SLURM."""

import shutil

import pytest

import hpcusp
from tests.launch import ROOT, run_hpcusp
from tests.running.jobs import numbers, write_job
from validation.cluster.slurm import running_cluster

SCRIPTS = ROOT / "jobscripts"


@pytest.fixture(scope="module")
def cluster():
    with running_cluster() as running:
        yield running


def submit(cluster, folder, script, *arguments, options=()):
    submitted = cluster.call("sbatch", "--wait", *options, SCRIPTS / script, *arguments, cwd=folder)
    cluster.wait_for_empty_queue()
    return submitted.returncode, "".join(path.read_text() for path in sorted(folder.glob("slurm-*.out")))


@pytest.mark.parametrize(("script", "ranks"), [("one-node.sh", 2), ("several-nodes.sh", 4)])
def test_script_runs_a_job(cluster, tmp_path, script, ranks):
    write_job(tmp_path, "[ci]\ncmin = 0")
    status, log = submit(cluster, tmp_path, script, "job.toml")
    assert status == 0, log
    assert f"{ranks} ranks" in log
    assert hpcusp.load(tmp_path / "job.h5")["ci"]["energy"] == pytest.approx(-2.88759483, abs=1e-7)


def test_requeued_job_ends_with_the_numbers_of_an_unbroken_one(cluster, tmp_path):
    stages = "[ci]\n[dmc]\ntimesteps = [0.02, 0.01]\nwalkers = 1024\nsteps = "
    # On any machine the job is to last about three times its wall time.
    run_hpcusp("run", write_job(tmp_path, f"{stages}3000"), ranks=2)
    job = write_job(tmp_path, f"{stages}{round(3000 * 25 / hpcusp.load(tmp_path / 'job.h5')['dmc']['seconds'])}")
    _, log = submit(cluster, tmp_path, "until-finished.sh", "job.toml", "--fresh", "--walltime", "9")
    print(f"stopped {log.count('stopped early')} times")
    assert log.count("stopped early") >= 2, log
    assert run_hpcusp("run", job, "-o", tmp_path / "unbroken.h5", ranks=2).returncode == 0
    assert numbers(tmp_path / "job.h5") == numbers(tmp_path / "unbroken.h5")


def test_run_stops_before_the_time_limit(cluster, tmp_path):
    write_job(tmp_path, "[dmc]\ntarget_error = 1e-7")
    status, log = submit(cluster, tmp_path, "one-node.sh", "job.toml", options=["--time=1", "--ntasks-per-node=1"])
    assert status == 75, log
    assert "TIME LIMIT" not in log
    assert hpcusp.load(tmp_path / "job.h5")["dmc"]["walker_steps"] > 0


def test_array_is_read_as_one_scan(cluster, tmp_path):
    shutil.copy(ROOT / "examples" / "helium-scan.toml", tmp_path / "scan.toml")
    status, log = submit(cluster, tmp_path, "scan-array.sh", "scan.toml")
    assert status == 0, log
    assert run_hpcusp("run", "scan.toml", "-o", "whole.h5", cwd=tmp_path).returncode == 0
    from_array, whole = hpcusp.load(tmp_path / "scan.h5"), hpcusp.load(tmp_path / "whole.h5")
    assert from_array.status == "finished"
    assert [point["ci"]["energy"] for point in from_array.points] == [p["ci"]["energy"] for p in whole.points]


def test_plain_srun_is_explained(cluster, tmp_path):
    write_job(tmp_path, "[scf]")
    launched = cluster.call("srun", "--nodes=1", "--ntasks=2", "hpcusp", "run", "job.toml", cwd=tmp_path)
    assert launched.returncode == 2
    assert launched.stderr.count("does not match the MPI library") == 1
    assert not (tmp_path / "job.h5").exists()
