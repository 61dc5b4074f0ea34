"""The course of the factor's optimisation."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hpcusp.runtime import style
from hpcusp.transcorrelation.state import TranscorrelationState


def reference_energies(state: TranscorrelationState, axes: Axes) -> None:
    """The opening's first steps are far off, and would set the scale."""
    numbers = np.arange(state.opening or 0, len(state.history))
    if len(numbers):
        energies, errors = np.array([(state.history[k].energy, state.history[k].error) for k in numbers]).T
        style.points(axes, numbers, energies, 0, "VMC, while optimising", errors, joined=False)
    style.points(axes, [len(state.history)], [state.vmc_energy], 1, "VMC, final factor", [state.vmc_error], False)
    if np.isfinite(state.reference_energy):
        style.guide(axes, state.reference_energy, "from the integrals")
    axes.set(title="Transcorrelated energy of the reference", xlabel="batch of samples", ylabel=style.ENERGY_LABEL)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    style.legend(axes)


def transcorrelation_panels(state: TranscorrelationState) -> list[style.Panel]:
    return [partial(reference_energies, state)] if state.history or np.isfinite(state.vmc_energy) else []
