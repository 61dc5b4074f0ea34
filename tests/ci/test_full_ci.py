from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pyscf import ao2mo
from pyscf.fci import direct_spin1

from hpcusp.ci.properties.densities import density_matrices, one_particle_density
from hpcusp.ci.space.size import csf_count
from hpcusp.runtime.ranks import alone
from tests.ci.hamiltonians import molecular, random_hamiltonian
from tests.ci.oracle import (
    apply_hamiltonian,
    determinant_vector,
    exact_energies,
    solve,
    spin_electrons,
    spin_squared,
)


def energy_of_densities(hamiltonian, one_particle, two_particle):
    two_body = ao2mo.restore(1, hamiltonian.two_body, hamiltonian.orbitals)
    return (
        hamiltonian.core_energy + (hamiltonian.one_body * one_particle).sum() + (two_body * two_particle).sum() / 2
    )


@pytest.mark.parametrize(
    ("orbitals", "electrons", "multiplicity"),
    [(6, 6, 1), (6, 5, 2), (6, 6, 3), (7, 5, 4), (7, 8, 5), (8, 7, 6), (8, 8, 7)],
)
def test_energies_spin_and_densities_of_every_spin(orbitals, electrons, multiplicity):
    hamiltonian = random_hamiltonian(orbitals, electrons, multiplicity, seed=multiplicity)
    state = solve(hamiltonian, cmin=0, states=4)
    assert state.converged
    assert state.energies == pytest.approx(exact_energies(hamiltonian)[:4], abs=1e-9)
    for root in (0, 3):
        vector = determinant_vector(state, root)
        assert apply_hamiltonian(hamiltonian, vector) == pytest.approx(state.energies[root] * vector, abs=1e-6)
        assert spin_squared(hamiltonian, vector) == pytest.approx(state.summary()["s_squared"], abs=1e-12)
        expected = direct_spin1.make_rdm12(vector, orbitals, spin_electrons(hamiltonian))
        for ours, theirs in zip(density_matrices(state, alone(), root), expected, strict=True):
            assert ours == pytest.approx(theirs, abs=1e-11)
    assert state.density == pytest.approx(one_particle_density(state, alone()), abs=1e-12)


@given(
    orbitals=st.integers(1, 6),
    down=st.integers(0, 4),
    unpaired=st.integers(0, 4),
    group=st.sampled_from(["C1", "Cs", "C2v", "D2h"]),
    seed=st.integers(0, 1000),
)
def test_any_small_space_and_irrep(orbitals, down, unpaired, group, seed):
    assume(0 < down + unpaired <= orbitals)
    hamiltonian = random_hamiltonian(orbitals, 2 * down + unpaired, unpaired + 1, seed, group)
    counts = [csf_count(hamiltonian.irreps.tolist(), hamiltonian.electrons, unpaired + 1, g) for g in range(8)]
    irrep = np.random.default_rng(seed).choice(np.flatnonzero(counts))
    exact = exact_energies(replace(hamiltonian, state_irrep=irrep))
    state = solve(hamiltonian, cmin=0, irrep=hamiltonian.irrep_names[irrep], states=min(2, len(exact)))
    assert len(state.space) == counts[irrep] == len(exact)
    assert state.energies == pytest.approx(exact[:2], abs=1e-9)


@pytest.mark.parametrize("natural", [False, True])
def test_frozen_core_densities_give_the_energy(natural):
    hamiltonian = molecular("B 0 0 0; H 0 0 1.2", "sto-3g", "C2v")
    state = solve(hamiltonian, cmin=0, frozen_core=1, natural_orbitals=natural)
    frozen = solve(molecular("B 0 0 0; H 0 0 1.2", "sto-3g", "C2v", frozen=1), cmin=0)
    assert state.energy == pytest.approx(frozen.energy, abs=1e-9)
    assert energy_of_densities(hamiltonian, *density_matrices(state, alone())) == pytest.approx(
        state.energy, abs=1e-9
    )
    in_ci_orbitals = state.rotation.T @ state.density @ state.rotation
    assert np.allclose(in_ci_orbitals, np.diag(state.summary()["natural_occupations"]), atol=1e-6) == natural
