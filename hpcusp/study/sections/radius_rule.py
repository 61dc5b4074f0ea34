"""The paper's rule that rc may be half the radius of the pair distribution's first peak."""

import math

from hpcusp.study import jobs
from hpcusp.study.document import Chart, Check, Comparison, Figure, Section, Series
from hpcusp.study.estimate import Estimate, number
from hpcusp.study.runs import Runs

TOO_GENEROUS = (
    "Half the peak is too generous for 1 mHa. That is so in the paper's own numbers for He, whose polynomial is "
    "3.6 mHa off at r_{c} = 0.5. The error grows as about the fifth power of r_{c}."
)
GROWS_WITH_CHARGE = "At a given share of the peak the error grows with the nuclear charge, as all energies do."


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


def _checks(runs: Runs) -> dict[float, list[Check]]:
    """By the share of the peak that was aimed at."""
    checks: dict[float, list[Check]] = {share: [] for share in jobs.PEAK_SHARES}
    for name, (label, system) in jobs.IONS.items():
        for rc, shift in _shifts(runs, name).items():
            share = rc / runs.first_peak(name)
            aim = min(checks, key=lambda other: abs(other - share))
            cause = (
                TOO_GENEROUS if aim == max(checks) else GROWS_WITH_CHARGE if system.get("charge", 0) > 0 else ""
            )
            text = f"{label}, r_{{c}} = {rc:g}, {share:.2f} of the peak"
            checks[aim].append(Check(text, 1.0, shift, 0, at_most=True, cause=cause))
    return checks


def _finding(runs: Runs, checks: dict[float, list[Check]]) -> str:
    counts = [
        f"for {sum(check.verdict == 'agrees' for check in group)} of {len(group)} systems at 1/{1 / share:.0f}"
        for share, group in checks.items()
    ]
    peak = runs.stage("be", "vmc").get("first_peak", math.nan)
    beryllium = [
        f"{abs(runs.shift('be', rc)).text(1)} mHa at {number(rc / peak, 2)}" for rc in jobs.BERYLLIUM_RADII
    ]
    return (
        f"The energy stays within 1 mHa {', '.join(counts)} of the peak. In neutral Be the first peak is that of "
        f"the 1s pair, at {number(peak, 2)} bohr, and the energy moves by {', '.join(beryllium)} of it."
    )


def section(runs: Runs) -> Section:
    checks = _checks(runs)
    caption = "The change of the energy in mHa, against the 1 mHa that the paper asks of He."
    return Section(
        "How large may r_{c} be?",
        [
            "The paper sets r_{c} at about half the separation at which the pair distribution first peaks, and "
            "reports without figures that this also suits triplet He, the ions with two electrons and larger "
            "atoms. We find each peak by VMC, and run DMC at a quarter, a third and a half of it. No radius "
            f"exceeds {jobs.LARGEST_RC}, soon after which V_{{ps}} cannot be built at this reference energy.",
            _figure(runs),
            Comparison("radius-rule-checks", caption, [check for group in checks.values() for check in group]),
            _finding(runs, checks),
        ],
    )
