"""Jobs across two hosts that talk TCP, against one host. Making the hosts needs root."""

import sys

import pytest

import hpcusp
from hpcusp.stages.order import STAGES
from tests.running.jobs import numbers, wait_for, write_job
from validation.cluster.network import HOSTS, bytes_sent, kill, processes, running_network
from validation.cluster.slurm import wait_until

RANKS = 4
# QMC cannot start from a transcorrelated CI, so that stage has a job of its own.
TOGETHER = [name for name in STAGES if name != "transcorrelation"]
BERYLLIUM = 'seed = 3\n[system]\natoms = "Be"\nbasis = "cc-pVDZ"\n'
WATER = 'seed = 3\n[system]\natoms = "O 0 0 0; H 0 0.7572 0.5865; H 0 -0.7572 0.5865"\nbasis = "6-31G"\n'
KEYS = {
    "ci": "pt2 = true",
    "trial": 'minimize = "variance"\nsamples = 4000',
    "vmc": "walkers = 128\nsteps = 200",
    "dmc": "walkers = 256\nsteps = 3000\ntimesteps = 0.02",
}


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    with running_network(tmp_path_factory.mktemp("network")) as running:
        yield running


@pytest.fixture(scope="module")
def job(network, tmp_path_factory):
    """A job with all stages, beside its result from one host."""
    tables = "\n".join(f"[{name}]\n{KEYS.get(name, '')}" for name in TOGETHER)
    path = write_job(tmp_path_factory.mktemp("job"), tables, BERYLLIUM)
    assert "4 ranks on 1 node" in network.run(HOSTS[:1], RANKS, "run", path)
    return path


def run_on_both(network, job, output):
    before = bytes_sent(HOSTS[1])
    assert "4 ranks on 2 nodes" in network.run(HOSTS, RANKS, "run", job, "-o", output)
    assert bytes_sent(HOSTS[1]) - before > 100_000
    return numbers(output)


def test_all_stages_give_the_digits_of_one_host(network, job, tmp_path):
    found = run_on_both(network, job, tmp_path / "out.h5")
    assert found.keys() >= set(TOGETHER)
    assert found == numbers(job.with_suffix(".h5"))


@pytest.mark.parametrize(
    ("system", "tables"), [(WATER, ""), (BERYLLIUM, "[transcorrelation]\nsamples = 20000\n")], ids=["plain", "xTC"]
)
def test_selected_ci_gives_the_digits_of_one_host(network, tmp_path, system, tables):
    job = write_job(tmp_path, f"{tables}[ci]\npt2 = true", system)
    network.run(HOSTS[:1], RANKS, "run", job)
    assert run_on_both(network, job, tmp_path / "out.h5") == numbers(tmp_path / "job.h5")


@pytest.mark.parametrize(("lost", "left"), [HOSTS[::-1], HOSTS], ids=["second host", "host of rank 0"])
def test_a_job_that_loses_a_host_ends_and_resumes_on_the_other(network, job, tmp_path, lost, left):
    output = tmp_path / "out.h5"
    process = network.start(HOSTS, RANKS, "run", job, "-o", output, "--checkpoint-interval", "0.01")
    wait_for(process, output, lambda summary: summary.get("dmc", {}).get("walker_steps", 0) > 0)
    assert kill(lost, sys.executable) > 0
    process.communicate(timeout=60)
    assert process.returncode != 0
    wait_until(lambda: not any(map(processes, HOSTS)), "all ranks to end")
    assert not hpcusp.load(output)["dmc"]["converged"]
    log = network.run([left], RANKS // 2, "run", job, "-o", output)
    assert "2 ranks on 1 node" in log and "dmc: resuming" in log
    assert numbers(output) == numbers(job.with_suffix(".h5"))
