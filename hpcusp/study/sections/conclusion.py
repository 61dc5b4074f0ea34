"""What the numbers say of the paper's conclusion."""

import math
from dataclasses import dataclass

from hpcusp.study import jobs, paper
from hpcusp.study.document import Chart, Figure, Section, Series, Table
from hpcusp.study.estimate import Estimate, number
from hpcusp.study.runs import Runs

# The label, the atom, the CI job and the radii of the two cases with the best basis sets.
CASES = (
    ("He, cc-pVQZ", "he", "he-ci", sorted(paper.TABLE_I)),
    ("Be, ANO", "be", jobs.beryllium_job("ANO"), sorted(paper.TABLE_III)),
)

# In mHa: an interaction that moves the exact energy by more no longer describes the same atom.
FAITHFUL = 1.0

# Savings that would count against the paper: a share of the CSFs, or mHa of the basis error.
LARGE_SAVING = 1 / 3
LARGE_GAIN = 1.0


@dataclass(frozen=True)
class Trade:
    """What a radius costs and buys. `gain` is the fall of the basis error in mHa, and `saving` that of `csfs`."""

    label: str
    rc: float
    shift: Estimate
    basis_error: Estimate
    gain: Estimate
    csfs: float
    saving: float

    def __str__(self) -> str:
        return f"{self.label.partition(',')[0]} at r_{{c}} = {self.rc:g}"


def _trades(runs: Runs) -> list[Trade]:
    trades = []
    for label, atom, job, radii in CASES:
        errors = {rc: (runs.full_ci(job, rc) - runs.dmc(atom, rc)).milli for rc in radii}
        csfs = {rc: runs.csfs_for_chemical_accuracy(job, rc) for rc in radii}
        for rc in radii:
            gain = errors[0] - errors[rc] if rc else Estimate(0.0)
            trades.append(
                Trade(label, rc, runs.shift(atom, rc), errors[rc], gain, csfs[rc], 1 - csfs[rc] / csfs[0])
            )
    return trades


def accuracy_figure(runs: Runs) -> Figure:
    charts = []
    for label, _, job, radii in CASES:
        series = []
        for look, rc in enumerate(radii):
            csfs, missing = runs.ladder(job, rc)
            name = f"$r_c$ = {rc:g}" if rc else "Coulomb"
            series.append(Series(name, csfs[missing > 2e-5], 1e3 * missing[missing > 2e-5], look))
        axes = {
            "title": label,
            "xlabel": "CSFs",
            "ylabel": "energy above full CI (mHa)",
            "xscale": "log",
            "yscale": "log",
        }
        charts.append(Chart(series, axes))
    return Figure("accuracy", "Accuracy against length, with the cusp and without it.", charts)


def _verdict(trades: list[Trade]) -> str:
    smooth = [trade for trade in trades if trade.rc]
    faithful = [trade for trade in smooth if abs(trade.shift.value) <= FAITHFUL + trade.shift.error]
    if not faithful or any(math.isnan(trade.saving + trade.gain.value) for trade in smooth):
        return "Too many results are missing to judge the paper's conclusion."
    saving = max(trade.saving for trade in faithful)
    best = max(faithful, key=lambda trade: trade.gain.value)
    paying = [t for t in smooth if t.gain.value - abs(t.shift.value) > LARGE_GAIN + 3 * t.gain.error]
    holds = saving < LARGE_SAVING and best.gain.value < LARGE_GAIN + 3 * best.gain.error and not paying
    others = [trade for trade in smooth if trade not in faithful]
    text = (
        f"Our numbers {'support' if holds else 'do not support'} the paper's conclusion that, at 1 mHa, the cusp "
        f"is not what limits CI. Where smoothing leaves the exact energy within {FAITHFUL:g} mHa, it saves at "
        f"most {number(100 * max(saving, 0), 1)}% of the CSFs and {best.gain.text(2)} mHa of the basis error."
    )
    if others:
        shortest, closest = max(others, key=lambda t: t.saving), max(others, key=lambda t: t.gain.value)
        text += (
            f" Larger radii do help: {number(100 * shortest.saving, 0)}% fewer CSFs for {shortest}, and "
            f"{closest.gain.text(1)} mHa less basis error for {closest}. They move the exact energy by "
            f"{number(abs(shortest.shift.value), 1)} and {number(abs(closest.shift.value), 1)} mHa in return."
        )
    return text


def section(runs: Runs) -> Section:
    trades = _trades(runs)
    columns = ["", "r_{c}", "shift of the exact energy", "basis error", "CSFs for 1 mHa", "CSFs saved (%)"]
    caption = (
        "The price of smoothing and what it buys, in mHa. The basis error is full CI less DMC. The CSFs are those "
        "needed to come within 1 mHa of full CI, interpolated between thresholds."
    )
    rows: list[list[str | float | Estimate]] = [
        [t.label, t.rc, t.shift, t.basis_error, t.csfs, 100 * t.saving] for t in trades
    ]
    return Section(
        "Conclusion",
        [
            "Equal thresholds do not mean equal accuracy, so we put the paper's question directly: how many CSFs "
            "does 1 mHa take, and how much does the basis miss? We would count it against the paper if an "
            f"interaction that keeps the exact energy within {FAITHFUL:g} mHa saved {LARGE_SAVING:.0%} of the "
            f"CSFs or {LARGE_GAIN:g} mHa of the basis error, or if any radius gained {LARGE_GAIN:g} mHa more "
            "than it moved the exact energy.",
            accuracy_figure(runs),
            Table("trade", caption, columns, (0, 2, 2, 2, 0, 0), rows),
            _verdict(trades),
        ],
    )
