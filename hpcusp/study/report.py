"""Puts the sections together."""

from collections import Counter
from pathlib import Path

from hpcusp.formats.csv_table import write_csv
from hpcusp.results.tables import table_rows
from hpcusp.runtime.version import __version__
from hpcusp.runtime.wording import align
from hpcusp.study import paper
from hpcusp.study.document import ERROR_BARS
from hpcusp.study.page import plain, write_page
from hpcusp.study.runs import Runs
from hpcusp.study.sections import (
    beryllium,
    conclusion,
    helium_ci,
    helium_qmc,
    potentials,
    radius_rule,
    transcorrelated,
)

TITLE = "Does the electron–electron cusp limit CI? The paper, recomputed"
SECTIONS = (potentials, helium_qmc, helium_ci, beryllium, radius_rule, transcorrelated, conclusion)


def _opening(quick: bool, failed: list[str]) -> list[str]:
    paragraphs = [
        f"hpcusp {__version__} has recomputed the results of {paper.CITATION}. The experiment is to replace 1/r "
        "between electrons by a smooth interaction, which leaves the wave function without a cusp, and to see "
        "whether configuration interaction (CI) then converges faster. Diffusion Monte Carlo (DMC) supplies the "
        "energy that CI should converge to.",
        f"A value agrees with the paper if the two differ by no more than the stated tolerance plus {ERROR_BARS} "
        "of our error bars. Brackets give one error bar in the last digits. Lengths are in bohr, and mHa is a "
        "thousandth of a hartree. Every run is an ordinary job file in a folder beside this page, ready to be "
        "copied and changed.",
    ]
    if quick:
        paragraphs.append(
            "This is the quick study. Its DMC error bars are wide and rough, so its verdicts are lenient."
        )
    if failed:
        paragraphs.append(
            f"These jobs failed in whole or in part, so some values are missing: {', '.join(failed)}."
        )
    return paragraphs


def write_report(folder: Path, runs: Runs, quick: bool, failed: list[str]) -> str:
    """Writes the page, its figures and its data, and returns a digest for the terminal."""
    sections = [module.section(runs) for module in SECTIONS]
    path = write_page(folder, TITLE, _opening(quick, failed), sections)
    for name, summary in runs.summaries.items():
        write_csv(folder / "data" / f"job-{name}.csv", table_rows(summary))
    rows = [["Against the paper", "agree", "differ", "missing"]]
    for section in sections:
        if counts := Counter(check.verdict for check in section.checks):
            rows.append([plain(section.title), *(str(counts[key]) for key in ("agrees", "differs", "missing"))])
    failures = f"\nFailed jobs: {', '.join(failed)}" if failed else ""
    return f"{align(rows, right=(1, 2, 3))}\n\n{plain(str(sections[-1].blocks[-1]))}\n{failures}\nReport: {path}"
