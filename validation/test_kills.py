"""SIGKILL at random moments, across all stages and during writes."""

import time
from collections import Counter

import numpy as np

import hpcusp
from tests.launch import run_hpcusp
from tests.running.jobs import HELIUM, numbers, start, wait_for, write_job

KILLS = 100
KILLS_PER_STAGE = 4
ORDER = ("scf", "ci", "trial", "vmc", "dmc")
BERYLLIUM = HELIUM.replace('"He"', '"Be"').replace("cc-pVDZ", "cc-pVTZ")
TABLES = """
[ci]
cmin = 1e-4
pt2 = true
[trial]
csfs = 4
samples = 2000
optimize = ["jastrow", "csfs"]
[vmc]
steps = 600
walkers = 128
[dmc]
timesteps = [0.04, 0.02]
walkers = 128
steps = 2000
"""


def current_stage(summary):
    return next((name for name in ORDER if not summary.get(name, {}).get("converged")), None)


def stored_seconds(summary):
    return sum(summary[name]["seconds"] for name in ORDER if name in summary)


def kill_once(job, output, stage, delay, during_a_write):
    """Kills a run `delay` seconds after it has reached `stage`. True if that cut a checkpoint short."""
    scratch = output.with_name(output.name + ".tmp")

    def has_reached(summary):
        return summary["status"] != "stopped" and current_stage(summary) in (*ORDER[ORDER.index(stage) :], None)

    with start("run", job, "-o", output, "--checkpoint-interval", "0.05") as process:
        wait_for(process, output, has_reached)
        time.sleep(delay)
        while during_a_write and process.poll() is None and not scratch.exists():
            time.sleep(2e-4)
        process.kill()
    return scratch.exists()


def test_no_kill_loses_a_checkpoint_or_changes_a_number(tmp_path):
    job = write_job(tmp_path, TABLES, head=BERYLLIUM)
    assert run_hpcusp("run", job, timeout=900).returncode == 0
    unbroken = hpcusp.load(tmp_path / "job.h5")
    random, kills, cut_writes, runs = np.random.default_rng(7), Counter(), 0, 0
    while kills.total() < KILLS:
        runs += 1
        output, kept = tmp_path / f"run-{runs}.h5", 0.0
        for stage in np.repeat(ORDER, KILLS_PER_STAGE).tolist():
            delay = random.random() * unbroken[stage]["seconds"] / KILLS_PER_STAGE
            cut_writes += kill_once(job, output, stage, delay, during_a_write=random.random() < 0.3)
            summary = hpcusp.load(output).summary
            if summary["status"] == "finished":
                break
            assert summary["status"] == "stopped"
            assert stored_seconds(summary) >= kept
            kept = stored_seconds(summary)
            kills[current_stage(summary)] += 1
        assert run_hpcusp("run", job, "-o", output, timeout=900).returncode == 0
        assert numbers(output) == numbers(tmp_path / "job.h5")
    print(f"\n{kills.total()} kills in {runs} runs, {cut_writes} of them during a write: {dict(kills)}")
    assert set(ORDER) <= set(kills)
    assert cut_writes >= 10
