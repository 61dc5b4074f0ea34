"""Small jobs, and ways to watch and compare their results."""

import subprocess
import time

import hpcusp
from tests.launch import command, environment

HELIUM = 'seed = 7\n[system]\natoms = "He"\nbasis = "cc-pVDZ"\n'
HELIUM_HF = -2.85516048
HELIUM_FCI = -2.88759483


def write_job(folder, stages, head=HELIUM):
    path = folder / "job.toml"
    path.write_text(f"{head}{stages}\n")
    return path


def without_timings(value):
    if isinstance(value, dict):
        return {key: without_timings(item) for key, item in value.items() if key not in ("seconds", "integrals")}
    return [without_timings(item) for item in value] if isinstance(value, list) else value


def numbers(path):
    return without_timings(hpcusp.load(path).summary)


def start(*arguments, ranks=1):
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(
        command("-m", "hpcusp", *arguments, ranks=ranks), env=environment(), text=True, **pipes
    )


def wait_for(process, path, condition):
    """Polls the result of a running job until its summary meets `condition`."""
    deadline = time.monotonic() + 240
    while not (path.exists() and condition(hpcusp.load(path).summary)):
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.03)
