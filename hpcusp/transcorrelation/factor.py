"""The Jastrow factors of transcorrelation: the form that is optimised, and a fixed one. Both are free of spin."""

from dataclasses import replace

import numpy as np

from hpcusp.ci.solution.expansion import single_determinant
from hpcusp.interaction.interaction import Interaction
from hpcusp.qmc.trial.function import TrialFunction, build_trial
from hpcusp.qmc.trial.jastrow import ElementTerms, Jastrow
from hpcusp.qmc.trial.short_range import ShortRange, coulomb_term
from hpcusp.qmc.trial.three_body import HIGH_DEGREE, LOW_DEGREE, ThreeBody, monomials
from hpcusp.runtime.arrays import Array
from hpcusp.scf.state import ScfState
from hpcusp.system.build import System
from hpcusp.system.molecule import Molecule
from hpcusp.transcorrelation.nuclear_cusp import nuclear_cusp
from hpcusp.transcorrelation.series import radial_series

TWO_BODY_TERMS = 8
ONE_BODY_TERMS = 8
FIXED_SCALE = 0.25
FIXED_SERIES_DEGREE = 32


def bare_reference(system: System, scf: ScfState) -> TrialFunction:
    """The determinant of the unchanged Gaussian orbitals."""
    wave = scf.orbitals, scf.irreps, single_determinant(scf.occupations)
    return build_trial(system.molecule, system.basis, *wave, Interaction(), jastrow=False, cusp_correction=False)


def _spin_free(
    scale: float, terms: int, short_range: ShortRange | None, elements: tuple[ElementTerms, ...]
) -> Jastrow:
    two_body = np.zeros((2, terms))
    return Jastrow(np.array([0]), scale, short_range, np.zeros(0), two_body, elements, is_spin_free=True)


def fixed_factor(strength: float = 1.0) -> Jastrow:
    """u = strength r exp(-r) / 2."""

    def beyond_coulomb(r: Array) -> Array:
        return strength * r * np.exp(-r) / 2 - coulomb_term(r, FIXED_SCALE)[:, 0]

    series = radial_series(beyond_coulomb, 1 / FIXED_SCALE, FIXED_SERIES_DEGREE)
    return _spin_free(FIXED_SCALE, 1, ShortRange(1 / FIXED_SCALE, np.column_stack([series, series])), ())


def _inverse_length(charge: float) -> float:
    """Between the scales of the core, 1 / Z, and of the valence shell, 1 bohr."""
    return 0.6 * float(np.sqrt(charge))


def _element(molecule: Molecule, charge: float) -> ElementTerms:
    degree = LOW_DEGREE if charge < 2 < molecule.nuclear_charges.max() else HIGH_DEGREE
    scale = 0.5 * _inverse_length(charge) + 0.05 * charge
    three_body = (ThreeBody(scale, degree, np.zeros((2, len(monomials(degree))))),)
    one_body = np.zeros((1, ONE_BODY_TERMS))
    return ElementTerms(charge, 1.5 * _inverse_length(charge), one_body, three_body * (molecule.electrons > 1))


def starting_factor(system: System, scf: ScfState) -> Jastrow:
    """The two cusps, and nothing else."""
    charges = system.molecule.nuclear_charges
    elements = tuple(
        replace(_element(system.molecule, float(charge)), cusp=nuclear_cusp(system, scf, float(charge)))
        for charge in np.unique(charges[charges > 0])
    )
    return _spin_free(_inverse_length(charges.max()), TWO_BODY_TERMS, None, elements)
