"""The paper's rule that rc may be half the radius of the pair distribution's first peak."""

from hpcusp.study import jobs
from hpcusp.study.document import Chart, Check, Comparison, Figure, Section, Series
from hpcusp.study.estimate import Estimate
from hpcusp.study.runs import Runs

TOO_GENEROUS = (
    "Half the peak is too generous for 1 mHa. That is so in the paper's own numbers for He, whose polynomial is "
    "3.6 mHa off at r_{c} = 0.5. The error grows as about the fifth power of r_{c}, and with the nuclear charge."
)


def _shifts(runs: Runs, name: str) -> dict[float, Estimate]:
    """The size of the energy's change in mHa, by rc."""
    radii = [point["parameters"]["interaction.rc"] for point in runs.points(f"{name}-rule", "dmc")]
    return {rc: abs(runs.shift(name, rc, "rule")) for rc in radii}


def _figure(runs: Runs) -> Figure:
    pairs, shifts = [], []
    for look, (name, (label, _)) in enumerate(jobs.IONS.items()):
        peak, (r, _, values, _) = runs.first_peak(name), runs.pair_distribution(name)
        pairs.append(Series(f"{label}, peak at {peak:.2f} bohr", r / peak, values * peak, look, "curve"))
        found = _shifts(runs, name)
        shifts.append(Series(label, [rc / peak for rc in found], list(found.values()), look))
    pair_axes = {"xlabel": "$r_{12}$ / peak", "ylabel": r"$4\pi r_{12}^2 P(r_{12})$ × peak", "xlim": (0, 4.5)}
    shift_axes = {"xlabel": "$r_c$ / peak", "ylabel": "size of the change from Coulomb (mHa)"}
    charts = [
        Chart(pairs, pair_axes | {"title": "Pair distributions, VMC"}, mark=0.5),
        Chart(shifts, shift_axes | {"title": r"Energy with $V_\mathrm{ps}$, DMC"}),
    ]
    return Figure("radius-rule", "Five two-electron systems, with lengths in units of each one's peak.", charts)


def _checks(runs: Runs) -> list[tuple[float, Check]]:
    """Each with its rc as a share of the peak."""
    checks = []
    for name, (label, _) in jobs.IONS.items():
        for rc, shift in _shifts(runs, name).items():
            share = rc / runs.first_peak(name)
            text, cause = (
                f"{label}, r_{{c}} = {rc:g}, {share:.2f} of the peak",
                TOO_GENEROUS if share > 0.4 else "",
            )
            checks.append((share, Check(text, 1.0, shift, 0, at_most=True, cause=cause)))
    return checks


def section(runs: Runs) -> Section:
    checks = _checks(runs)
    third, half = (
        [c.verdict == "agrees" for share, c in checks if (share > 0.4) == large] for large in (False, True)
    )
    return Section(
        "How large may r_{c} be?",
        [
            "The paper sets r_{c} at about half the separation at which the pair distribution first peaks, and "
            "reports without figures that this also suits triplet He and the ions with two electrons. We find "
            "each peak by VMC, run DMC at a third and at a half of it, and ask for the 1 mHa that the paper asks "
            f"of He. No radius exceeds {jobs.LARGEST_RC}, soon after which V_{{ps}} cannot be built at this "
            "reference energy.",
            _figure(runs),
            Comparison("radius-rule-checks", "The change of the energy, in mHa.", [check for _, check in checks]),
            f"A third of the peak keeps the energy within 1 mHa for {sum(third)} of {len(third)} systems, and "
            f"half of it for {sum(half)} of {len(half)}.",
        ],
    )
