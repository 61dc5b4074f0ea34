"""One figure for all that a run or a scan has found so far."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from hpcusp.ci.figures import ci_panels
from hpcusp.interaction.figures import interaction_panels
from hpcusp.qmc.figures import dmc_panels, trial_panels, vmc_panels
from hpcusp.results.result import Result
from hpcusp.results.scan_figures import scan_panels
from hpcusp.runtime import style
from hpcusp.runtime.errors import InputError
from hpcusp.scf.figures import orbital_energies


def _run_panels(result: Result) -> Iterator[style.Panel]:
    """Plain 1/r and the orbital energies are drawn only while there is nothing of more interest."""
    interaction, is_early = result.state("interaction"), not {"ci", "trial"} & set(result.summary)
    if interaction and (interaction.reach or is_early):
        yield from interaction_panels(interaction)
    if is_early and (scf := result.state("scf")):
        yield partial(orbital_energies, scf)
    if ci := result.state("ci"):
        yield from ci_panels(ci, result["ci"])
    if trial := result.state("trial"):
        yield from trial_panels(trial)
    if vmc := result.state("vmc"):
        yield from vmc_panels(vmc, interaction.rc, tuple(result.state("system").molecule.symbols))
    if dmc := result.state("dmc"):
        yield from dmc_panels(dmc)


def _title(result: Result) -> str:
    """What all points have in common."""
    runs = [run for run in result.summary.get("points", [result.summary]) if "system" in run]
    words = []
    for key in ("formula", "basis"):
        if len(names := {run["system"].get(key) for run in runs}) == 1 and None not in names:
            words.append(style.literal(names.pop()))
    return ", ".join(words) + ("" if result.status == "finished" else f" ({result.status})")


def plot_result(result: Result, path: Path) -> None:
    """The format follows from the suffix of `path`: .png, .pdf or .svg."""
    panels = scan_panels(result.summary) if "points" in result.summary else list(_run_panels(result))
    if not panels and (interaction := result.state("interaction")):
        panels = interaction_panels(interaction)
    if not panels:
        raise InputError("this result has no energy to draw yet: let its job run further, and plot it again")
    style.save(panels, Path(path), _title(result))
