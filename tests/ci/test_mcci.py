from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcusp.ci.solution.determinants import expansion
from hpcusp.ci.space.csfs import count_shells, pack, unpack
from hpcusp.integrals.indexing import pair_index
from tests.ci.hamiltonians import WATER, hubbard, molecular, random_hamiltonian
from tests.ci.oracle import apply_hamiltonian, determinant_vector, exact_energies, solve, spin_squared

WATER_FCI = -76.11995518  # 6-31G, 1s frozen


def water():
    return molecular(WATER, "6-31g", "C2v", frozen=1)


@pytest.mark.parametrize("draw", ["importance", "uniform"])
def test_both_draws_keep_what_reaches_cmin(draw):
    state = solve(water(), cmin=3e-3, draw=draw)
    assert state.converged
    assert np.abs(state.coefficients).min() >= 3e-3
    assert 4e-3 < state.energy - WATER_FCI < 8e-3
    vector = determinant_vector(state)
    assert (vector * apply_hamiltonian(water(), vector)).sum() == pytest.approx(state.energy, abs=1e-10)
    assert spin_squared(water(), vector) == pytest.approx(0, abs=1e-12)


def test_a_smaller_cmin_continues_towards_full_ci():
    coarse = solve(water(), cmin=1e-3)
    fine = solve(water(), coarse, cmin=2e-5)
    assert np.array_equal(fine.history.energies[: len(coarse.history)], coarse.history.energies)
    assert 0 < fine.energy - WATER_FCI < 2e-5
    assert solve(water(), fine, cmin=2e-5) is fine
    assert solve(water(), fine, cmin=1e-3).energy == coarse.energy


def test_seeds_draw_differently_and_agree():
    energies = [solve(water(), seed=seed, cmin=3e-4).energy for seed in range(3)]
    assert 0 < np.ptp(energies) < 5e-5


@settings(max_examples=12)
@given(
    multiplicity=st.integers(1, 4), states=st.integers(1, 3), cmin=st.floats(1e-3, 0.95), seed=st.integers(0, 99)
)
def test_any_cmin_gives_variational_orthonormal_states(multiplicity, states, cmin, seed):
    hamiltonian = random_hamiltonian(6, 3 + multiplicity % 2, multiplicity, seed)
    state = solve(hamiltonian, seed=seed, cmin=cmin, states=states)
    assert (state.energies >= exact_energies(hamiltonian)[:states] - 1e-10).all()
    assert state.coefficients @ state.coefficients.T == pytest.approx(np.eye(states), abs=1e-10)


def test_one_csf_remains_at_a_large_cmin():
    state = solve(water(), cmin=0.5)
    assert state.energy == pytest.approx(-75.98397447, abs=1e-7)
    assert state.summary()["leading_csfs"] == [{"coefficient": pytest.approx(1), "csf": "1a1^2 1b2^2 2a1^2 1b1^2"}]


@pytest.mark.parametrize("natural", [False, True])
def test_one_electron_and_none(natural):
    hydrogen = molecular("H", "cc-pvdz", "D2h", multiplicity=2)
    state = solve(hydrogen, states=2, extrapolate=True, natural_orbitals=natural)
    assert state.energy == pytest.approx(-0.49927840, abs=1e-7)
    assert (state.summary()["pt2"], state.summary()["extrapolated"]) == (0, state.energy)
    assert np.trace(state.density) == pytest.approx(1)
    for basis, energy in (("cc-pvdz", -2.85516048), ("sto-3g", -2.80778396)):
        frozen = solve(molecular("He", basis, "D2h"), frozen_core=1, pt2=True, natural_orbitals=natural)
        assert frozen.summary()["energy"] == pytest.approx(energy, abs=1e-7)
        assert expansion(frozen).up.tolist() == [[0]]


def test_orbitals_beyond_one_word():
    expected = exact_energies(hubbard(5, range(5), 5, 2))[0]
    state = solve(hubbard(67, [66, 3, 64, 63, 31], 5, 2), cmin=1e-7)
    assert state.energy == pytest.approx(expected, abs=1e-9)


def test_twelve_open_shells():
    """Negative exchange integrals between neighbours make Heisenberg's open chain, H = sum (s_i.s_j + 1/4)."""
    hamiltonian = replace(hubbard(12, range(12), 12, repulsion=60.0), one_body=np.zeros((12, 12)))
    bonds = pair_index(np.arange(11), np.arange(1, 12))
    hamiltonian.two_body[pair_index(bonds, bonds)] = -0.5
    state = solve(hamiltonian, cmin=1e-7)
    assert (count_shells(state.space.configurations)[0] == 12).all()
    assert state.energy == pytest.approx(-5.142090633 + 11 / 4, abs=1e-8)
    assert spin_squared(hamiltonian, determinant_vector(state)) == pytest.approx(0, abs=1e-10)


def test_the_cycle_limit_is_reported_and_can_be_raised():
    cut_short = solve(water(), cmin=3e-4, max_cycles=2)
    assert not cut_short.summary()["converged"]
    assert "max_cycles" in cut_short.summary()["warnings"][0]
    assert solve(water(), cut_short, cmin=3e-4, max_cycles=2) is cut_short
    assert solve(water(), cut_short, cmin=3e-4).converged


def test_a_space_that_outgrows_memory_ends_with_advice(monkeypatch):
    monkeypatch.setenv("HPCUSP_MEMORY_GB", "0.0895")
    state = solve(water(), cmin=1e-7)
    summary = state.summary()
    assert not summary["converged"]
    assert 0 < summary["energy"] - WATER_FCI < 3e-3
    assert f"ci.cmin = {summary['advised_cmin']}" in summary["warnings"][0]
    assert solve(water(), cmin=summary["advised_cmin"]).converged
    assert solve(water(), state, cmin=1e-7) is state


def test_natural_orbitals_ignore_rounding_errors():
    hamiltonian = molecular("Be", "cc-pvdz", "D2h")
    jitter = 1 + 1e-13 * np.random.default_rng(0).normal(size=len(hamiltonian.two_body))
    jittered = replace(hamiltonian, two_body=hamiltonian.two_body * jitter)
    for cmin in (0, 1e-2):
        first, second = (solve(h, cmin=cmin, natural_orbitals=True) for h in (hamiltonian, jittered))
        assert first.rotation == pytest.approx(second.rotation, abs=1e-6)
        assert not first.rotation[hamiltonian.irreps[:, None] != first.irreps].any()


@pytest.mark.parametrize("cmin", [0, 1e-3, 1e-2])
def test_beryllium_keeps_its_three_2p_together(cmin):
    state = solve(molecular("Be", "6-311g*", "D2h"), cmin=cmin, natural_orbitals=True)
    assert len(expansion(state, 1).csf_coefficients) == 1
    for count in (2, 3, 4):
        terms = expansion(state, count)
        assert sorted(terms.up.tolist()) == sorted(terms.down.tolist()) == [[0, 1], [0, 2], [0, 3], [0, 4]]
        assert terms.determinant_coefficients == pytest.approx([0.95, -0.17, -0.17, -0.17], abs=1e-2)
    assert sorted(state.irrep_names[irrep] for irrep in state.irreps[2:5]) == ["B1u", "B2u", "B3u"]


@given(st.lists(st.integers(0, 2), min_size=1, max_size=300))
def test_packing_keeps_the_occupations(occupations):
    packed = pack(np.array([occupations]))
    assert unpack(packed, len(occupations)).tolist() == [occupations]
    assert [count[0] for count in count_shells(packed)] == [occupations.count(1), occupations.count(2)]
