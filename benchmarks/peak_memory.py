"""The peak memory of this process."""

import resource
from pathlib import Path


def peak_megabytes() -> float:
    """On Linux, getrusage would also count what the parent process held when it started this one."""
    if not (status := Path("/proc/self/status")).exists():
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # macOS counts bytes
    return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
