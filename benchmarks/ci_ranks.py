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


def node() -> None:
    """Busy cores slow each other, so the one rank runs beside copies of itself on the cores that 8 would use."""
    print("\nRanks of one node (target: 8 take at most 1.5 times the memory of one, and 1.4 times its CPU time)")
    print(f"{'ranks':>6}{'CSFs':>10}{'energy':>17}{'MB':>7}{'ratio':>7}{'CPU s':>8}{'ratio':>7}")
    figures = []
    for ranks in (1, 8):
        run, idle = _runs(ranks, ranks) if ranks > 1 else _side_by_side(min(len(usable_cores()), 8))
        megabytes, seconds = run.together - idle.together, run.seconds.sum() - idle.seconds.sum()
        figures.append((megabytes, seconds))
        print(
            f"{ranks:6}{run.summary['ci']['csfs']:10,}{run.summary['ci']['energy']:17.10f}{megabytes:7.0f}"
            f"{megabytes / figures[0][0]:7.2f}{seconds:8.1f}{seconds / figures[0][1]:7.2f}",
            flush=True,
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
