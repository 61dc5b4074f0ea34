"""Finding the lowest states with no SCF configuration to go by, and with symmetry that no label shows."""

from dataclasses import replace

import numpy as np
import pytest

from tests.ci.hamiltonians import WATER, molecular, shuffled
from tests.ci.oracle import exact_energies, solve


def test_the_core_is_found_in_shuffled_orbitals():
    hamiltonian = molecular(WATER, "sto-3g", "C2v")
    ordered, moved = (solve(h, cmin=0, frozen_core=2) for h in (hamiltonian, shuffled(hamiltonian, 3)))
    assert moved.energy == pytest.approx(ordered.energy, abs=1e-9)
    assert moved.summary()["natural_occupations"] == pytest.approx(
        ordered.summary()["natural_occupations"], abs=1e-6
    )


def test_mcci_starts_well_in_shuffled_orbitals_without_irreps():
    hamiltonian = molecular(WATER, "6-31g", "C2v", frozen=1)
    moved = solve(shuffled(hamiltonian, 1, keep_irreps=False), cmin=1e-3)
    assert moved.energy == pytest.approx(solve(hamiltonian, cmin=1e-3).energy, abs=3e-4)


def test_no_state_of_a_linear_molecule_is_missed():
    """The Sigma, Delta and Pi states of C2 cross near this bond length."""
    hamiltonian = molecular("C 0 0 0; C 0 0 1.7", "sto-3g", "D2h", frozen=3)
    exact = np.sort(np.concatenate([exact_energies(replace(hamiltonian, state_irrep=g)) for g in range(8)]))
    unlabelled = shuffled(hamiltonian, 2, keep_irreps=False)
    for states, cmin, tolerance in [(1, 0, 1e-8), (4, 0, 1e-8), (1, 2e-4, 2e-4), (4, 2e-4, 2e-4)]:
        assert solve(unlabelled, cmin=cmin, states=states).energies == pytest.approx(exact[:states], abs=tolerance)


def test_full_ci_finds_a_ground_state_that_no_low_csf_touches():
    """Electrons gain from hopping among 20 high orbitals, to which no integral leads from the 16 low ones."""
    one_body = np.diag(np.linspace(0, 0.1, 36))
    one_body[16:, 16:] += np.eye(20) - 0.06
    hamiltonian = replace(molecular("He", "sto-3g", None), one_body=one_body, irreps=np.zeros(36, int))
    hamiltonian = replace(hamiltonian, two_body=np.zeros(666 * 667 // 2), occupations=None, core_energy=0.0)
    assert solve(hamiltonian, cmin=0).energy == pytest.approx(2 * np.linalg.eigvalsh(one_body)[0], abs=1e-9)


def test_degenerate_states_of_an_atom_all_appear():
    energies = solve(shuffled(molecular("Be", "6-31g", "D2h"), 0, keep_irreps=False), cmin=0, states=4).energies
    assert energies[1:] == pytest.approx([energies[1]] * 3, abs=1e-9)
    assert energies[1] == pytest.approx(
        solve(molecular("Be", "6-31g", "D2h"), cmin=0, irrep="b1u").energy, abs=1e-9
    )
