"""Moving values and arrays of any size among ranks."""

import pickle
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise, starmap
from typing import Any, TypeVar

import numpy as np

from hpcusp.runtime import mpi
from hpcusp.runtime.arrays import Array

T = TypeVar("T")


def _overlaps(edges: Sequence[int], rank: int, other_edges: Sequence[int]) -> Iterator[tuple[int, slice]]:
    """The ranks whose part by `other_edges` meets that of `rank` by `edges`, and where within the latter."""
    start, stop = edges[rank : rank + 2]
    for other in range(bisect_right(other_edges, start) - 1, bisect_left(other_edges, stop)):
        if (first := max(other_edges[other], start)) < (last := min(other_edges[other + 1], stop)):
            yield other, slice(first - start, last - start)


def _packed(value: Any) -> Array:
    return np.frombuffer(pickle.dumps(value, pickle.HIGHEST_PROTOCOL), np.uint8)


@dataclass
class Traffic:
    """Collective calls made by this process, and the bytes that it gave them."""

    calls: int = 0
    bytes: int = 0


traffic = Traffic()


class Collectives:
    """Every method but `share` and `edges` is collective. One rank needs no MPI.

    A rank that waits stays `awake` for so many seconds, and then leaves its core to those still busy.
    """

    def __init__(self, communicator: Any = None, awake: float = np.inf) -> None:
        self._communicator = communicator
        self._awake = awake
        self.rank: int = 0 if communicator is None else communicator.rank
        self.size: int = 1 if communicator is None else communicator.size
        self.is_root = self.rank == 0

    def _wait(self, *requests: Any, size: int = 0) -> None:
        traffic.calls += 1
        if self._awake < np.inf:
            mpi.wait_asleep(list(requests), self._awake, size)
        else:
            mpi.library().Request.Waitall(list(requests))

    def _move(self, outgoing: Mapping[int, Array], incoming: Mapping[int, Array]) -> None:
        traffic.bytes += sum(rows.nbytes for rows in outgoing.values())
        largest = max((rows.nbytes for rows in (*outgoing.values(), *incoming.values())), default=0)
        self._wait(*mpi.post(self._communicator, outgoing, incoming), size=largest)

    def wait_for_all(self) -> None:
        """A barrier that sleeps."""
        if self.size > 1:
            mpi.wait_asleep([self._communicator.Ibarrier()])

    def barrier(self) -> None:
        if self.size > 1:
            self._wait(self._communicator.Ibarrier())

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
        is_sender = self.rank == root
        packed = _packed(value) if is_sender else np.empty(0, np.uint8)
        length = np.array([len(packed)], np.int64)
        self._wait(self._communicator.Ibcast(length, root))
        packed = packed if is_sender else np.empty(length[0], np.uint8)
        traffic.bytes += is_sender * len(packed)
        for piece in mpi.pieces(packed):
            self._wait(self._communicator.Ibcast(piece, root), size=piece.nbytes)
        return value if is_sender else pickle.loads(packed.data)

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

    def largest(self, array: Array) -> Array:
        """Each element's maximum over the ranks, for a small array."""
        largest = np.array(array, order="C")
        if self.size > 1:
            traffic.bytes += largest.nbytes
            self._wait(self._communicator.Iallreduce(mpi.library().IN_PLACE, largest, mpi.library().MAX))
        return largest

    def sum_in_place(self, array: Array) -> None:
        if not array.flags.c_contiguous:
            raise ValueError("an array summed in place must be contiguous")
        if self.size > 1:
            traffic.bytes += array.nbytes
            for piece in mpi.pieces(array):
                self._wait(self._communicator.Iallreduce(mpi.library().IN_PLACE, piece), size=piece.nbytes)

    def concatenate(self, rows: Array) -> Array:
        """All ranks' rows in rank order, on every rank."""
        return rows if self.size == 1 else self._joined(rows)[0]

    def _joined(self, rows: Array) -> tuple[Array, list[int]]:
        count, counts = np.array([len(rows)], np.int64), np.empty(self.size, np.int64)
        self._wait(self._communicator.Iallgather(count, counts))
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
        if array.nbytes > mpi.PIECE_BYTES:
            others = {r: array[start:stop] for r, (start, stop) in enumerate(pairwise(edges)) if r != self.rank}
            return self._move(dict.fromkeys(others, own), others)
        traffic.bytes += own.nbytes
        row_bytes = array.nbytes // max(len(array), 1)
        counts = [(stop - start) * row_bytes for start, stop in pairwise(edges)]
        request = self._communicator.Iallgatherv(mpi.library().IN_PLACE, [array, counts, mpi.library().BYTE])
        self._wait(request, size=array.nbytes)

    def concatenate_on_root(self, rows: Array) -> Array:
        """All ranks' rows in rank order on rank 0, and no rows elsewhere."""
        return np.concatenate(self.exchange([rows] + [rows[:0]] * (self.size - 1)))

    def scatter(self, rows: Array, edges: Sequence[int] | None = None) -> Array:
        """This rank's `share` of rank 0's rows, or its part by `edges`. The others' give only a row's form."""
        count = self.broadcast(len(rows))
        return self.recut(rows, [0] + [count] * self.size, self.edges(count) if edges is None else edges)

    def incoming_counts(self, outgoing: Sequence[int] | Array) -> Array:
        """For outgoing[r] rows that go to rank r, how many each rank has for this one."""
        outgoing = np.array(outgoing, np.int64)
        incoming = outgoing.copy()
        if self.size > 1:
            self._wait(self._communicator.Ialltoall(outgoing, incoming))
        return incoming

    def exchange(self, outgoing: Sequence[Array]) -> list[Array]:
        """Sends outgoing[r] straight to rank r, and returns what each rank sent here.

        The arrays differ in their number of rows only. Empty ones cost no message.
        """
        if self.size == 1:
            return [outgoing[0]]
        sent = dict(enumerate(map(np.ascontiguousarray, outgoing)))
        own, counts = sent.pop(self.rank), self.incoming_counts([len(rows) for rows in outgoing])
        received = {other: np.empty((counts[other], *own.shape[1:]), own.dtype) for other in sent}
        self._move(sent, received)
        return [received.get(other, own) for other in range(self.size)]

    def transfer(self, rows: Array, sent: Sequence[int] | Array, received: Sequence[int] | Array) -> Array:
        """An exchange whose pattern is known, as edges: rank r gets the rows sent[r] to sent[r + 1].

        What it gives in turn stands in the result at received[r] to received[r + 1].
        """
        if self.size == 1:
            return rows
        outgoing, incoming = (dict(enumerate(starmap(slice, pairwise(edges)))) for edges in (sent, received))
        return self._rearranged(rows, outgoing, incoming, received[-1])

    def recut(self, rows: Array, held: Sequence[int], wanted: Sequence[int]) -> Array:
        """For an array of which rank r has the rows held[r] to held[r + 1], this rank's rows by `wanted`.

        Only ranks whose parts overlap exchange a message.
        """
        if self.size == 1:
            return rows
        outgoing, incoming = dict(_overlaps(held, self.rank, wanted)), dict(_overlaps(wanted, self.rank, held))
        return self._rearranged(rows, outgoing, incoming, wanted[self.rank + 1] - wanted[self.rank])

    def _rearranged(
        self, rows: Array, outgoing: dict[int, slice], incoming: dict[int, slice], count: int
    ) -> Array:
        rows, own = np.ascontiguousarray(rows), np.empty((count, *rows.shape[1:]), rows.dtype)
        if self.rank in incoming:
            own[incoming.pop(self.rank)] = rows[outgoing.pop(self.rank)]
        self._move(
            {other: rows[part] for other, part in outgoing.items()},
            {other: own[part] for other, part in incoming.items()},
        )
        return own
