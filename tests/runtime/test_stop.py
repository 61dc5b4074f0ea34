import math
import time

import pytest

from hpcusp.runtime.errors import InputError
from hpcusp.runtime.stop import parse_duration, slurm_seconds_left


@pytest.mark.parametrize(
    ("text", "seconds"), [("90", 90), ("0.5", 0.5), ("01:02:03", 3723), ("2-00:00:10", 172810)]
)
def test_durations(text, seconds):
    assert parse_duration(text, "--walltime") == seconds


@pytest.mark.parametrize("text", ["", "1h", "10:30", "-5", "0", "nan", "inf", "1:2:x"])
def test_what_is_no_duration_is_refused(text):
    with pytest.raises(InputError, match="--walltime.*HH:MM:SS"):
        parse_duration(text, "--walltime")


@pytest.mark.parametrize(("left", "usable"), [("1-00:00:00", 86380), ("5:00", 280), ("UNLIMITED", math.inf)])
def test_time_left_comes_from_our_own_row_of_squeue(tmp_path, monkeypatch, left, usable):
    squeue = tmp_path / "squeue"
    squeue.write_text(f"#!/bin/sh\necho '12_0 13 0:30'\necho '12_1 12 {left}'\n")
    squeue.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("SLURM_JOB_ID", "12")
    monkeypatch.delenv("SLURM_JOB_END_TIME", raising=False)
    assert slurm_seconds_left() == usable


def test_the_end_time_serves_without_squeue(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("SLURM_JOB_ID", "12")
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(int(time.time()) + 1000))
    assert slurm_seconds_left() == pytest.approx(980, abs=10)
