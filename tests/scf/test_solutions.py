"""SCF finds the right state, by itself or as told."""

import numpy as np
import pytest
from pyscf import scf

from hpcusp.data.elements import SYMBOLS
from hpcusp.runtime.errors import InputError
from hpcusp.runtime.ranks import alone
from hpcusp.runtime.steps import finish
from hpcusp.scf.occupations import check_scf
from hpcusp.scf.options import ScfOptions
from hpcusp.scf.solver import solve_scf
from tests.scf.solving import integrals_of, solve
from tests.system.molecules import METHANE, METHYLENE, WATER, dimer, mole_of, moved, system_of

# The component of each term in D2h that has z as its axis.
TERMS = {"2S": "Ag", "1S": "Ag", "2P": "B1u", "3P": "B1g", "4S": "Au"}
SECOND_ROW = ("2S", "1S", "2P", "3P", "4S", "3P", "2P", "1S")
ATOMS = dict(zip(SYMBOLS, ("2S", "1S", *SECOND_ROW * 2), strict=False))


def pyscf_energy(system, **electrons):
    mole = mole_of(system, symmetry=system.point_group.name)
    return scf.RHF(mole).run(conv_tol=1e-11, chkfile=None, irrep_nelec=electrons).e_tot


@pytest.mark.parametrize("symbol", ATOMS)
def test_atoms_reach_their_ground_terms(symbol):
    system = system_of(symbol, "6-31G")
    state = solve(system)
    assert system.molecule.multiplicity == int(ATOMS[symbol][0])
    assert state.converged and state.summary()["irrep"] == TERMS[ATOMS[symbol]]
    assert state.energy == pytest.approx(pyscf_energy(system), abs=1e-9)


def test_false_states_of_minimal_bases_are_avoided():
    assert solve(system_of("Li")).energy == pytest.approx(-7.3155, abs=5e-5)
    assert solve(system_of(dimer("N", "N", 2.06), units="bohr")).energy == pytest.approx(-107.4936, abs=5e-5)


def test_an_electron_moves_to_another_irrep_where_that_is_lower():
    """The guess for N2+ empties a sigma orbital, but Hartree-Fock puts the pi hole lower."""
    system = system_of(dimer("N", "N", 1.116), "6-31G", charge=1)
    state = solve(system)
    assert state.summary()["irrep"] in ("B2u", "B3u")
    assert state.energy == pytest.approx(pyscf_energy(system, B2u=(1, 0), B3u=(1, 1), Ag=(3, 3)), abs=1e-9)
    sigma = solve(system, occupations={"ag": 5, "B1u": 4, "B2u": [1, 1], "B3u": 2})
    assert sigma.energy == pytest.approx(pyscf_energy(system, Ag=(3, 2), B2u=(1, 1), B3u=(1, 1)), abs=1e-9)
    assert sigma.energy > state.energy + 1e-3


def test_a_level_is_not_split_into_full_and_empty_orbitals_unless_asked():
    system = system_of(dimer("C", "C", 1.24253), "6-31G")
    state = solve(system)
    assert state.summary()["occupations"] == {"Ag": [2, 2], "B1u": [2, 2], "B2u": [1, 1], "B3u": [1, 1]}
    assert solve(system, occupations={"Ag": 6, "B1u": 4, "B2u": 2}).energy < state.energy


def test_the_lower_of_two_minima_with_the_same_occupation_is_found():
    """DIIS from the guess ends in a stable solution at -75.45967."""
    system = system_of("O 0 0 0; H 0 1.9 1.47; H 0 -1.9 1.47", "6-31G")
    state, judge = solve(system), scf.RHF(mole_of(system))
    assert judge.energy_tot(judge.make_rdm1(state.orbitals, state.occupations)) < -75.4607


def test_a_saddle_point_is_left():
    system = system_of(dimer("C", "C", 1.24253), symmetry=False)
    state, judge = solve(system), scf.RHF(mole_of(system)).run(chkfile=None)
    assert state.energy < judge.e_tot - 1e-4
    judge.mo_coeff, judge.mo_occ, judge.mo_energy = state.orbitals, state.occupations * 1.0, state.orbital_energies
    assert judge.energy_tot(judge.make_rdm1()) == pytest.approx(state.energy, abs=1e-10)
    assert judge.stability(return_status=True)[2]


