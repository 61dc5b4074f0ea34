"""How much memory a job may take on this node."""

import os
import resource
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from hpcusp.runtime.errors import InputError

# Limits of each process: the shell's name for it, and the line of /proc/self/status that counts against it.
PROCESS_LIMITS = {resource.RLIMIT_AS: ("ulimit -v", "VmSize"), resource.RLIMIT_DATA: ("ulimit -d", "VmData")}
# For the libraries that are loaded later, and the buffers of their BLAS.
LATE_LIBRARY_BYTES = 100e6


@dataclass
class Node:
    """How many of the job's ranks lie on this node. It is known once MPI has started."""

    ranks: int = 1


this_node = Node()


@cache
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


def _machine_memory() -> int:
    if setting := os.environ.get("HPCUSP_MEMORY_GB"):
        try:
            return int(float(setting) * 1e9)
        except (ValueError, OverflowError):
            raise InputError(f"HPCUSP_MEMORY_GB={setting} is not a number: give gigabytes, as in 16") from None
    return min([os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), *_control_group_limits()])


@cache
def _taken_at_first(line_name: str) -> float:
    """What the program itself takes of a limit. It is read once, before the work that it leaves room for."""
    try:
        lines = dict(line.partition(":")[::2] for line in Path("/proc/self/status").read_text().splitlines())
        return 1024 * int(lines[line_name].split()[0]) + LATE_LIBRARY_BYTES
    except (OSError, KeyError):
        return LATE_LIBRARY_BYTES


def _process_room() -> dict[int, int]:
    """The bytes that are left under each limit of this process that is set."""
    limits = {kind: resource.getrlimit(kind)[0] for kind in PROCESS_LIMITS}
    return {
        kind: max(int(limit - _taken_at_first(PROCESS_LIMITS[kind][1])), 0)
        for kind, limit in limits.items()
        if limit != resource.RLIM_INFINITY
    }


def node_memory() -> int:
    """Bytes for all ranks of this node together.

    That is HPCUSP_MEMORY_GB or else the least of the machine's limits, and no more than the ranks' own allow.
    """
    return min([_machine_memory(), *(this_node.ranks * room for room in _process_room().values())])


def format_bytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.1f} MB"


def require_memory(size: float, what: str, remedy: str, shared: float = 0.0, ranks: int | None = None) -> None:
    """Refuses work that needs `size` bytes on a node that has fewer.

    The node's `ranks` hold `shared` of them in common, and equal parts of the rest. What is common takes the
    addresses of each of them, but is nobody's data.
    """
    if size > (available := _machine_memory()):
        raise InputError(
            f"{what} would need {format_bytes(size)} per node, and there is {format_bytes(available)}: {remedy}"
        )
    ranks = ranks or this_node.ranks
    for kind, room in _process_room().items():
        own = (size - shared) / ranks + (shared if kind == resource.RLIMIT_AS or ranks == 1 else 0)
        if own > room:
            raise InputError(
                f"{what} would need {format_bytes(own)} per process, and `{PROCESS_LIMITS[kind][0]}` leaves "
                f"{format_bytes(room)}: raise that limit, or {remedy}"
            )
