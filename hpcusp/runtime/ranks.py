"""The communicator that physics code is handed."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from hpcusp.runtime import mpi, shared_memory
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.collectives import Collectives
from hpcusp.runtime.collectives import traffic as traffic
from hpcusp.runtime.launcher import only_inherits_a_step
from hpcusp.runtime.memory import this_node


def usable_cores() -> set[int]:
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


class Ranks(Collectives):
    """A group of MPI ranks, with its nodes and the memory that they share."""

    def __init__(self, communicator: Any = None, awake: float = np.inf) -> None:
        super().__init__(communicator, awake)
        # A rank that fails cannot know which collective the others are in, so failures meet on their own.
        self._after_failure = communicator.Dup() if self.size > 1 else communicator

    def meet_after_failure(self, timeout: float) -> bool:
        """False if some rank has not come in `timeout` seconds."""
        return self.size == 1 or mpi.wait_asleep([self._after_failure.Ibarrier()], timeout=timeout)

    def split(self, group: int) -> "Ranks":
        """The ranks that name the same `group`."""
        if self.size == 1:
            return Ranks()
        self.barrier()  # A split spins while it waits.
        return Ranks(self._communicator.Split(group, self.rank), self._awake)

    @cached_property
    def node(self) -> "Ranks":
        """The ranks that share memory with this one. HPCUSP_RANKS_PER_NODE cuts a machine into smaller nodes."""
        if self.size == 1:
            return Ranks()
        self.barrier()
        machine = Ranks(self._communicator.Split_type(mpi.library().COMM_TYPE_SHARED, self.rank), self._awake)
        limit = os.environ.get("HPCUSP_RANKS_PER_NODE", "")
        if not (limit.isdecimal() and int(limit)):
            return machine
        node = machine.split(machine.rank // int(limit))
        machine.release()
        return node

    @cached_property
    def _same_place_on_every_node(self) -> "Ranks":
        return self.split(self.node.rank)

    @cached_property
    def node_count(self) -> int:
        return int(self.sum(np.array(int(self.node.is_root))))

    def shared_zeros(self, shape: int | tuple[int, ...], dtype: DTypeLike = np.float64) -> Array:
        """An array that each node holds once. Ranks write disjoint parts, then call `complete_shared`."""
        size = int(np.prod(shape)) * np.dtype(dtype).itemsize
        if self.node.size == 1 or size == 0:
            return np.zeros(shape, dtype)
        path = self.node.broadcast(shared_memory.reserve(size) if self.node.is_root else "")
        buffer = shared_memory.attach(path, size)
        self.node.barrier()
        if self.node.is_root:
            os.unlink(path)
        return np.frombuffer(buffer, dtype).reshape(shape)

    def complete_shared(self, array: Array) -> None:
        """Adds up the nodes' copies of a shared array, so that every rank sees what any rank wrote."""
        self.node.barrier()
        leaders = self._same_place_on_every_node
        if self.node.is_root:
            leaders.sum_in_place(array)
        self.node.barrier()

    def release(self) -> None:
        """Frees a group made by `split`, as MPI has room for a few thousand only."""
        for name in ("node", "_same_place_on_every_node"):
            if name in self.__dict__:
                self.__dict__.pop(name).release()
        if self.size > 1:
            self._after_failure.Free()
        if self._communicator is not None:
            self._communicator.Free()

    def abort(self, status: int) -> None:
        """Ends every rank now. Not collective."""
        self._communicator.Abort(status)


@cache
def alone() -> Ranks:
    """This process by itself."""
    return Ranks()


@cache
def _launched() -> Ranks:
    if "mpi4py.MPI" not in sys.modules and only_inherits_a_step():
        return alone()
    everyone = mpi.library().COMM_WORLD
    spinning = Ranks(everyone.Dup())
    this_node.ranks, cores = spinning.node.size, set().union(*spinning.node.allgather(usable_cores()))
    # The load may be that of a job which has just ended, so short waits are not slowed for it.
    is_loaded = os.getloadavg()[0] > (os.cpu_count() or 1) + 0.5
    return Ranks(everyone.Dup(), 0.0 if spinning.node.size > len(cores) else 1e-3 if is_loaded else np.inf)


_apart = ContextVar("apart", default=False)


def world() -> Ranks:
    """All ranks of the job."""
    return alone() if _apart.get() else _launched()


@contextmanager
def working_apart() -> Iterator[None]:
    """Makes this process the whole world. MPI is not started, as the launcher's other tasks may never join."""
    before = _apart.set(True)
    try:
        yield
    finally:
        _apart.reset(before)


def mpi_vendor() -> str:
    if world() is alone():
        return "MPI not started"
    name, version = mpi.library().get_vendor()
    return f"{name} {'.'.join(map(str, version))}"
