import errno
import fcntl

import pytest

from hpcusp.runtime import lock
from hpcusp.runtime.errors import InputError


@pytest.fixture(params=["with flock", "without flock"])
def output(request, tmp_path, monkeypatch):
    def unsupported(*_arguments):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(lock, "PULSE_SECONDS", 0.1)
    if request.param == "without flock":
        monkeypatch.setattr(fcntl, "flock", unsupported)
    return tmp_path / "out.h5"


def test_a_second_writer_is_refused(output):
    with lock.exclusive(output):
        assert lock.has_writer(output)
        with pytest.raises(InputError, match="another job is writing"), lock.exclusive(output, patience=0):
            pass
    assert not lock.has_writer(output)
    assert not list(output.parent.iterdir())


def test_a_dead_job_on_another_node_blocks_nobody(output):
    output.with_name("out.h5.lock").write_text("node17 4242 9")
    with lock.exclusive(output, patience=0):
        assert "node17" not in output.with_name("out.h5.lock").read_text()
