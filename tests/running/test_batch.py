"""Jobs that nobody watches: task farms, chains of restarts, and many ranks on one checkpoint."""

import json
import shutil

import pytest

import hpcusp
from hpcusp.runtime.steps import Step
from hpcusp.stages.order import STAGES
from tests.launch import ROOT, run_python
from tests.running.jobs import write_job

DATA = ROOT / "tests" / "data"

FARM = """
import os, sys
from hpcusp.cli import main
task = os.environ.get("PMI_RANK") or os.environ["OMPI_COMM_WORLD_RANK"]
if task == "1":
    assert main(["show", "absent.h5"]) == 2
    assert main(["show", "job.h5"]) == main(["plot", "job.h5", "-o", "1.svg"]) == 0
sys.exit(main(["export", "job.h5", "--fcidump", f"{task}.fcidump"]))
"""


def test_each_task_of_a_farm_does_its_own_work(cli, tmp_path):
    write_job(tmp_path, "[scf]")
    cli("run", "job.toml")
    cli("export", "job.h5", "--fcidump", "plain")
    ran = run_python("-c", FARM, ranks=2, cwd=tmp_path)
    assert ran.returncode == 0, ran.stderr
    assert "status: finished" in ran.stdout and "absent.h5" in ran.stderr and (tmp_path / "1.svg").exists()
    assert len({(tmp_path / name).read_text() for name in ("plain", "0.fcidump", "1.fcidump")}) == 1


@pytest.mark.parametrize(
    ("stages", "more"), [("[ci]", ()), ("[scan]\nci.cmin = [0]", ()), ("[scan]\nci.cmin = [0]", ("--point", "0"))]
)
def test_starts_that_save_nothing_are_given_up(cli, tmp_path, stages, more):
    write_job(tmp_path, stages)
    short = ("run", "job.toml", "--walltime", "0.001", *more)
    starts = [cli(*short, "--give-up-after", "3") for _ in range(3)]
    assert [start.status for start in starts] == [75, 75, 1]
    assert "nothing new" in starts[2].err and "more time" in starts[2].err
    assert cli(*short).status == 75
    assert cli("run", "job.toml", "--give-up-after", "3", *more).status == 0


def test_saving_the_stored_state_again_is_no_progress(cli, monkeypatch):
    shutil.copy(DATA / "old-hdf5-stopped.h5", "out.h5")

    def statuses(change, starts):
        def stopped_at_once(_run, state):
            state.timesteps[0] += change
            yield Step("", snapshot=lambda: state)

        monkeypatch.setattr(STAGES["dmc"], "start", stopped_at_once)
        short = ("-o", "out.h5", "--walltime", "0.001", "--give-up-after", "2")
        return [cli("run", DATA / "old-hdf5.toml", *short).status for _ in range(starts)]

    assert statuses(0.01, 3) == [75, 75, 75]
    assert statuses(0, 2) == [75, 1]


WATCHED = """
import json, sys
import hpcusp
from hpcusp.runtime.ranks import world
from hpcusp.stages.order import STAGES

seen, start = {"opened": False}, STAGES["dmc"].start

def watched(run, state):
    seen["walkers"] = len(state.series[0].population)
    return start(run, state)

def note_opening(event, arguments):
    seen["opened"] |= event == "open" and "out.h5" in str(arguments[0])

STAGES["dmc"].start = watched
sys.addaudithook(note_opening)
seen["in result"] = len(hpcusp.run(sys.argv[1], "out.h5").state("dmc").series[0].population)
if everyone := world().gather(seen):
    print(json.dumps(everyone))
"""


def test_only_the_first_rank_reads_a_checkpoint_and_holds_all_walkers(tmp_path):
    shutil.copy(DATA / "old-hdf5-stopped.h5", tmp_path / "out.h5")
    ran = run_python("-c", WATCHED, DATA / "old-hdf5.toml", ranks=2, cwd=tmp_path)
    assert ran.returncode == 0, ran.stderr
    assert json.loads(ran.stdout) == [
        {"opened": True, "walkers": 64, "in result": 64},
        {"opened": False, "walkers": 0, "in result": 64},
    ]
    assert hpcusp.load(tmp_path / "out.h5").status == "finished"
