"""How a CI run converged."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hpcusp.ci.state import CiState
from hpcusp.runtime import style


def _cycles(state: CiState, axes: Axes) -> np.ndarray:
    axes.set_xlabel("cycle")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return np.arange(1, len(state.history) + 1)


def convergence(state: CiState, axes: Axes) -> None:
    """Logarithmic but for the last microhartree, as the energy can pass below its final value before pruning."""
    excess = 1e3 * (state.history.energies - state.energy)
    style.points(axes, _cycles(state, axes), excess, 0)
    axes.set_yscale("symlog", linthresh=1e-3, linscale=0.5)
    axes.set(title="CI convergence", ylabel=f"energy above {state.energy:.6f} hartree (mHa)".replace("-", "−"))


def length(state: CiState, axes: Axes) -> None:
    style.points(axes, _cycles(state, axes), state.history.csfs, 1)
    axes.set(title="Length of the CI expansion", ylabel="CSFs", yscale="log")


def coefficients(state: CiState, axes: Axes) -> None:
    sizes = np.sort(np.abs(state.coefficients[0]))[::-1]
    sizes = sizes[sizes > 1e-10]
    ranks = np.unique(np.geomspace(1, len(sizes), 400).round().astype(int))
    axes.plot(ranks, sizes[ranks - 1], color=style.colour(0), marker="." if len(sizes) < 100 else "")
    if state.cmin:
        style.guide(axes, state.cmin, r"$c_\mathrm{min}$")
    axes.set(title="CI coefficients", xlabel="CSF, by size", ylabel="$|c|$", xscale="log", yscale="log")
    style.legend(axes)


def extrapolation(summary: dict[str, Any], axes: Axes) -> None:
    rungs = [rung for rung in summary["ladder"] if rung["pt2"] is not None]
    pt2, energy, error = (np.array([rung[key] for rung in rungs], float) for key in ("pt2", "energy", "pt2_error"))
    style.points(axes, -1e3 * pt2, energy + pt2, 0, "with PT2", error)
    if summary.get("extrapolated") is not None:
        style.points(
            axes, [0], [summary["extrapolated"]], 1, "extrapolated", [summary["extrapolated_error"]], False
        )
    axes.set(title="Extrapolation to full CI", xlabel="size of PT2 (mHa)", ylabel=style.ENERGY_LABEL)
    style.legend(axes)


def ci_panels(state: CiState, summary: dict[str, Any]) -> list[style.Panel]:
    drawings = (convergence, length, coefficients) if len(state.history) > 1 else (coefficients,)
    panels: list[style.Panel] = [partial(drawing, state) for drawing in drawings]
    if sum(rung["pt2"] is not None for rung in summary.get("ladder") or ()) > 1:
        panels.append(partial(extrapolation, summary))
    return panels