@pytest.mark.parametrize("multiplicity", [1, 3])
def test_newton_steps_alone_converge(monkeypatch, multiplicity):
    system = system_of(METHYLENE, "6-31G", multiplicity=multiplicity)
    expected = solve(system)
    monkeypatch.setattr("hpcusp.scf.diis.PATIENCE", 0)
    state = solve(system, max_iterations=10)
    assert state.converged and state.energy == pytest.approx(expected.energy, abs=1e-11)
    assert state.orbitals == pytest.approx(expected.orbitals, abs=1e-6)


@pytest.mark.parametrize(
    ("atoms", "keys"),
    [
        (dimer("O", "H", 0.97), {}),
        (METHANE, {"charge": 1}),
        (METHYLENE, {"multiplicity": 3, "basis": "6-31G*", "cartesian": True}),
    ],
)
def test_a_rotation_changes_nothing(atoms, keys):
    first, second = (solve(system_of(geometry, **keys)) for geometry in (atoms, moved(atoms, 5)))
    assert second.energy == pytest.approx(first.energy, abs=1e-10)
    assert second.orbital_energies == pytest.approx(first.orbital_energies, abs=1e-7)
    assert np.array_equal(second.irreps, first.irreps)


@pytest.mark.parametrize("noise", [1e-8, 1e-6, 3e-6, 1e-5, 1e-3])
def test_a_nearly_symmetric_geometry_gives_its_own_energy(noise):
    atoms = moved(WATER, 2, noise)
    assert solve(system_of(atoms)).energy == pytest.approx(
        solve(system_of(atoms, symmetry=False)).energy, abs=1e-9
    )


@pytest.mark.parametrize("atoms", ["O", dimer("O", "H", 0.97)])
def test_a_duplicated_shell_is_removed_and_reported(atoms):
    plain = solve(system_of(atoms, "6-31G", extra_shells={"element": "O", "l": "d", "exponents": 0.8}))
    state = solve(system_of(atoms, "6-31G", extra_shells={"element": "O", "l": "d", "exponents": [0.8, 0.8]}))
    assert state.energy == pytest.approx(plain.energy, abs=1e-10)
    assert state.orbitals.shape == (len(plain.orbitals) + 5, len(plain.orbitals))
    assert "linearly dependent: 5 of" in state.warnings[0] and not plain.warnings


def test_near_dependence_converges_as_far_as_rounding_allows():
    chain = "; ".join(f"H 0 0 {0.3 * k}" for k in range(6))
    state = solve(system_of(chain, "6-311++G"))
    assert state.converged and "linearly dependent" in state.warnings[0]
    turned = solve(system_of(moved(chain, 4), "6-311++G"))
    assert turned.converged and turned.energy == pytest.approx(state.energy, abs=1e-7)


def test_ghost_atoms_lend_their_functions():
    system = system_of("He 0 0 0; ghost-He 0 0 1", "cc-pVDZ")
    assert solve(system).energy == pytest.approx(pyscf_energy(system), abs=1e-10)


def test_an_unconverged_result_says_so_and_a_converged_one_is_kept():
    system = system_of(WATER, "6-31G")
    integrals = integrals_of(system)
    short = solve(system, integrals, max_iterations=1)
    assert not short.summary()["converged"] and "did not converge" in short.summary()["warnings"][0]
    done = finish(solve_scf(system, integrals, ScfOptions(), alone(), short))
    assert done.converged and done.energy < short.energy
    assert finish(solve_scf(system, None, ScfOptions(), alone(), done)) is done


@pytest.mark.parametrize(
    ("occupations", "message"),
    [
        ({"Ag": 10}, "not an irrep of C2v: take A1, A2, B1, B2"),
        ({"A1": 6, "B1": 2}, "has 4 up and 4 down electrons"),
        ({"A1": [2, 3], "B1": [3, 2]}, "more down than up"),
        ({"A1": 6, "A2": 2, "B2": 2}, "needs 1 orbitals in A2, and the basis has 0"),
    ],
)
def test_impossible_occupations_are_refused_before_any_work(occupations, message):
    with pytest.raises(InputError, match=message):
        check_scf(system_of(WATER), ScfOptions(occupations=occupations))
