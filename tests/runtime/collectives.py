"""Checks every collective on however many ranks it is started, with pieces small enough to be split."""

import numpy as np

from hpcusp.runtime import mpi
from hpcusp.runtime.ranks import Ranks

mpi.PIECE_BYTES = 64


class SmallCounts:
    """A communicator that takes no buffer beyond one piece, as MPI-3 takes none beyond 2 GiB."""

    def __init__(self, communicator):
        self.communicator, self.rank, self.size = communicator, communicator.rank, communicator.size

    def __getattr__(self, name):
        def checked(*arguments):
            buffers = [argument[0] if isinstance(argument, list) else argument for argument in arguments]
            assert all(buffer.nbytes <= mpi.PIECE_BYTES for buffer in buffers if isinstance(buffer, np.ndarray))
            return getattr(self.communicator, name)(*arguments)

        assert name[0].isupper(), "mpi4py sends a Python value in one piece"
        return checked


ranks = Ranks(SmallCounts(mpi.library().COMM_WORLD), awake=0.0)
rank, size = ranks.rank, ranks.size


def rows_of(sender, receiver=0):
    return np.full((3 * ((sender + receiver) % 3), 5), 100.0 * sender + receiver)


assert ranks.largest(np.array([rank, -rank])).tolist() == [size - 1, 0]
everything = np.concatenate([rows_of(other) for other in range(size)])
assert np.array_equal(ranks.concatenate(rows_of(rank)), everything)
assert np.array_equal(ranks.concatenate(np.arange(2)[ranks.share(2)]), [0, 1])
assert np.array_equal(ranks.concatenate_on_root(rows_of(rank)), everything if rank == 0 else everything[:0])
for sender, received in enumerate(ranks.exchange([rows_of(rank, other) for other in range(size)])):
    assert np.array_equal(received, rows_of(sender, rank))
parts = [rows_of(rank, other) for other in range(size)]
counts = [len(part) for part in parts]
edges = [np.cumsum([0, *lengths]) for lengths in (counts, ranks.incoming_counts(counts))]
expected = np.concatenate([rows_of(other, rank) for other in range(size)])
assert np.array_equal(ranks.transfer(np.concatenate(parts), *edges), expected)
assert np.array_equal(ranks.sum(np.arange(50) * (rank + 1)), np.arange(50) * size * (size + 1) // 2)
assert ranks.any(rank == size - 1) and not ranks.any(False)
assert ranks.broadcast({"from": rank}) == {"from": 0}
assert ranks.broadcast("x" * 100 * rank, size - 1) == "x" * 100 * (size - 1)
values = [{"text": "x" * 100 * other} for other in range(size)]
assert ranks.allgather(values[rank]) == values and ranks.allgather(rank) == list(range(size))
assert ranks.gather(values[rank]) == (values if rank == 0 else [])
assert ranks.deal(values if rank == 0 else []) == values[rank]
for whole in (everything, everything[:1], everything[:0]):
    assert np.array_equal(ranks.scatter(whole if rank == 0 else whole[:0]), whole[ranks.share(len(whole))])

rng, table = np.random.default_rng(0), np.arange(60.0).reshape(12, 5)
for _ in range(30):
    held, wanted = ([0, *np.sort(rng.integers(13, size=size - 1)).tolist(), 12] for _ in range(2))
    own = ranks.recut(table[held[rank] : held[rank + 1]], held, wanted)
    assert np.array_equal(own, table[wanted[rank] : wanted[rank + 1]])

shared = ranks.shared_zeros(40)
shared[ranks.share(40)] = np.arange(40)[ranks.share(40)]
ranks.complete_shared(shared)
assert np.array_equal(shared, np.arange(40))

nodes = ranks.node_count
if ranks.is_root:
    print(f"{size} ranks on {nodes} nodes")
