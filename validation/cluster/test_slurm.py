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


def test_requeueing_ends_if_no_start_saves_anything(cluster, tmp_path):
    write_job(tmp_path, "[ci]")
    status, log = submit(cluster, tmp_path, "until-finished.sh", "job.toml", "--walltime", "0.01")
    assert status == 1 and log.count("stopped early") == 2, log
    assert log.count("giving up") == 1 and "more time" in log


@pytest.mark.parametrize("interface", ["none", "pmi2"])
def test_an_interactive_shell_runs_jobs_and_still_refuses_a_mismatch(cluster, tmp_path, interface):
    write_job(tmp_path, "[scf]")
    (tmp_path / "wrapper").write_text('#!/bin/bash\nhpcusp "$@"\nexit $?\n')
    (tmp_path / "wrapper").chmod(0o755)
    starts = {
        "plain": "hpcusp",
        "mpiexec": "mpiexec -launcher fork -n 2 hpcusp",
        "srun": "srun --overlap --mpi=pmi2 -n 2 hpcusp",
        "batch": "sbatch --wait -n 1 -o batch.log wrapper",
    }
    if interface == "none":
        starts |= {"refused": "srun --overlap -n 2 hpcusp", "wrapped": "srun --overlap -n 2 ./wrapper"}
    text = "; ".join(f"{start} run job.toml -o {name}.h5 &>> {name}.log" for name, start in starts.items())
    cluster.type_into(["srun", f"--mpi={interface}", "-N1", "-n2", "--pty", "bash", "--norc"], text, tmp_path)
    expected = {"plain": "1 rank on", "batch": "1 rank on", "mpiexec": "2 ranks on", "srun": "2 ranks on"}
    for name in starts:
        log = (tmp_path / f"{name}.log").read_text()
        assert log.count(expected.get(name, "does not match the MPI library")) == 1, log
        assert ("status: finished" in log) == (tmp_path / f"{name}.h5").exists() == (name in expected), log


@pytest.mark.parametrize("interface", ["none", "pmi2"])
def test_each_task_of_a_farm_exports_plots_and_shows(cluster, tmp_path, interface):
    run_hpcusp("run", write_job(tmp_path, "[scf]"))
    commands = ("export job.h5 --fcidump $n.fcidump", "plot job.h5 -o $n.png", "show job.h5 > $n.txt")
    farm = "set -e; n=$SLURM_PROCID; " + "; ".join(f"hpcusp {command}" for command in commands)
    ran = cluster.call("srun", f"--mpi={interface}", "-n2", "bash", "-c", farm, cwd=tmp_path)
    assert ran.returncode == 0, ran.stderr
    for kind in ("fcidump", "png", "txt"):
        assert (tmp_path / f"1.{kind}").read_bytes() == (tmp_path / f"0.{kind}").read_bytes() != b""
