"""Results as text for people."""

import json
import math
from collections.abc import Iterator, Sequence
from typing import Any

from hpcusp.results.columns import flat_results

Summary = dict[str, Any]
Row = tuple[str, str, str, str]

# The columns of a scan's table, each with its error bar.
SCAN_ENERGIES = {
    "scf.energy": "",
    "ci.energy": "",
    "ci.pt2": "ci.pt2_error",
    "vmc.energy": "vmc.error",
    "dmc.energy": "dmc.error",
}


def _is_known(value: Any) -> bool:
    return value is not None and math.isfinite(value)


def format_energy(energy: float | None, error: float | None = None) -> str:
    if not _is_known(energy):
        return "-"
    if not error or not _is_known(error):
        return f"{energy:.8f}"
    digits = min(max(6, 1 - math.floor(math.log10(error))), 8)
    return f"{energy:.{digits}f} +- {error:.{digits}f}"


def align(rows: Sequence[Sequence[str]], right: Sequence[int] = ()) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pad = [str.rjust if index in right else str.ljust for index in range(len(widths))]
    return "\n".join("  ".join(pad[i](cell, widths[i]) for i, cell in enumerate(row)).rstrip() for row in rows)


def _system_line(system: Summary) -> str:
    electrons = f"{system['electrons']} electrons, multiplicity {system['multiplicity']}"
    if "formula" not in system:
        return f"FCIDUMP with {system['basis_functions']} orbitals, {electrons}"
    form = "Cartesian" if system["cartesian"] else "spherical"
    basis = f"{system['basis']} ({system['basis_functions']} {form} functions)"
    return f"{system['formula']}, {electrons}, {system['point_group']}, {basis}"


def _interaction_line(interaction: Summary) -> str:
    parts = [interaction["kind"]]
    if interaction.get("rc"):
        parts.append(f"rc = {interaction['rc']:g} bohr")
    if interaction.get("fit_error"):
        parts.append(f"rms error of the Gaussian fit {interaction['fit_error']:.1e} hartree")
    return ", ".join(parts)


def _detail(name: str, stage: Summary) -> str:
    parts = []
    if name == "ci" and stage.get("csfs"):
        parts.append(f"{stage['csfs']:,} CSFs")
    if name in ("trial", "vmc") and _is_known(stage.get("variance")):
        parts.append(f"variance {stage['variance']:.3g}")
    if stage.get("walker_steps"):
        parts.append(f"{stage['walker_steps']:.2e} walker steps")
    if not stage.get("converged", True):
        parts.append("NOT CONVERGED")
    return ", ".join(parts)


def stage_line(name: str, stage: Summary) -> str:
    if name == "system":
        return f"system: {_system_line(stage)}"
    if name == "interaction":
        return f"interaction: {_interaction_line(stage)}"
    energy = format_energy(stage["energy"], stage.get("error")) if _is_known(stage.get("energy")) else "done"
    return f"{name}: " + ", ".join(filter(None, [energy, _detail(name, stage)]))


def _further_energies(stage: Summary) -> Iterator[tuple[str, str]]:
    for index, energy in enumerate(stage.get("energies", [])[1:], 2):
        yield f"state {index}", format_energy(energy)
    if _is_known(stage.get("pt2")):
        yield "with PT2", format_energy(stage["energy"] + stage["pt2"], stage.get("pt2_error"))
    if _is_known(stage.get("extrapolated")):
        yield "extrapolated", format_energy(stage["extrapolated"], stage.get("extrapolated_error"))
    for series in stage.get("timesteps", ()):
        yield f"time step {series['timestep']:.4g}", format_energy(series["energy"], series["error"])
    for removal in stage.get("cusp_removal", ()):
        yield f"cusp removal, rc {removal['rc']:g}", format_energy(removal["cost"], removal["error"])


def _energy_rows(summary: Summary) -> Iterator[Row]:
    labels = {"integrals": "integrals", "scf": "HF", "ci": "CI", "trial": "trial", "vmc": "VMC", "dmc": "DMC"}
    for name, label in labels.items():
        if stage := summary.get(name):
            energy = format_energy(stage["energy"], stage.get("error")) if "energy" in stage else ""
            yield label, energy, f"{stage['seconds']:.1f}", _detail(name, stage)
            yield from ((f"  {label}", energy, "", "") for label, energy in _further_energies(stage))


def warnings_of(summary: Summary) -> list[str]:
    found = [text for stage in summary.values() if isinstance(stage, dict) for text in stage.get("warnings", ())]
    return list(dict.fromkeys(found))


def _run_lines(summary: Summary) -> Iterator[str]:
    yield from (stage_line(name, summary[name]) for name in ("system", "interaction") if name in summary)
    yield ""
    yield align([("stage", "energy / hartree", "seconds", ""), *_energy_rows(summary)], right=[2])
    yield ""
    yield from _wave_function_lines(summary.get("ci", {}))
    yield from (f"warning: {text}" for text in warnings_of(summary))


def _wave_function_lines(ci: Summary) -> Iterator[str]:
    if leading := ci.get("leading_csfs"):
        yield "leading CSFs:"
        yield align([("", f"{term['coefficient']:.5f}", term["csf"]) for term in leading[:5]], right=[1])
    if any(abs(component) > 5e-6 for component in ci.get("dipole", ())):
        yield "CI dipole / e bohr: " + " ".join(f"{round(component, 5) + 0:.5f}" for component in ci["dipole"])


def _scan_lines(summary: Summary) -> Iterator[str]:
    points = summary["points"]
    results = [flat_results(point) for point in points]
    energies = [key for key in SCAN_ENERGIES if any(result.get(key) is not None for result in results)]
    counts = ["ci.csfs"] if "ci.energy" in energies else []
    rows = [["point", *points[0]["parameters"], *energies, *counts, "status"]]
    for index, (point, result) in enumerate(zip(points, results, strict=True)):
        values = [value if isinstance(value, str) else json.dumps(value) for value in point["parameters"].values()]
        values += [format_energy(result.get(key), result.get(SCAN_ENERGIES[key])) for key in energies]
        rows.append([str(index), *values, *(str(result.get(key, "-")) for key in counts), point["status"]])
    yield align(rows)
    yield ""
    yield from (f"fit: {fit['description']}" for fit in summary.get("fits", ()))
    warned: dict[str, list[str]] = {}
    for index, point in enumerate(points):
        for text in warnings_of(point):
            warned.setdefault(text, []).append(str(index))
    yield from (f"warning at point {', '.join(indices)}: {text}" for text, indices in warned.items())
    yield from (
        f"point {index} failed: {point['error']}" for index, point in enumerate(points) if "error" in point
    )


def format_summary(summary: Summary) -> str:
    lines = _scan_lines(summary) if "points" in summary else _run_lines(summary)
    reason = f" ({summary['error']})" if "error" in summary else ""
    return "\n".join([*lines, f"status: {summary['status']}{reason}, seed {summary['seed']}"])
