"""SCF and full CI with core potentials, against PySCF 2.15."""

import numpy as np
import pytest

import hpcusp

# Atoms, multiplicity, basis, electrons, and the energies of SCF and of full CI.
CASES = [
    ("C", 3, "ccECP-cc-pVDZ", 4, -5.31427464, -5.390631897),
    ("N", 4, "ccECP-cc-pVDZ", 5, -9.633866256, -9.72237713),
    ("Ne", 1, "ccECP-cc-pVDZ", 8, -34.70881857, -34.893628355),
    ("Si", 3, "ccECP-cc-pVTZ", 4, -3.672530654, -3.757105436),
    ("Mg", 1, "ccECP-cc-pVQZ", 2, -0.788392227, -0.823213277),
    ("Ar", 1, "ccECP-cc-pVQZ", 8, -20.779662767, None),
    ("Cr", 7, "ccECP-cc-pVTZ", 14, -86.048478137, None),
    ("Zn", 1, "ccECP-cc-pVTZ", 20, -225.275021098, None),
    ("O 0 0 0; H 0 0.7572 0.5865; H 0 -0.7572 0.5865", 1, "ccECP-cc-pVTZ", 8, -16.943545699, None),
    ("Cl 0 0 0; Cl 0 0 1.988", 1, "ccECP-cc-pVTZ", 14, -29.419898844, None),
    ("Cu 0 0 0; H 0 0 1.463", 1, "ccECP-cc-pVTZ", 20, -195.887946706, None),
    ("Na 0 0 0; H 0 0 1.887", 1, "ccECP-cc-pVDZ", 2, -0.717552431, -0.748359514),
    ("I 0 0 0; H 0 0 1.609", 1, "def2-SVP", 26, -297.231531663, None),
    ("Au 0 0 0; H 0.3 0.4 1.44", 1, "def2-TZVP", 20, -135.349429633, None),
]


@pytest.mark.parametrize(("atoms", "multiplicity", "basis", "electrons", "scf", "fci"), CASES)
def test_reference_energies(atoms, multiplicity, basis, electrons, scf, fci):
    system = hpcusp.make_system(atoms, basis, **({"ecp": "ccECP"} if "ccECP" in basis else {}))
    assert (system.molecule.multiplicity, system.molecule.electrons) == (multiplicity, electrons)
    state = hpcusp.hartree_fock(system)
    assert state.converged and state.energy == pytest.approx(scf, abs=1e-7)
    if fci is not None:
        ci = hpcusp.monte_carlo_ci(hpcusp.orbital_hamiltonian(system, state), cmin=0, seed=1)
        assert ci.summary()["energy"] == pytest.approx(fci, abs=1e-7)


def test_copper_keeps_its_ground_term_although_hartree_fock_prefers_another():
    system = hpcusp.make_system("Cu", "ccECP-cc-pVDZ")
    state = hpcusp.hartree_fock(system)
    l = np.repeat([shell.l for shell in system.basis.shells], np.diff(system.basis.offsets))
    assert state.converged and np.abs(state.orbitals[l > 0][:, state.occupations == 1]).max() < 1e-6
    hole = {"Ag": 8, "B1g": 1, "B2g": 2, "B3g": 2, "B1u": 2, "B2u": 2, "B3u": 2}
    assert hpcusp.hartree_fock(system, occupations=hole).energy < state.energy
