"""What CI's ranks hold, spend and send, for N2 in cc-pVDZ with over 500,000 CSFs. These are parts of `ci`.

The same job at a cmin that leaves one CSF gives what the idle processes and the integrals take, which is left out.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import cache

from benchmarks.ci_jobs import NITROGEN, Used, run_job
from hpcusp.runtime.ranks import usable_cores
from tests.launch import environment

CMIN = 6e-6


@cache
def _runs(ranks: int, node_ranks: int) -> list[Used]:
    variables = environment(HPCUSP_RANKS_PER_NODE=str(node_ranks))
    return [
        run_job(NITROGEN, "cc-pVDZ", {"cmin": cmin, "frozen_core": 2}, variables, ranks) for cmin in (CMIN, 0.5)
    ]


def _side_by_side(count: int) -> list[Used]:
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(lambda _: _runs.__wrapped__(1, 1), range(count)))[0]


def _net(run: Used, idle: Used) -> tuple[float, float]:
    return run.together - idle.together, run.seconds.sum() - idle.seconds.sum()


def node() -> None:
    """Busy cores slow each other, so one rank runs alone, and beside copies of itself on the cores that 8 use."""
    print("\nRanks of one node (target: 8 take at most 1.5 times the memory of one, and 1.4 times its CPU time)")
    print(f"{'ranks':18}{'CSFs':>10}{'energy':>17}{'MB':>7}{'8 take':>8}{'CPU s':>8}{'8 take':>8}")
    eight = _net(*_runs(8, 8))
    cases = {
        "8": _runs(8, 8),
        "1 alone": _runs(1, 1),
        "1 beside copies": _side_by_side(min(len(usable_cores()), 8)),
    }
    for name, (run, idle) in cases.items():
        megabytes, seconds = _net(run, idle)
        print(
            f"{name:18}{run.summary['ci']['csfs']:10,}{run.summary['ci']['energy']:17.10f}{megabytes:7.0f}"
            f"{eight[0] / megabytes:8.2f}{seconds:8.1f}{eight[1] / seconds:8.2f}"
        )


def nodes() -> None:
    print(
        "\nNodes of one rank: the mean and the most of a rank (target: memory and traffic fall at each doubling)"
    )
    print(f"{'nodes':>6}{'MB held':>16}{'MB sent':>16}{'CPU s':>16}")
    for ranks in (1, 2, 4, 8):
        run, idle = _runs(ranks, 1)
        by_rank = run.megabytes - idle.megabytes, run.sent - idle.sent, run.seconds - idle.seconds
        print(f"{ranks:6}" + "".join(f"{part.mean():9.1f}{part.max():7.1f}" for part in by_rank), flush=True)
