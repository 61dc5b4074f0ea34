"""The communicator that physics code is handed. No other module imports mpi4py."""

import os
import pickle
import time
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import accumulate, pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from hpcusp.runtime import shared_memory
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.errors import HpcuspError

T = TypeVar("T")

# Counts are 32-bit before MPI-4, so buffers travel in pieces. Small ones also bound MPI's own scratch.
PIECE_BYTES = 1 << 26


@cache
def _mpi() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise HpcuspError(
            "no MPI library was found. On a laptop, run `pip install mpich`. On a cluster, load the site's "
            "MPI module, as in `module load openmpi`."
        ) from error
    return MPI


def _pieces(array: Array) -> list[Array]:
    flat = array.reshape(-1)
    length = PIECE_BYTES // array.itemsize
    return [flat[start : start + length] for start in range(0, flat.size, length)]


def _overlaps(edges: Sequence[int], rank: int, other_edges: Sequence[int]) -> Iterator[tuple[int, slice]]:
    """The ranks whose part by `other_edges` meets that of `rank` by `edges`, and where within the latter."""
    start, stop = edges[rank : rank + 2]
    for other in range(bisect_right(other_edges, start) - 1, bisect_left(other_edges, stop)):
        if (first := max(other_edges[other], start)) < (last := min(other_edges[other + 1], stop)):
            yield other, slice(first - start, last - start)


def _packed(value: Any) -> Array:
    return np.frombuffer(pickle.dumps(value, pickle.HIGHEST_PROTOCOL), np.uint8)


def usable_cores() -> set[int]:
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


@dataclass
class Traffic:
    """Collective calls made by this process, and the bytes of arrays that it gave them."""

    calls: int = 0
    bytes: int = 0


traffic = Traffic()


def _wait_asleep(request: Any, timeout: float = np.inf) -> bool:
    start = time.monotonic()
    while not request.Test():
        if (waited := time.monotonic() - start) > timeout:
            return False
        if waited < 1e-3:
            os.sched_yield()
        else:
            time.sleep(min(waited / 8, 0.005))
    return True


