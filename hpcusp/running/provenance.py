"""What is needed to account for a number later: one entry for each start of the program."""

import platform
import sys
from datetime import UTC, datetime
from typing import Any

from hpcusp.runtime.kernels import vector_level
from hpcusp.runtime.ranks import Ranks, mpi_vendor
from hpcusp.runtime.version import __version__

LIBRARIES = ("numpy", "scipy", "h5py", "mpi4py", "basis_set_exchange")


def library_versions() -> dict[str, str]:
    """Of the libraries that this process has loaded."""
    loaded = {name: getattr(sys.modules.get(name), "__version__", None) for name in LIBRARIES}
    known = {name: str(version) for name, version in loaded.items() if version}
    return {"hpcusp": __version__, "python": platform.python_version(), **known}


def describe_run(ranks: Ranks) -> dict[str, Any]:
    return {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": library_versions(),
        "mpi": mpi_vendor(),
        "ranks": ranks.size,
        "nodes": ranks.node_count,
        "vector_level": vector_level(),
    }


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def banner(ranks: Ranks) -> str:
    return (
        f"hpcusp {__version__}: {counted(ranks.size, 'rank')} on {counted(ranks.node_count, 'node')}, "
        f"{mpi_vendor()}, {vector_level()} kernels"
    )
