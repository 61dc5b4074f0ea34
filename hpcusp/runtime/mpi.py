"""The MPI library, and how buffers travel through it. No other module imports mpi4py."""

import time
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.runtime.errors import HpcuspError

# Counts are 32-bit before MPI-4, so buffers travel in pieces. Small ones also bound MPI's own scratch.
PIECE_BYTES = 1 << 26
NAP_SECONDS = (2e-4, 3e-3)
TESTS_PER_NAP = 4


@cache
def library() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise HpcuspError(
            "no MPI library was found. On a laptop, run `pip install mpich`. On a cluster, load the site's "
            "MPI module, as in `module load openmpi`."
        ) from error
    return MPI


def pieces(array: Array) -> list[Array]:
    flat = array.reshape(-1)
    length = PIECE_BYTES // array.itemsize
    return [flat[start : start + length] for start in range(0, flat.size, length)]


def post(communicator: Any, outgoing: Mapping[int, Array], incoming: Mapping[int, Array]) -> list[Any]:
    """Starts to send and to receive contiguous arrays, each by the other rank. Empty ones cost no message."""
    return [
        start([piece, library().BYTE], other)
        for start, arrays in ((communicator.Irecv, incoming), (communicator.Isend, outgoing))
        for other, array in arrays.items()
        for piece in pieces(array)
    ]


def wait_asleep(requests: list[Any], timeout: float = np.inf) -> bool:
    """MPI's own waits spin. This one leaves the core to others, and is false after `timeout` seconds."""
    start, are_done = time.monotonic(), library().Request.Testall
    # A test takes MPI one step on, and several may be ready.
    while not any(are_done(requests) for _ in range(TESTS_PER_NAP)):
        if (waited := time.monotonic() - start) > timeout:
            return False
        time.sleep(min(max(waited / 4, NAP_SECONDS[0]), NAP_SECONDS[1]))
    return True
