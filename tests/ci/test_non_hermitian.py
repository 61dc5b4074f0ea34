from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from hpcusp.ci.properties.densities import density_matrices
from hpcusp.ci.selection.full import full_space
from hpcusp.ci.space.csfs import union
from hpcusp.ci.space.size import csf_count
from hpcusp.ci.state import CiState
from hpcusp.runtime.errors import CalculationError
from hpcusp.runtime.ranks import alone
from hpcusp.runtime.steps import finish
from hpcusp.runtime.tree import from_tree, to_tree
from tests.ci.hamiltonians import WATER, molecular, random_hamiltonian
from tests.ci.oracle import determinant_vector, solve, spin_electrons
from tests.ci.skewed import all_integrals, dense_hamiltonian, generators, similar, skewed, with_integrals

WATER_FCI = -76.11995518  # 6-31G, 1s frozen


def over_all_csfs(hamiltonian):
    """The full space, and the matrices of H and of each p+ q over it, by way of determinants."""
    state = solve(
        random_hamiltonian(hamiltonian.orbitals, hamiltonian.electrons, hamiltonian.multiplicity, 0), cmin=0.9
    )
    space = finish(full_space(hamiltonian, 0, alone()))
    each = replace(state, space=space, coefficients=np.eye(len(space)))
    csfs = np.array([determinant_vector(each, k, 1).ravel() for k in range(len(space))])
    excitations = generators(hamiltonian.orbitals, *spin_electrons(hamiltonian))
    return space, csfs @ dense_hamiltonian(hamiltonian, excitations) @ csfs.T, csfs @ excitations @ csfs.T


@settings(max_examples=15)
@given(
    down=st.integers(0, 2),
    unpaired=st.integers(0, 2),
    group=st.sampled_from(["C1", "Cs"]),
    seed=st.integers(0, 999),
)
def test_full_ci_is_dense_diagonalisation(down, unpaired, group, seed):
    assume(down + unpaired)
    hamiltonian = skewed(random_hamiltonian(5, 2 * down + unpaired, unpaired + 1, seed, group), 0.05, seed)
    assume(csf_count(hamiltonian.irreps.tolist(), hamiltonian.electrons, unpaired + 1, 0) > 1)
    _, matrix, excitations = over_all_csfs(hamiltonian)
    exact = np.sort_complex(np.linalg.eigvals(matrix))[:2]
    if exact.imag.any():
        with pytest.raises(CalculationError, match="complex"):
            solve(hamiltonian, cmin=0, states=2)
        return
    state = solve(hamiltonian, cmin=0, states=2)
    assert state.energies == pytest.approx(exact.real, abs=1e-9)
    for root, (right, left) in enumerate(zip(*state.vectors, strict=True)):
        assert matrix @ right == pytest.approx(state.energies[root] * right, abs=1e-6)
        assert left @ matrix == pytest.approx(state.energies[root] * left, abs=1e-6)
        one, two = density_matrices(state, alone(), root)
        assert one == pytest.approx(left @ excitations @ right / (left @ right), abs=1e-10)
        energy = (hamiltonian.one_body * one).sum() + (all_integrals(hamiltonian) * two).sum() / 2
        assert hamiltonian.core_energy + energy == pytest.approx(state.energies[root], abs=1e-9)


@pytest.mark.parametrize(("electrons", "multiplicity"), [(6, 1), (5, 2)])
def test_a_selected_space_and_its_pt2(electrons, multiplicity):
    hamiltonian = skewed(random_hamiltonian(6, electrons, multiplicity, 1, "Cs", coupling=0.03), 0.02, 0)
    state = solve(hamiltonian, cmin=2e-2, pt2=True)
    space, matrix, _ = over_all_csfs(hamiltonian)
    inner = union([state.space, space])[1][: len(state.space)]
    outer = np.delete(np.arange(len(space)), inner)
    assert state.energy == pytest.approx(np.linalg.eigvals(matrix[np.ix_(inner, inner)]).real.min(), abs=1e-9)
    right, left = state.vectors[:, 0]
    terms = (left @ matrix[np.ix_(inner, outer)]) * (matrix[np.ix_(outer, inner)] @ right) / (left @ right)
    assert state.summary()["pt2"] == pytest.approx(
        (terms / (state.energy - np.diag(matrix)[outer])).sum(), abs=1e-11
    )
    assert (np.maximum(right**2, np.abs(left * right)) >= 2e-2**2).all()
    assert from_tree(CiState, to_tree(state)).summary() == state.summary()
    assert not state.summary()["hermitian"]


def test_a_similarity_transformation_extrapolates_to_the_same_energy():
    summary = solve(
        similar(molecular(WATER, "6-31g", "C2v", frozen=1), 0.02, 0), cmin=3e-4, extrapolate=True
    ).summary()
    assert summary["converged"]
    assert abs(summary["extrapolated"] - WATER_FCI) < 3 * summary["extrapolated_error"] < 1e-4


@pytest.mark.parametrize("cmin", [0, 1e-3])
def test_a_complex_root_is_a_failure(cmin):
    """Pairs hop with opposite signs in the two directions."""
    two_body = np.zeros((2,) * 4)
    two_body[0, 1, 0, 1], two_body[1, 0, 1, 0], two_body[0, 0, 1, 1], two_body[1, 1, 0, 0] = 0.3, -0.3, 1, 1
    with pytest.raises(CalculationError, match="complex"):
        solve(with_integrals(random_hamiltonian(2, 2, 1, 0), np.diag([0, 0.1]), two_body), cmin=cmin)


@pytest.mark.parametrize("cmin", [0, 1e-3])
def test_an_unconverged_root_is_a_failure(cmin, monkeypatch):
    monkeypatch.setattr("hpcusp.ci.selection.full.ITERATIONS_PER_CYCLE", 1)
    monkeypatch.setattr("hpcusp.ci.selection.pruning.MOST_ITERATIONS", 0)
    with pytest.raises(CalculationError, match="did not converge"):
        solve(skewed(random_hamiltonian(7, 6, 1, 0), 0.01, 0), cmin=cmin, max_cycles=1)
