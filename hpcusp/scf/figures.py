"""The orbital energies."""

import numpy as np
from matplotlib.axes import Axes

from hpcusp.runtime import style
from hpcusp.scf.state import ScfState

FEWEST_VIRTUALS = 8


def orbital_energies(state: ScfState, axes: Axes) -> None:
    """The occupied levels and the lowest empty ones, by irrep."""
    occupied = int(np.count_nonzero(state.occupations))
    shown = np.arange(len(state.occupations)) < occupied + max(occupied, FEWEST_VIRTUALS)
    for index, (electrons, label) in enumerate(((2, "doubly occupied"), (0, "empty"), (1, "singly occupied"))):
        if (chosen := shown & (state.occupations == electrons)).any():
            style.points(axes, state.irreps[chosen], state.orbital_energies[chosen], index, label, joined=False)
    if np.abs(state.orbital_energies[shown]).max() > 10:
        axes.set_yscale("symlog", linthresh=1)
    axes.set_xticks(range(len(state.irrep_names)), state.irrep_names)
    axes.set(title="Hartree-Fock orbitals", xlabel="irrep", ylabel="orbital energy (hartree)")
    style.legend(axes)
