"""What the CI tables and figures of helium and beryllium have in common."""

from collections.abc import Mapping, Sequence

from hpcusp.runtime.style import RC_LABEL
from hpcusp.study.document import Chart, Check, Comparison, Series
from hpcusp.study.estimate import Estimate, number
from hpcusp.study.runs import Runs

TRUNCATION = (
    "At a coarse threshold the energy depends on which CSFs happen to pass it. The paper's are not orthogonal "
    "and ours are, so equal thresholds keep different sets. Its values also carry their random history: in Table "
    "I two rows recover more at 0.02 than at 0.01, and in Table III the value at 0.01 drops by 16 mHa between "
    "r_{c} = 0 and 0.1."
)

# A column's tolerance in mHa, and what to say of a cell that differs.
Rule = tuple[float, str]


def correlation_table(
    runs: Runs,
    job: str,
    atom: str,
    printed: Mapping[float, Sequence[float]],
    rules: Mapping[float | None, Rule],
    heading: tuple[str, str],
    causes: Mapping[tuple[float, float | None], str] | None = None,
) -> Comparison:
    """`rules` go by threshold, with None for HF - QMC, and `causes` override them by radius and threshold.

    `heading` is the name and the caption.
    """
    checks = []
    titles = {cmin: "HF − QMC" if cmin is None else f"c_{{min}} = {cmin:g}" for cmin in rules}
    for rc, values in printed.items():
        whole = runs.below_hartree_fock(job, runs.dmc(atom, rc), rc=rc)
        for (cmin, (tolerance, cause)), value in zip(rules.items(), values, strict=True):
            ours: Estimate = whole if cmin is None else runs.correlation(job, rc=rc, cmin=cmin)
            shares = f"{number(100 * ours.value / whole.value, 1)}%, {100 * value / values[-1]:.1f}%"
            cause = (causes or {}).get((rc, cmin), cause)
            label = f"r_{{c}} = {rc:g}, {titles[cmin]}"
            checks.append(Check(label, value, ours, tolerance, cause=cause, remark="" if cmin is None else shares))
    return Comparison(*heading, checks, [f"{rc:g}" for rc in printed], ["r_{c}", *titles.values()])


def length_chart(runs: Runs, job: str, radii: Sequence[float], thresholds: Sequence[float], title: str) -> Chart:
    series = [
        Series(rf"$c_\mathrm{{min}}$ = {cmin:g}", radii, [runs.csfs(job, rc=rc, cmin=cmin) for rc in radii], look)
        for look, cmin in enumerate(thresholds)
    ]
    axes = {"title": title, "xlabel": RC_LABEL, "ylabel": "CSFs", "yscale": "log", "xticks": radii}
    return Chart(series, axes, legend_beside=True)
