"""From the [interaction] table of a job to the Interaction."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from hpcusp.interaction.fit import GaussianFit, fit_gaussians
from hpcusp.interaction.interaction import REFERENCE_ENERGY, Interaction, screened_coulomb
from hpcusp.interaction.options import InteractionOptions
from hpcusp.interaction.pseudo import pseudo_interaction
from hpcusp.interaction.table import tabulated_interaction
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.errors import InputError

PAPER_TERMS = 9
TABLE_TERMS = (9, 12, 16, 20)

# Bounds on the fit's error times the range of the interaction, that is, relative to 1/rc.
GOOD_FIT = 1e-3
POOR_FIT = 5e-3
USELESS_FIT = 5e-2

# In hartree, for a pair of electrons the size of helium's.
POOR_FIT_ENERGY = 1e-4


def build_interaction(options: InteractionOptions, folder: Path) -> Interaction:
    """`folder` is where a relative `file` is looked for."""
    rc = options.rc
    if options.kind == "coulomb" or rc == 0:
        return Interaction(warnings=_ignored_keys(options))
    if options.kind == "table":
        interaction = _from_table(options, folder)
    elif options.kind == "pseudo":
        energy = REFERENCE_ENERGY if options.reference_energy is None else options.reference_energy
        interaction = _from_construction(rc or 0.0, energy, options.fit_terms or PAPER_TERMS)
    else:
        terms = np.array(options.coefficients or (), float), np.array(options.exponents or (), float)
        return Interaction(options.kind, rc or 0.0, *terms)
    if options.qmc_potential == "fit":
        return replace(interaction, table_radii=np.zeros(0), table_values=np.zeros(0))
    return interaction


def _ignored_keys(options: InteractionOptions) -> tuple[str, ...]:
    if options.rc:
        return ('interaction.rc has no effect with kind = "coulomb".',)
    if options.coefficients or options.file:
        return (f"rc = 0 means the Coulomb interaction, so the {options.kind} given had no effect.",)
    return ()


@lru_cache(maxsize=64)
def _from_construction(rc: float, energy: float, terms: int) -> Interaction:
    """Remembered, as the points of a scan ask for the same few again and again."""
    pseudo = pseudo_interaction(rc, 0, energy)
    radii = pseudo.table_radii
    fit = fit_gaussians(lambda r: pseudo.potential(r) - screened_coulomb(r, rc), rc, radii[-1], terms)
    bare = Interaction(
        "pseudo", rc, table_radii=radii, table_values=pseudo.potential(radii), reference_energy=energy
    )
    return _with_fit(bare, fit, rc, "the pseudo-interaction")


def _from_table(options: InteractionOptions, folder: Path) -> Interaction:
    from hpcusp.formats.potential_table import read_potential_table
    from hpcusp.formats.text import find_file

    path = find_file(folder, options.file or "")
    radii, values = read_potential_table(path)
    bare, length = tabulated_interaction(radii, values, options.rc, str(path))
    if not bare.table_radii.size:
        return bare

    def remainder(r: Array) -> Array:
        return bare.potential(r) - bare.fitted(r)

    fits = []
    for terms in (options.fit_terms,) if options.fit_terms else TABLE_TERMS:
        fits.append(fit_gaussians(remainder, length, bare.reach, terms))
        if fits[-1].error * length < GOOD_FIT and abs(fits[-1].energy_error) < POOR_FIT_ENERGY / 5:
            return _with_fit(bare, fits[-1], length, str(path))
    return _with_fit(bare, min(fits, key=lambda fit: fit.error), length, str(path))


def _with_fit(bare: Interaction, fit: GaussianFit, length: float, name: str) -> Interaction:
    """Adds the Gaussians to a tabulated interaction, unless SCF and CI would then solve another problem."""
    text = (
        f"{len(fit.exponents)} Gaussians fit {name} with an error of {fit.error:.2g} hartree, which moves the "
        f"energy of a helium-like pair by {fit.energy_error:.1e} hartree"
    )
    remedy = "Raise interaction.fit_terms, or use a smoother potential."
    if not fit.error * length < USELESS_FIT:
        raise InputError(f"{text}. That is too poor for SCF and CI. {remedy}")
    poor = fit.error * length > POOR_FIT or abs(fit.energy_error) > POOR_FIT_ENERGY
    return replace(
        bare,
        coefficients=fit.coefficients,
        exponents=fit.exponents,
        fit_error=fit.error,
        fit_energy_error=fit.energy_error,
        warnings=bare.warnings + ((f"{text}. SCF and CI use this fit. {remedy}",) if poor else ()),
    )
