"""SCF energies against PySCF 2.15 with Basis Set Exchange 0.12, in spherical functions."""

import pytest

from tests.scf.solving import integrals_of, solve
from tests.system.molecules import WATER, system_of

GAUSSIANS = {"kind": "gaussians", "rc": 0.5, "coefficients": [1.5, -0.8, 0.25], "exponents": [3.0, 9.0, 30.0]}


def pseudo(rc):
    return {"kind": "pseudo", "rc": rc}


def erf(rc):
    return {"kind": "erf", "rc": rc}


# Atoms (in bohr, but for water), basis, multiplicity, interaction, functions and energy.
CASES = [
    ("He", "cc-pVDZ", 1, None, 5, -2.85516048),
    ("He", "cc-pVDZ", 1, pseudo(0.2), 5, -2.8554836),
    ("He", "cc-pVDZ", 1, pseudo(0.5), 5, -2.86374269),
    ("He", "cc-pVDZ", 1, pseudo(0.8), 5, -2.89612686),
    ("He", "cc-pVTZ", 1, None, 14, -2.86115334),
    ("He", "cc-pVTZ", 1, pseudo(0.2), 14, -2.86147872),
    ("He", "cc-pVTZ", 1, pseudo(0.5), 14, -2.86981652),
    ("He", "cc-pVTZ", 1, pseudo(0.8), 14, -2.90253659),
    ("He", "cc-pVQZ", 1, None, 30, -2.86151423),
    ("He", "cc-pVQZ", 1, pseudo(0.2), 30, -2.86183976),
    ("He", "cc-pVQZ", 1, pseudo(0.5), 30, -2.87018564),
    ("He", "cc-pVQZ", 1, pseudo(0.8), 30, -2.90291519),
    ("He", "cc-pV5Z", 1, None, 55, -2.86162483),
    ("He", "cc-pV5Z", 1, pseudo(0.2), 55, -2.86195042),
    ("He", "cc-pV5Z", 1, pseudo(0.5), 55, -2.87029736),
    ("He", "cc-pV5Z", 1, pseudo(0.8), 55, -2.90306014),
    ("He", "cc-pVQZ", 1, pseudo(0.1), 30, -2.86154649),
    ("He", "cc-pVQZ", 1, pseudo(0.95), 30, -2.9308042),
    ("He", "cc-pVQZ", 1, erf(0.5), 30, -2.98368265),
    ("He", "cc-pVQZ", 1, GAUSSIANS, 30, -2.83458097),
    ("He", "cc-pVTZ", 3, GAUSSIANS, 14, -1.90975181),
    ("Be", "6-311G*", 1, None, 18, -14.57187394),
    ("Be", "6-311G*", 1, pseudo(0.1), 18, -14.57242331),
    ("Be", "6-311G*", 1, pseudo(0.2), 18, -14.58038671),
    ("Be", "6-311G*", 1, GAUSSIANS, 18, -14.80716427),
    ("Be", "cc-pVTZ", 1, None, 30, -14.57287347),
    ("Li", "cc-pVTZ", 2, None, 30, -7.43267886),
    ("C", "cc-pVDZ", 3, None, 14, -37.68241788),
    ("H 0 0 0; H 0 0 1.4", "cc-pVQZ", 1, None, 60, -1.13345903),
    ("Li 0 0 0; H 0 0 3.015", "cc-pVDZ", 1, None, 19, -7.98373242),
    (WATER, "6-31G", 1, None, 13, -75.98397447),
    (WATER, "cc-pVTZ", 1, None, 58, -76.05712742),
    ("Li", "cc-pVTZ", 2, GAUSSIANS, 30, -7.46712617),
    ("C", "cc-pVDZ", 3, GAUSSIANS, 14, -38.39116263),
    ("H 0 0 0; H 0 0 1.4", "cc-pVQZ", 1, GAUSSIANS, 60, -1.11620235),
    ("Li 0 0 0; H 0 0 3.015", "cc-pVDZ", 1, GAUSSIANS, 19, -8.00338313),
    (WATER, "6-31G", 1, GAUSSIANS, 13, -76.81374937),
    (WATER, "cc-pVTZ", 1, GAUSSIANS, 58, -76.94726938),
]


@pytest.mark.parametrize(("atoms", "basis", "multiplicity", "interaction", "functions", "energy"), CASES)
def test_energy(atoms, basis, multiplicity, interaction, functions, energy):
    """The pseudo-interaction's reference is for its numerical potential, which the Gaussians only fit."""
    system = system_of(atoms, basis, multiplicity=multiplicity, units="angstrom" if atoms == WATER else "bohr")
    state = solve(system, integrals_of(system, interaction))
    assert system.basis.size == functions and state.converged
    is_fitted = interaction and interaction["kind"] == "pseudo"
    assert state.energy == pytest.approx(energy, abs=2e-5 if is_fitted else 1e-7)
