"""SIGKILL at random moments, across all stages and during writes."""

import time
from collections import Counter

import numpy as np

import hpcusp
from tests.launch import run_hpcusp
from tests.workflow.jobs import HELIUM, numbers, start, write_job

KILLS = 100
BERYLLIUM = HELIUM.replace('"He"', '"Be"').replace("cc-pVDZ", "cc-pVTZ")
STAGES = """
[ci]
cmin = 1e-4
pt2 = true
[trial]
csfs = 4
samples = 3000
minimize = "variance"
[vmc]
steps = 600
walkers = 128
[dmc]
timesteps = [0.04, 0.02]
walkers = 128
steps = 2000
"""


def wait_for_a_write(process, output):
    """Returns as soon as the next checkpoint is being written."""
    scratch = output.with_name(output.name + ".tmp")
    before = scratch.stat().st_mtime_ns if scratch.exists() else None
    while process.poll() is None:
        try:
            if scratch.stat().st_mtime_ns != before:
                return
        except FileNotFoundError:
            time.sleep(2e-4)


def progress(output):
    """The stage under way, and the seconds of work that the file holds."""
    summary = hpcusp.load(output).summary if output.exists() else {}
    stages = ("scf", "ci", "trial", "vmc", "dmc")
    current = next((name for name in stages if not summary.get(name, {}).get("converged")), "dmc")
    return current, sum(summary[name]["seconds"] for name in stages if name in summary)


def test_no_kill_loses_a_checkpoint_or_changes_a_number(tmp_path):
    job = write_job(tmp_path, STAGES, head=BERYLLIUM)
    assert run_hpcusp("run", job, timeout=900).returncode == 0
    duration = progress(tmp_path / "job.h5")[1]
    random, kills, runs = np.random.default_rng(7), Counter(), 0
    while kills.total() < KILLS:
        runs += 1
        output, kept = tmp_path / f"run-{runs}.h5", 0.0
        while True:
            with start("run", job, "-o", output, "--checkpoint-interval", "0.05") as process:
                if kills.total() >= KILLS:
                    process.communicate()
                while process.poll() is None and not process.stderr.readline().startswith("seed"):
                    pass
                time.sleep(duration / 5 * random.random() ** 2)
                if random.random() < 0.3:
                    wait_for_a_write(process, output)
                process.kill()
            if process.returncode == 0 or (output.exists() and hpcusp.load(output).status == "finished"):
                break
            assert process.returncode == -9
            stage, seconds = progress(output)
            assert seconds >= kept
            kept = seconds
            kills[stage + (" (writing)" if output.with_name(output.name + ".tmp").exists() else "")] += 1
        assert numbers(output) == numbers(tmp_path / "job.h5")
    print(f"\n{kills.total()} kills over {runs} runs, all bit-identical: {dict(sorted(kills.items()))}")
    assert {"scf", "ci", "trial", "vmc", "dmc"} <= {name.split()[0] for name in kills}
    assert any("writing" in name for name in kills)