class Ranks:
    """A group of MPI ranks. Every method but `share` and `edges` is collective."""

    def __init__(self, communicator: Any, crowded: bool = False) -> None:
        self._communicator = communicator
        self._crowded = crowded
        self.rank: int = communicator.rank
        self.size: int = communicator.size
        self.is_root = self.rank == 0
        # A rank that fails cannot know which collective the others are in, so failures meet on their own.
        self._after_failure = communicator.Dup() if self.size > 1 else communicator

    @property
    def _comm(self) -> Any:
        """MPI spins while it waits. With too few cores, meet first and leave the core to those still busy."""
        traffic.calls += 1
        if self._crowded and self.size > 1:
            self.wait_for_all()
        return self._communicator

    def wait_for_all(self) -> None:
        """A barrier that sleeps."""
        _wait_asleep(self._communicator.Ibarrier())

    def meet_after_failure(self, timeout: float) -> bool:
        """False if some rank has not come in `timeout` seconds."""
        return _wait_asleep(self._after_failure.Ibarrier(), timeout)

    def barrier(self) -> None:
        if self.size > 1:
            self._comm.Barrier()

    def edges(self, count: int) -> list[int]:
        """Where each rank's `share` starts, and then `count`."""
        return [count * rank // self.size for rank in range(self.size + 1)]

    def share(self, count: int) -> slice:
        """This rank's contiguous part of `count` items. It may be empty."""
        return slice(count * self.rank // self.size, count * (self.rank + 1) // self.size)

    def broadcast(self, value: T, root: int = 0) -> T:
        """A Python value of any size."""
        if self.size == 1:
            return value
        from mpi4py.util import pkl5

        received = pkl5.Intracomm(self._comm).bcast(value, root)
        return value if self.rank == root else received

    def allgather(self, value: T) -> list[T]:
        """Every rank's Python value, of any size."""
        if self.size == 1:
            return [value]
        joined, edges = self._joined(_packed(value))
        return [pickle.loads(joined[start:stop].data) for start, stop in pairwise(edges)]

    def gather(self, value: T) -> list[T]:
        """Every rank's Python value, of any size, on rank 0. The others get an empty list."""
        nothing = np.empty(0, np.uint8)
        received = self.exchange([nothing if self.is_root else _packed(value)] + [nothing] * (self.size - 1))
        return [value, *(pickle.loads(part.data) for part in received[1:])] if self.is_root else []

    def deal(self, values: Sequence[T]) -> T:
        """Rank 0 has a Python value of any size for each rank, which gets its own. The others' are not read."""
        outgoing = [np.empty(0, np.uint8)] * self.size
        if self.is_root:
            outgoing[1:] = map(_packed, values[1:])
        received = self.exchange(outgoing)
        return values[0] if self.is_root else pickle.loads(received[0].data)

    def any(self, flag: bool) -> bool:
        return bool(self.sum(np.array(int(flag))))

    def sum(self, array: Array) -> Array:
        """The sum over ranks. For integers it is exact, and so the same for any number of ranks."""
        total = np.array(array, order="C")
        self.sum_in_place(total)
        return total

    def sum_in_place(self, array: Array) -> None:
        if not array.flags.c_contiguous:
            raise ValueError("an array summed in place must be contiguous")
        if self.size > 1:
            traffic.bytes += array.nbytes
            for piece in _pieces(array):
                self._comm.Allreduce(_mpi().IN_PLACE, piece)

    def concatenate(self, rows: Array) -> Array:
        """All ranks' rows in rank order, on every rank."""
        return rows if self.size == 1 else self._joined(rows)[0]

    def _joined(self, rows: Array) -> tuple[Array, list[int]]:
        counts = np.empty(self.size, np.int64)
        self._comm.Allgather(np.array([len(rows)], np.int64), counts)
        edges = list(accumulate(counts.tolist(), initial=0))
        joined = np.empty((edges[-1], *rows.shape[1:]), rows.dtype)
        joined[edges[self.rank] : edges[self.rank + 1]] = rows
        self.complete_in_place(joined, edges)
        return joined, edges

    def complete_in_place(self, array: Array, edges: Sequence[int]) -> None:
        """Rank r has filled the rows edges[r] to edges[r + 1] of a contiguous array, and gets all the others."""
        if self.size == 1:
            return
        own = array[edges[self.rank] : edges[self.rank + 1]]
        if array.nbytes > PIECE_BYTES:
            for start, rows in zip(edges, self.exchange([own] * self.size), strict=False):
                array[start : start + len(rows)] = rows
            return
        traffic.bytes += own.nbytes
        row_bytes = array.nbytes // max(len(array), 1)
        counts = [(stop - start) * row_bytes for start, stop in pairwise(edges)]
        self._comm.Allgatherv(_mpi().IN_PLACE, [array, counts, _mpi().BYTE])

    def concatenate_on_root(self, rows: Array) -> Array:
        """All ranks' rows in rank order on rank 0, and no rows elsewhere."""
        return np.concatenate(self.exchange([rows] + [rows[:0]] * (self.size - 1)))

    def scatter(self, rows: Array, edges: Sequence[int] | None = None) -> Array:
        """This rank's `share` of rank 0's rows, or its part by `edges`. The others' give only a row's form."""
        count = self.broadcast(len(rows))
        return self.recut(rows, [0] + [count] * self.size, self.edges(count) if edges is None else edges)

    def exchange(self, outgoing: Sequence[Array]) -> list[Array]:
        """Sends outgoing[r] straight to rank r, and returns what each rank sent here.

        The arrays differ in their number of rows only. Empty ones cost no message.
        """
        if self.size == 1:
            return [outgoing[0]]
        outgoing = [np.ascontiguousarray(rows) for rows in outgoing]
        counts = np.empty(self.size, np.int64)
        self._comm.Alltoall(np.array([len(rows) for rows in outgoing], np.int64), counts)
        own, comm, byte = outgoing[self.rank], self._communicator, _mpi().BYTE
        incoming, requests = [], []
        for other, count in enumerate(counts):
            incoming.append(own if other == self.rank else np.empty((count, *own.shape[1:]), own.dtype))
            if other != self.rank:
                traffic.bytes += outgoing[other].nbytes
                requests += [comm.Irecv([piece, byte], other) for piece in _pieces(incoming[other])]
                requests += [comm.Isend([piece, byte], other) for piece in _pieces(outgoing[other])]
        _mpi().Request.Waitall(requests)
        return incoming

    def recut(self, rows: Array, held: Sequence[int], wanted: Sequence[int]) -> Array:
        """For an array of which rank r has the rows held[r] to held[r + 1], this rank's rows by `wanted`.

        Only ranks whose parts overlap exchange a message.
        """
        if self.size == 1:
            return rows
        rows, comm, byte = np.ascontiguousarray(rows), self._comm, _mpi().BYTE
        own = np.empty((wanted[self.rank + 1] - wanted[self.rank], *rows.shape[1:]), rows.dtype)
        incoming, outgoing = dict(_overlaps(wanted, self.rank, held)), dict(_overlaps(held, self.rank, wanted))
        if self.rank in incoming:
            own[incoming.pop(self.rank)] = rows[outgoing.pop(self.rank)]
        requests = []
        for other, part in incoming.items():
            requests += [comm.Irecv([piece, byte], other) for piece in _pieces(own[part])]
        for other, part in outgoing.items():
            traffic.bytes += rows[part].nbytes
            requests += [comm.Isend([piece, byte], other) for piece in _pieces(rows[part])]
        _mpi().Request.Waitall(requests)
        return own

    def split(self, group: int) -> "Ranks":
        """The ranks that name the same `group`."""
        return Ranks(self._comm.Split(group, self.rank), self._crowded)

    @cached_property
    def node(self) -> "Ranks":
        """The ranks that share memory with this one. HPCUSP_RANKS_PER_NODE cuts a machine into smaller nodes."""
        machine = Ranks(self._comm.Split_type(_mpi().COMM_TYPE_SHARED, self.rank), self._crowded)
        limit = os.environ.get("HPCUSP_RANKS_PER_NODE", "")
        return machine.split(machine.rank // int(limit)) if limit.isdecimal() and int(limit) else machine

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
        self._communicator.Free()

    def abort(self, status: int) -> None:
        """Ends every rank now. Not collective."""
        self._communicator.Abort(status)


@cache
def alone() -> Ranks:
    """This process by itself."""
    return Ranks(_mpi().COMM_SELF)


@cache
def world() -> Ranks:
    """All ranks of the job."""
    spinning = Ranks(_mpi().COMM_WORLD.Dup())
    cores = set().union(*spinning.node.allgather(usable_cores()))
    crowded = spinning.node.size > len(cores) or os.getloadavg()[0] > (os.cpu_count() or 1) + 0.5
    return Ranks(_mpi().COMM_WORLD.Dup(), spinning.any(crowded))


def mpi_vendor() -> str:
    name, version = _mpi().get_vendor()
    return f"{name} {'.'.join(map(str, version))}"
