"""The study as ordinary jobs and scans."""

import json
from collections.abc import Iterator
from typing import Any

from hpcusp.study import paper
from hpcusp.study.runs import Runs

Tables = dict[str, Any]

SEED = 2001
BASIS_FILES = ("be-tzp-stand-in.nw", "be-ano-7s7p4d3f.nw")

# The error bars of DMC in hartree. A quick study differs in these alone, so a full one can go on from it.
TARGET_ERRORS = {"helium": 5e-5, "erf": 1e-4, "ions": 1e-4, "beryllium": 3e-4}
QUICK_FACTOR = 5

HELIUM = {"atoms": "He", "basis": "cc-pVQZ"}
HELIUM_RADII = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 0.95)
HELIUM_BASES = ("cc-pVDZ", "cc-pVTZ", "cc-pVQZ", "cc-pV5Z")
ANGULAR_RADII = (0.0, 0.1, 0.2, 0.5, 0.8)
FITTED_RADII = (0.5, 0.95)
REFERENCE_ENERGIES = (0.25, 1.0, 4.0, 8.0)
MANY_GAUSSIANS = 20

BERYLLIUM = {"atoms": "Be", "basis": "cc-pVTZ"}
BERYLLIUM_RADII = (0.1, 0.2, 0.3)
BERYLLIUM_REMOVAL_RADII = (0.1, 0.2, 0.3, 0.4, 0.5)
BERYLLIUM_BASES: dict[str, Tables] = {
    "TZP": {"basis": BASIS_FILES[0]},
    "6-311G*": {"basis": "6-311G*"},
    "ANO": {"basis": BASIS_FILES[1]},
    "ANO+g": {"basis": BASIS_FILES[1], "extra_shells": [{"l": "g", "exponents": [1.2]}]},
}

# Two-electron systems, by the name of their job: a label and the [system] table.
IONS: dict[str, tuple[str, Tables]] = {
    "he": ("He", HELIUM),
    "h-minus": ("H⁻", {"atoms": "H", "charge": -1, "basis": "aug-cc-pVTZ"}),
    "li-plus": ("Li⁺", {"atoms": "Li", "charge": 1, "basis": "cc-pVTZ"}),
    "be-2plus": ("Be²⁺", {"atoms": "Be", "charge": 2, "basis": "cc-pVTZ"}),
    "he-triplet": ("He ³S", {"atoms": "He", "multiplicity": 3, "basis": "aug-cc-pVTZ"}),
}
PEAK_SHARES = (1 / 3, 1 / 2)

# In bohr. With the usual reference energy the construction ends near 1.78.
LARGEST_RC = 1.7


def beryllium_job(basis: str) -> str:
    return "be-ci-" + basis.lower().replace("*", "s").replace("+", "-")


def _pseudo_scan(system: Tables, radii: Any, more: Tables | None = None, **stages: Tables) -> Tables:
    scan = {"interaction.rc": list(radii), **(more or {})}
    return {"system": system, "interaction": {"kind": "pseudo"}, **stages, "scan": scan}


def _ci_jobs() -> Iterator[tuple[str, Tables]]:
    """The thresholds that the paper does not have fill in the curve of accuracy against length."""
    full = {"cmin": 0}
    thresholds = sorted({*paper.HELIUM_THRESHOLDS, 5e-3, 3e-3, 2e-3}, reverse=True)
    yield "he-ci", _pseudo_scan(HELIUM, paper.TABLE_I, {"ci.cmin": thresholds}, ci={})
    yield "he-bases", _pseudo_scan(HELIUM, ANGULAR_RADII, {"system.basis": HELIUM_BASES}, ci=full)
    smooth = [rc for rc in paper.TABLE_I if rc]
    yield "he-many-gaussians", _pseudo_scan(HELIUM, smooth, {"interaction.fit_terms": [MANY_GAUSSIANS]}, ci=full)
    energies = {"interaction.reference_energy": REFERENCE_ENERGIES}
    yield "he-reference-energy", _pseudo_scan(HELIUM, [0.5], energies, ci=full)
    more = {"ci.cmin": sorted({*paper.BERYLLIUM_THRESHOLDS, 3e-3, 3e-4}, reverse=True)}
    for name, basis in BERYLLIUM_BASES.items():
        yield beryllium_job(name), _pseudo_scan(BERYLLIUM | basis, paper.TABLE_II, more, ci={"pt2": True})


def _helium_jobs(runs: Runs, dmc: dict[str, Tables]) -> Iterator[tuple[str, Tables]]:
    vmc = {"steps": 2000, "remove_cusp": HELIUM_RADII}
    yield "he", {"system": HELIUM, "vmc": vmc, "dmc": dmc["helium"]}
    if not runs.has_trial("he"):
        return
    trial = {"from": "he.h5"}
    yield "he-pseudo", _pseudo_scan(HELIUM, HELIUM_RADII, trial=trial, dmc=dmc["helium"])
    yield (
        "he-erf",
        _pseudo_scan(HELIUM, HELIUM_RADII, trial=trial, dmc=dmc["erf"]) | {"interaction": {"kind": "erf"}},
    )
    fitted = {"interaction.qmc_potential": ["fit"]}
    yield "he-fitted", _pseudo_scan(HELIUM, FITTED_RADII, fitted, trial=trial, dmc=dmc["helium"])


def _beryllium_jobs(runs: Runs, dmc: Tables) -> Iterator[tuple[str, Tables]]:
    """Two CSFs grow to four, as the three of 2p^2 are degenerate."""
    vmc = {"steps": 4000, "remove_cusp": BERYLLIUM_REMOVAL_RADII}
    yield "be", {"system": BERYLLIUM, "trial": {"csfs": 2}, "vmc": vmc, "dmc": dmc}
    if runs.has_trial("be"):
        same_nodes = {"from": "be.h5", "optimize": ["jastrow"]}
        yield "be-pseudo", _pseudo_scan(BERYLLIUM, BERYLLIUM_RADII, trial=same_nodes, dmc=dmc)


def _ion_jobs(runs: Runs, dmc: Tables) -> Iterator[tuple[str, Tables]]:
    for name, (_, system) in IONS.items():
        if name != "he":
            yield name, {"system": system, "vmc": {"steps": 2000}, "dmc": dmc}
        if runs.has_trial(name) and (peak := runs.first_peak(name)) > 0:
            radii = sorted({min(round(share * peak, 2), LARGEST_RC) for share in PEAK_SHARES})
            yield f"{name}-rule", _pseudo_scan(system, radii, trial={"from": f"{name}.h5"}, dmc=dmc)


def study_jobs(runs: Runs, quick: bool) -> Iterator[tuple[str, Tables]]:
    """Names and tables. Some depend on earlier results, so each is to be in `runs` before the next is taken."""
    factor = QUICK_FACTOR if quick else 1
    dmc = {name: {"target_error": round(factor * error, 8)} for name, error in TARGET_ERRORS.items()}
    yield from _ci_jobs()
    yield from _helium_jobs(runs, dmc)
    yield from _beryllium_jobs(runs, dmc["beryllium"])
    yield from _ion_jobs(runs, dmc["ions"])


def _toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml_value(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml_value, value)) + "]"
    return json.dumps(value)


def job_text(tables: Tables) -> str:
    lines = [f"seed = {SEED}"]
    for name, table in tables.items():
        lines += ["", f"[{name}]"]
        lines += [
            f"{json.dumps(key) if '.' in key else key} = {_toml_value(value)}" for key, value in table.items()
        ]
    return "\n".join(lines) + "\n"
