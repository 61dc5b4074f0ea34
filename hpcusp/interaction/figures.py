"""The potential and its fit."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from hpcusp.interaction.interaction import Interaction
from hpcusp.runtime import style
from hpcusp.runtime.arrays import Array

SEPARATION_LABEL = r"separation $r_{12}$ (bohr)"
POTENTIAL_LABEL = r"$V(r_{12})$ (hartree)"


def _radii(interaction: Interaction) -> Array:
    end = 3.5 * interaction.rc or interaction.reach or 3.0
    return np.linspace(1e-4 * end, end, 500)


def potential(interaction: Interaction, axes: Axes) -> None:
    r = _radii(interaction)
    values = interaction.potential(r)
    style.curve(axes, r, values, 0, "table" if interaction.table_radii.size else interaction.kind)
    if interaction.table_radii.size:
        style.curve(axes, r, interaction.fitted(r), 1, f"fit, {len(interaction.exponents)} Gaussians")
    if interaction.reach:
        style.curve(axes, r, 1 / r, 2, "$1/r$")
    if interaction.rc:
        axes.axvline(interaction.rc, color=style.GREY, linestyle=":", label=f"$r_c$ = {interaction.rc:.3g} bohr")
    shown = values[len(r) // 15 :] if interaction.has_cusp else values
    axes.set(xlim=(0, r[-1]), ylim=(min(0, 1.1 * shown.min()), 1.35 * max(shown.max(), 1 / r[-1])))
    axes.set(title="Interaction", xlabel=SEPARATION_LABEL, ylabel=POTENTIAL_LABEL)
    style.legend(axes)


def misfit(interaction: Interaction, axes: Axes) -> None:
    r = _radii(interaction)
    style.guide(axes, 0)
    style.curve(axes, r, 1e3 * (interaction.fitted(r) - interaction.potential(r)), 1)
    axes.set(title="Error of the fit", xlabel=SEPARATION_LABEL, ylabel="fit − table (mHa)", xlim=(0, r[-1]))


def interaction_panels(interaction: Interaction) -> list[style.Panel]:
    drawings = (potential, misfit) if interaction.table_radii.size else (potential,)
    return [partial(drawing, interaction) for drawing in drawings]
