"""A run's results as one flat row."""

from typing import Any


def flat_results(summary: dict[str, Any]) -> dict[str, Any]:
    """Every single value of every stage, by dotted name."""
    row: dict[str, Any] = {}
    for name, stage in summary.items():
        if isinstance(stage, dict) and name != "parameters":
            row |= {f"{name}.{key}": value for key, value in stage.items() if not isinstance(value, list | dict)}
    for index, energy in enumerate(summary.get("ci", {}).get("energies", [])[1:], 2):
        row[f"ci.energy_{index}"] = energy
    for removal in summary.get("vmc", {}).get("cusp_removal", ()):
        row |= {f"vmc.cusp_{key}_{removal['rc']:g}": removal[key] for key in ("cost", "error")}
    return row


def table_rows(summary: dict[str, Any]) -> list[dict[str, Any]]:
    """One row for a run, or one for each point of a scan."""
    rows = []
    for point in summary.get("points", [summary]):
        own = {**point.get("parameters", {}), "status": point["status"]}
        rows.append(own | {key: value for key, value in flat_results(point).items() if key not in own})
    return rows
