"""Stops, kills and failures of real processes."""

import shutil
import signal

import pytest

import hpcusp
from tests.launch import run_hpcusp, run_python
from tests.running.jobs import numbers, start, wait_for, write_job

TRIAL = '[trial]\noptimize = ["jastrow"]\nsamples = 2000\nminimize = "variance"\n'
QMC = "[vmc]\nsteps = 200\nwalkers = 128\n[dmc]\ntimesteps = [0.04, 0.02]\nwalkers = 256\nsteps = 4000\n"
OFTEN = ("--checkpoint-interval", "0.01")


def run_here(job, output):
    assert hpcusp.run(job, output, quiet=True).status == "finished"


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    """A folder with a job, its result, and its result before VMC and DMC."""
    folder = tmp_path_factory.mktemp("unbroken")
    run_here(write_job(folder, "[ci]\n" + TRIAL), folder / "trial.h5")
    run_here(write_job(folder, "[ci]\n" + TRIAL + QMC), folder / "job.h5")
    return folder


def dmc_is_beyond(walker_steps):
    return lambda summary: summary.get("dmc", {}).get("walker_steps", 0) > walker_steps


def test_kills_change_no_number(unbroken, tmp_path):
    job, output = unbroken / "job.toml", tmp_path / "out.h5"
    for moment in (lambda summary: "trial" in summary, dmc_is_beyond(0), dmc_is_beyond(1_200_000)):
        with start("run", job, "-o", output, *OFTEN) as process:
            wait_for(process, output, moment)
            process.kill()
        assert hpcusp.load(output).status == "stopped"
    run_here(job, output)
    assert numbers(output) == numbers(unbroken / "job.h5")


def test_signals_stop_a_run_that_then_moves_between_ranks(unbroken, tmp_path):
    job, output = unbroken / "job.toml", tmp_path / "out.h5"
    shutil.copy(unbroken / "trial.h5", output)
    done = 0
    for ranks, request in [(2, signal.SIGUSR1), (3, signal.SIGUSR1), (1, signal.SIGTERM), (1, signal.SIGINT)]:
        with start("run", job, "-o", output, *OFTEN, ranks=ranks) as process:
            wait_for(process, output, dmc_is_beyond(done))
            process.send_signal(request)
            printed, log = process.communicate(timeout=120)
        assert process.returncode == 75, log
        assert printed.count("status: stopped") == 1
        done = hpcusp.load(output)["dmc"]["walker_steps"]
    run_here(job, output)
    assert numbers(output) == numbers(unbroken / "job.h5")


def test_walltime_stops_a_run_and_a_tighter_target_continues_it(unbroken, tmp_path):
    job = write_job(tmp_path, f'[trial]\nfrom = "{unbroken}/trial.h5"\noptimize = []\n[vmc]\ntarget_error = 2e-3')
    loose = hpcusp.run(job, quiet=True)
    job.write_text(job.read_text().replace("2e-3", "1e-8"))
    stopped = hpcusp.run(job, walltime=2, quiet=True)
    assert (loose.status, stopped.status) == ("finished", "stopped")
    assert stopped["vmc"]["walker_steps"] >= loose["vmc"]["walker_steps"]
    assert "scf" not in stopped.summary


def test_bad_input_gets_one_message_on_many_ranks(tmp_path):
    ran = run_hpcusp("run", write_job(tmp_path, "[ci]\ncmni = 0"), ranks=3)
    assert ran.returncode == 2
    assert ran.stderr.count("did you mean cmin") == 1 and "Traceback" not in ran.stderr


FAULT_ON_ONE_RANK = """
import sys
from hpcusp.cli import main
from hpcusp.runtime.ranks import world
from hpcusp.stages.order import STAGES

if world().rank == 1:
    STAGES["ci"].start = lambda *arguments: 1 / 0
sys.exit(main(sys.argv[1:]))
"""


def test_an_error_on_one_of_the_ranks_ends_the_job(tmp_path):
    ran = run_python("-c", FAULT_ON_ONE_RANK, "run", write_job(tmp_path, "[ci]"), ranks=2, timeout=120)
    assert ran.returncode != 0
    assert ran.stderr.count("ZeroDivisionError") == 1 and "Traceback" not in ran.stderr
    assert hpcusp.load(tmp_path / "job.h5")["scf"]["converged"]
