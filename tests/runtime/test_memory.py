import resource

import pytest

from hpcusp.runtime import memory
from hpcusp.runtime.errors import InputError
from tests.launch import run_python
from tests.running.jobs import write_job

LIMITED = """
import resource, sys
from hpcusp.cli import main
resource.setrlimit(resource.{}, (900_000_000, 900_000_000))
sys.exit(main(sys.argv[1:]))
"""


@pytest.mark.parametrize(("limit", "name"), [("RLIMIT_AS", "ulimit -v"), ("RLIMIT_DATA", "ulimit -d")])
def test_a_job_beyond_a_limit_of_the_process_is_refused_at_once(tmp_path, limit, name):
    job = write_job(tmp_path, "[ci]", '[system]\natoms = "N 0 0 0; N 0 0 1.1"\nbasis = "cc-pV5Z"\n')
    ran = run_python("-c", LIMITED.format(limit), "run", job)
    assert ran.returncode == 2 and name in ran.stderr, ran.stderr
    assert not (tmp_path / "job.h5").exists()


def test_ranks_add_their_limits_but_each_maps_what_is_shared(monkeypatch):
    monkeypatch.setenv("HPCUSP_MEMORY_GB", "100")
    monkeypatch.setattr(memory, "_process_room", lambda: {resource.RLIMIT_AS: 10**9})
    monkeypatch.setattr(memory.this_node, "ranks", 8)
    assert memory.node_memory() == 8e9
    memory.require_memory(7e9, "this", "do less")
    with pytest.raises(InputError, match=r"1\.1 GB per process"):
        memory.require_memory(2e9, "this", "do less", shared=1e9)
