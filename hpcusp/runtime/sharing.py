"""Sharing work by the clock, so that no rank waits for a slower one. Results must not depend on who does what."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.runtime.errors import HpcuspError
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.ranks import Ranks, alone
from hpcusp.runtime.steps import Solver, Step

STEP_SECONDS = 0.5


class Tickets:
    """Deals the numbers below `count` to the ranks of `node`, to each as it becomes free."""

    def __init__(self, count: int, node: Ranks) -> None:
        self._count, self._counter = count, node.shared_zeros(1, np.int64)
        self._period = count + node.size  # each rank also draws one that is too high

    def deal(self) -> Iterator[int]:
        """Every rank must take all it is given, and the ranks must meet before the next deal."""
        next_ticket = kernel("tickets", "baseline").next_ticket
        while (ticket := next_ticket(self._counter) % self._period) < self._count:
            yield ticket


def open_on_node(open_pool: Callable[[Ranks], None], ranks: Ranks) -> None:
    """Opens a pool for the ranks of the node, or for each by itself if common memory has no room."""
    try:
        open_pool(ranks.node)
    except HpcuspError:
        open_pool(alone())


class Pace:
    """The time until a solver's next pause. Clocks differ, so the ranks must agree before they act on it."""

    def __init__(self) -> None:
        self._deadline = time.monotonic() + STEP_SECONDS

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._deadline


def in_steps(work: Iterator[float], message: str, ranks: Ranks) -> Solver[None]:
    """Exhausts each rank's `work`, whose short items give their fraction of all ranks' work, or 0 if unknown.

    The ranks pause at the same time, however far each has come, and have met when this returns.
    """
    done, busy_ranks = 0.0, ranks.size
    while busy_ranks:
        pace, is_busy = Pace(), False
        for fraction in work:
            done += fraction
            if is_busy := pace.is_due:
                break
        busy_ranks, all_done = ranks.sum(np.array([is_busy, done])).tolist()
        yield Step(message, min(all_done, 1.0) or None)


def assign(costs: Array, workers: int) -> Array:
    """The worker of each item, such that every kind of costs[item, kind] is spread evenly.

    Items go, dearest first, where they add least to the sum of the squared loads.
    """
    shares = costs / np.maximum(costs.sum(axis=0), 1)
    loads, owners = np.zeros((workers, costs.shape[1])), np.empty(len(costs), np.int64)
    for item in np.argsort(-shares.max(axis=1), kind="stable"):
        owners[item] = np.argmin(loads @ shares[item])
        loads[owners[item]] += shares[item]
    return owners
