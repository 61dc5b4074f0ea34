"""Full CI energies from PySCF 2.15 with Basis Set Exchange 0.12, in spherical functions."""

import hpcusp
from tests.ci.hamiltonians import WATER
from tests.scf.test_reference_energies import GAUSSIANS, pseudo

# Atoms (in bohr, but for water), basis, multiplicity, interaction, frozen core and energy.
CASES = [
    ("He", "cc-pVDZ", 1, {}, 0, -2.88759483),
    ("He", "cc-pVDZ", 1, pseudo(0.2), 0, -2.88783661),
    ("He", "cc-pVDZ", 1, pseudo(0.5), 0, -2.89378123),
    ("He", "cc-pVDZ", 1, pseudo(0.8), 0, -2.91797717),
    ("He", "cc-pVTZ", 1, {}, 0, -2.90023217),
    ("He", "cc-pVTZ", 1, pseudo(0.2), 0, -2.90043583),
    ("He", "cc-pVTZ", 1, pseudo(0.5), 0, -2.90507581),
    ("He", "cc-pVTZ", 1, pseudo(0.8), 0, -2.92644058),
    ("He", "cc-pVQZ", 1, {}, 0, -2.90241088),
    ("He", "cc-pVQZ", 1, pseudo(0.2), 0, -2.90258669),
    ("He", "cc-pVQZ", 1, pseudo(0.5), 0, -2.90650946),
    ("He", "cc-pVQZ", 1, pseudo(0.8), 0, -2.92807179),
    ("He", "cc-pV5Z", 1, {}, 0, -2.90315188),
    ("He", "cc-pV5Z", 1, pseudo(0.2), 0, -2.90330438),
    ("He", "cc-pV5Z", 1, pseudo(0.5), 0, -2.90702062),
    ("He", "cc-pV5Z", 1, pseudo(0.8), 0, -2.9283852),
    ("He", "cc-pVQZ", 1, pseudo(0.1), 0, -2.90243088),
    ("He", "cc-pVQZ", 1, pseudo(0.95), 0, -2.9497664),
    ("He", "cc-pVQZ", 1, {"kind": "erf", "rc": 0.5}, 0, -2.99955827),
    ("He", "cc-pVQZ", 1, GAUSSIANS, 0, -2.87127804),
    ("He", "cc-pVTZ", 3, GAUSSIANS, 0, -1.9109138),
    ("Be", "6-311G*", 1, {}, 0, -14.6333755),
    ("Be", "6-311G*", 1, pseudo(0.1), 0, -14.63386534),
    ("Be", "6-311G*", 1, pseudo(0.2), 0, -14.64086507),
    ("Be", "6-311G*", 1, GAUSSIANS, 0, -14.8556648),
    ("Be", "cc-pVTZ", 1, {}, 0, -14.62380976),
    ("Li", "cc-pVTZ", 2, {}, 0, -7.44606834),
    ("C", "cc-pVDZ", 3, {}, 0, -37.76190471),
    ("H 0 0 0; H 0 0 1.4", "cc-pVQZ", 1, {}, 0, -1.17379579),
    ("Li 0 0 0; H 0 0 3.015", "cc-pVDZ", 1, {}, 0, -8.0147617),
    (WATER, "6-31G", 1, {}, 1, -76.11995518),
    ("Li", "cc-pVTZ", 2, GAUSSIANS, 0, -7.47264774),
    ("C", "cc-pVDZ", 3, GAUSSIANS, 0, -38.47653864),
    ("H 0 0 0; H 0 0 1.4", "cc-pVQZ", 1, GAUSSIANS, 0, -1.16029327),
    ("Li 0 0 0; H 0 0 3.015", "cc-pVDZ", 1, GAUSSIANS, 0, -8.0376847),
    (WATER, "6-31G", 1, GAUSSIANS, 1, -76.96809204),
]


def error_and_tolerance(atoms, basis, multiplicity, interaction, frozen_core, energy):
    """The pseudo-interaction's reference is for its numerical potential, which the Gaussians only fit."""
    units = "angstrom" if atoms == WATER else "bohr"
    system = {"atoms": atoms, "units": units, "basis": basis, "multiplicity": multiplicity}
    job = {"seed": 1, "system": system, "interaction": interaction, "ci": {"cmin": 0, "frozen_core": frozen_core}}
    summary = hpcusp.run(job).summary["ci"]
    assert summary["converged"]
    return summary["energy"] - energy, 2e-5 if interaction.get("kind") == "pseudo" else 1e-6
