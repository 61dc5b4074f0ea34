"""Our own addition: CI against the basis when a Jastrow factor takes the whole correlation hole."""

from hpcusp.study import jobs, paper
from hpcusp.study.document import Chart, Figure, Section, Series, Table
from hpcusp.study.estimate import Estimate, number
from hpcusp.study.runs import Runs

BERYLLIUM_ENERGY = -14.66736
# The label, the name of its jobs, the exact energy, the radius of its pseudo-interaction, and its basis sets.
ATOMS = (
    ("He", "he", paper.HELIUM_ENERGY, 0.5, jobs.HELIUM_BASES),
    ("Be", "be", BERYLLIUM_ENERGY, jobs.BERYLLIUM_RADII[-1], jobs.BERYLLIUM_SERIES),
)
TICKS = (-1, 0, 1, 2, 5, 10, 20, 50, 100)


def _full_ci(runs: Runs, job: str, **wanted: object) -> Estimate:
    found = runs.stage(job, "ci", **wanted)
    return runs.energy(job, "ci", **wanted) - Estimate(-(found.get("pt2") or 0.0))


def _errors(runs: Runs, atom: str, exact: float, rc: float, basis: str) -> list[Estimate]:
    """In mHa: with Coulomb's law, with the pseudo-interaction, and transcorrelated."""
    return [
        (_full_ci(runs, f"{atom}-bases", rc=0, basis=basis) - Estimate(exact)).milli,
        (_full_ci(runs, f"{atom}-bases", rc=rc, basis=basis) - runs.dmc(atom, rc)).milli,
        (_full_ci(runs, f"{atom}-transcorrelated", basis=basis) - Estimate(exact)).milli,
    ]


def basis_figure(runs: Runs) -> Figure:
    charts = []
    for label, atom, exact, rc, bases in ATOMS:
        errors, places = [_errors(runs, atom, exact, rc, basis) for basis in bases], range(len(bases))
        names = ("Coulomb", f"pseudo-interaction, $r_c$ = {rc:g}", "transcorrelated")
        series = [Series(name, places, [row[look] for row in errors], look) for look, name in enumerate(names)]
        axes = {
            "title": f"{label} (ours, not in the paper)",
            "xlabel": "basis",
            "ylabel": "CI − exact energy (mHa)",
            "yscale": "symlog",
            "xticks": places,
            "xticklabels": bases,
            "yticks": TICKS,
            "yticklabels": [number(tick, 0) for tick in TICKS],
            "ylim": (-1.5, 900),
        }
        charts.append(Chart(series, axes))
    caption = (
        "Ours, and not the paper's. The error of full CI against the basis. The pseudo-interaction's is measured "
        "from its own DMC energy. The scale is linear below 2 mHa."
    )
    return Figure("transcorrelated", caption, charts)


def section(runs: Runs) -> Section:
    rows: list[list[str | float | Estimate]] = [
        [f"{label}, {basis}", *_errors(runs, atom, exact, rc, basis)]
        for label, atom, exact, rc, bases in ATOMS
        for basis in bases
    ]
    columns = ["", "Coulomb", "pseudo-interaction", "transcorrelated"]
    return Section(
        "Beyond the paper: transcorrelated CI",
        [
            "Smoothing the interaction removes the cusp and leaves the rest of the correlation hole to CI. A "
            "Jastrow factor exp(J) describes the whole hole, and exp(−J) H exp(J) has the eigenvalues of H. CI on "
            "that Hamiltonian is no upper bound, so its error may have either sign.",
            basis_figure(runs),
            Table("transcorrelated-errors", "The same errors, in mHa.", columns, (0, 2, 2, 2), rows),
        ],
    )
