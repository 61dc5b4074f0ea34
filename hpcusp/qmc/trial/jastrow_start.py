"""The size, length scales and starting values of the Jastrow factor."""

from dataclasses import replace

import numpy as np

from hpcusp.interaction.interaction import Interaction
from hpcusp.qmc.trial.atomic_model import atomic_model
from hpcusp.qmc.trial.jastrow import ElementTerms, Jastrow, radial_basis
from hpcusp.qmc.trial.short_range import interaction_width, short_range_term
from hpcusp.qmc.trial.three_body import HIGH_DEGREE, LOW_DEGREE, ThreeBody, monomials
from hpcusp.runtime.arrays import Array
from hpcusp.system.molecule import Molecule

TWO_BODY_TERMS = 8
ONE_BODY_TERMS = 8
# Gaussians in the pair term, in units of the interaction's width. The polynomials cover those wider than this.
CORE_WIDTHS = np.array([0.8, 1.6, 3.2])
WIDEST_CORE = 0.5
# The share of the pair term's mean field that the starting one-body term cancels.
COMPENSATION = 0.9


def inverse_length(charge: float) -> float:
    """Between the scales of the core, 1 / Z, and of the valence shell, 1 bohr."""
    return 0.6 * float(np.sqrt(charge))


def _three_body_terms(molecule: Molecule, charge: float) -> tuple[ThreeBody, ...]:
    """Hydrogen beside heavier atoms needs little. Higher degrees gain nothing that is worth their cost."""
    if molecule.electrons < 2:
        return ()
    degree = LOW_DEGREE if charge < 2 < molecule.nuclear_charges.max() else HIGH_DEGREE
    scale = 0.5 * inverse_length(charge) + 0.05 * charge
    return (ThreeBody(scale, degree, np.zeros((2, len(monomials(degree))))),)


def _mean_field(molecule: Molecule, jastrow: Jastrow, charge: float, r: Array) -> Array:
    """The pair term of an electron at r with the model electrons of one atom of this charge."""
    model = atomic_model(molecule)
    radii = model.radii[molecule.nuclear_charges[model.atoms] == charge]
    if not len(radii):
        return np.zeros_like(r)
    s, cosine = np.outer(radii, [0.45, 0.9, 1.65]).reshape(-1, 1, 1), np.linspace(-0.8, 0.8, 5)[:, None]
    distances = np.sqrt(r * r + s * s - 2 * r * s * cosine)
    up, down = molecule.up_electrons, molecule.down_electrons
    shares = np.array([2 * up * down, up * (up - 1) + down * (down - 1)]) / molecule.electrons**2
    u = (jastrow.pair_term(distances.ravel()) @ shares).reshape(-1, len(r))
    return u.mean(0) * len(radii) / np.count_nonzero(molecule.nuclear_charges == charge)


def _starting_element(molecule: Molecule, jastrow: Jastrow, charge: float) -> ElementTerms:
    """The one-body term undoes the swelling of the density that the pair term alone would cause."""
    scale = 1.5 * inverse_length(charge)
    z = np.linspace(0.01, 0.99, 50)
    r = z / (1 - z) / scale
    target = -COMPENSATION * _mean_field(molecule, jastrow, charge, r)
    one_body = np.linalg.lstsq(radial_basis(r, scale, ONE_BODY_TERMS), target)[0]
    spins = 2 if 0 < molecule.down_electrons < molecule.up_electrons else 1
    return ElementTerms(charge, scale, np.tile(one_body, (spins, 1)), _three_body_terms(molecule, charge))


def with_short_range(jastrow: Jastrow, interaction: Interaction) -> Jastrow:
    """The short-range part for `interaction`. The rest is kept, and so is everything if nothing changes."""
    new, old = short_range_term(interaction), jastrow.short_range
    if new is old or (
        new and old and new.series.shape == old.series.shape and np.allclose(new.series, old.series)
    ):
        return jastrow
    widths = CORE_WIDTHS * interaction_width(interaction)
    widths = widths[(widths > 0) & (widths * jastrow.pair_scale < WIDEST_CORE)]
    polynomials = jastrow.two_body[:, : jastrow.two_body.shape[1] - len(jastrow.core_widths)]
    two_body = np.pad(polynomials, ((0, 0), (0, len(widths))))
    return replace(jastrow, short_range=new, core_widths=widths, two_body=two_body)


def starting_jastrow(molecule: Molecule, interaction: Interaction) -> Jastrow:
    channels = np.flatnonzero([molecule.down_electrons > 0, molecule.up_electrons > 1])
    charges = np.unique(molecule.nuclear_charges[molecule.nuclear_charges > 0])
    bare = Jastrow(channels, inverse_length(charges[-1]), None, np.zeros(0), np.zeros((2, TWO_BODY_TERMS)), ())
    pairs = with_short_range(bare, interaction)
    return replace(pairs, elements=tuple(_starting_element(molecule, pairs, float(z)) for z in charges))
