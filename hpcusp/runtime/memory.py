"""How much memory a job may take on this node."""

import os
from pathlib import Path

from hpcusp.runtime.errors import InputError


def _control_group_limits() -> list[int]:
    """Limits of this process's control groups and their parents, which is how SLURM and containers cap it."""
    try:
        groups = [line.split(":", 2) for line in Path("/proc/self/cgroup").read_text().splitlines()]
    except OSError:
        return []
    limits = []
    for _, controllers, group in groups:
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        for folder in (Path(group), *Path(group).parents):
            try:
                limits.append(int(Path(f"/sys/fs/cgroup/{controllers}{folder}", name).read_text()))
            except (OSError, ValueError):
                continue
    return limits


def node_memory() -> int:
    """Bytes for all ranks of this node together: HPCUSP_MEMORY_GB, or the least of the machine's limits."""
    if setting := os.environ.get("HPCUSP_MEMORY_GB"):
        try:
            return int(float(setting) * 1e9)
        except (ValueError, OverflowError):
            raise InputError(f"HPCUSP_MEMORY_GB={setting} is not a number: give gigabytes, as in 16") from None
    return min([os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), *_control_group_limits()])


def format_bytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.1f} MB"


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuses work that needs `size` bytes on a node that has fewer."""
    if size > (available := node_memory()):
        raise InputError(
            f"{what} would need {format_bytes(size)} per node, and there is {format_bytes(available)}: {remedy}"
        )
