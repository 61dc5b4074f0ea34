"""Beryllium: Figures 5 and 6, Tables II and III, and the two basis sets that the paper does not tabulate."""

from collections.abc import Mapping, Sequence

from hpcusp.runtime.style import RC_LABEL
from hpcusp.study import jobs, paper
from hpcusp.study.document import Chart, Check, Comparison, Figure, Section, Series, Table
from hpcusp.study.estimate import Estimate, number
from hpcusp.study.runs import Runs
from hpcusp.study.sections.ci_tables import TRUNCATION, Rule, correlation_table, length_chart
from hpcusp.study.sections.helium_qmc import trial_checks

RADII = sorted(paper.TABLE_II)
TOLERANCE = 1.0
FINEST = paper.BERYLLIUM_THRESHOLDS[-1]
RULES: dict[float | None, Rule] = {
    **{cmin: (TOLERANCE, TRUNCATION if cmin > FINEST else "") for cmin in paper.BERYLLIUM_THRESHOLDS},
    None: (TOLERANCE, ""),
}


def _energy_figure(runs: Runs) -> Figure:
    radii, removal = (0, *jobs.BERYLLIUM_RADII), jobs.BERYLLIUM_REMOVAL_RADII
    printed = [1e-3 * paper.TABLE_III[rc][-1] for rc in RADII]
    hartree_fock = [runs.energy(jobs.beryllium_job("ANO"), "scf", rc=rc).value for rc in RADII]
    vmc = runs.energy("be", "vmc")
    series = [
        Series(
            "implied by Table III",
            RADII,
            [hf - gap for hf, gap in zip(hartree_fock, printed, strict=True)],
            0,
            "paper",
        ),
        Series(r"$V_\mathrm{ps}$, DMC", radii, [runs.dmc("be", rc) for rc in radii], 0),
        Series(
            "$1/r$, VMC, cusp removed",
            (0, *removal),
            [vmc, *(vmc - runs.removal_cost("be", rc) * -1e-3 for rc in removal)],
            2,
        ),
    ]
    caption = "Figure 5. The ground state of Be. All DMC points have the same nodes, those of 2s^{2} + 2p^{2}."
    return Figure(
        "figure-5-beryllium-energy", caption, [Chart(series, {"xlabel": RC_LABEL, "ylabel": "energy (hartree)"})]
    )


def _whole(runs: Runs, basis: str, rc: float) -> Estimate:
    return runs.below_hartree_fock(jobs.beryllium_job(basis), runs.dmc("be", rc), rc=rc)


def _converged(runs: Runs, basis: str, rc: float) -> float:
    job = jobs.beryllium_job(basis)
    return runs.below_hartree_fock(job, runs.full_ci(job, rc), rc=rc).value


def _settlement(runs: Runs) -> tuple[bool, str]:
    """Whether DMC shows 99.39 to be a misprint, and the argument."""
    ours = _whole(runs, "TZP", 0.2)
    gap = (_whole(runs, "TZP", 0.2) - _whole(runs, "ANO", 0.2)).value
    right = [value for value in (90.39, 99.39) if Check("", value, ours, abs(gap) + TOLERANCE).verdict == "agrees"]
    finding = f"so {right[0]} is the one to believe" if len(right) == 1 else "which does not decide between them"
    return right == [90.39], (
        "At r_{c} = 0.2, Table II prints 99.39 mHa for HF − QMC and Table III prints 90.39. Both subtract the "
        f"same DMC energy, and the two Hartree-Fock energies are only {number(abs(gap), 2)} mHa apart, so they "
        f"cannot both be right. Our DMC gives {ours.text(2)} and {_whole(runs, 'ANO', 0.2).text(2)}, {finding}."
    )


def _table(runs: Runs, basis: str, printed: Mapping[float, Sequence[float]], name: str, title: str) -> Comparison:
    job = jobs.beryllium_job(basis)
    causes: dict[tuple[float, float | None], str] = {}
    for rc, values in printed.items():
        if (
            abs((limit := _converged(runs, basis, rc)) - runs.correlation(job, rc=rc, cmin=FINEST).value)
            < TOLERANCE / 2
        ):
            causes[rc, FINEST] = (
                f"At r_{{c}} = {rc:g} a converged CI in this basis gives {limit:.2f} mHa, which our value is "
                f"close to. The paper's {values[-2]:.2f} was not converged, or comes from another basis."
            )
    if basis == "TZP" and _settlement(runs)[0]:
        causes[0.2, None] = "A misprint, as shown below."
    caption = f"{title}, in mHa, and its share of HF − QMC. The tolerance is {TOLERANCE:g} mHa."
    return correlation_table(runs, job, "be", printed, RULES, (name, caption), causes)


def _all_bases(runs: Runs) -> Table:
    rows: list[list[str | float | Estimate]] = [
        [
            basis,
            rc,
            *(
                runs.correlation(jobs.beryllium_job(basis), rc=rc, cmin=cmin)
                for cmin in paper.BERYLLIUM_THRESHOLDS
            ),
            _converged(runs, basis, rc),
            _whole(runs, basis, rc),
        ]
        for basis in jobs.BERYLLIUM_BASES
        for rc in RADII
    ]
    columns = [
        "basis",
        "r_{c}",
        *(f"c_{{min}} = {c:g}" for c in paper.BERYLLIUM_THRESHOLDS),
        "converged",
        "HF − QMC",
    ]
    caption = (
        "The correlation energy of Be in all four basis sets, in mHa. The converged CI is the one at the finest "
        "threshold with its second-order correction."
    )
    return Table("beryllium-bases", caption, columns, (0, 1, 2, 2, 2, 2, 2), rows)


def _lengths(runs: Runs) -> Figure:
    charts = [
        length_chart(runs, jobs.beryllium_job(basis), RADII, paper.BERYLLIUM_THRESHOLDS, f"Be, {basis}")
        for basis in jobs.BERYLLIUM_BASES
    ]
    caption = "Figure 6. The CSFs that each threshold keeps. The paper shows TZP and ANO."
    return Figure("figure-6-beryllium-lengths", caption, charts)


def section(runs: Runs) -> Section:
    hartree_fock = runs.energy(jobs.beryllium_job("ANO"), "scf", rc=0)
    statements = trial_checks(runs, "be", hartree_fock, 99.5, (0.1, 0.2, 0.3))
    return Section(
        "Beryllium",
        [
            "The 1s pair of Be is less than half the size of helium's, and r_{c} has to shrink with it. The "
            "trial function is optimised once with 1/r. For each r_{c} only its Jastrow factor is optimised "
            "again, so that the fixed-node error stays the same.",
            _energy_figure(runs),
            Comparison("beryllium-statements", "What the paper says of Be in words, read as for He.", statements),
            "The paper's TZP basis is not in Basis Set Exchange. Here TZP means a stand-in, with the s functions "
            "of Ahlrichs VTZ and the p functions of cc-pVTZ. ANO is the whole [7s7p4d3f] set of Widmark, "
            "Malmqvist and Roos, and ANO+g adds a g function with the exponent 1.2.",
            _table(runs, "TZP", paper.TABLE_II, "table-2", "Table II. The correlation energy of Be in TZP"),
            _table(runs, "ANO", paper.TABLE_III, "table-3", "Table III. The correlation energy of Be in ANO"),
            _settlement(runs)[1],
            _all_bases(runs),
            _lengths(runs),
        ],
    )
