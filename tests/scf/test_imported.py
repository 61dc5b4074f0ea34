"""The Hartree-Fock expression for orbitals that do not solve it, against PySCF."""

from dataclasses import replace

import numpy as np
import pytest
from pyscf import scf

from hpcusp.integrals.one_electron import overlap
from hpcusp.runtime.errors import InputError
from hpcusp.system.imported import ImportedOrbitals, SpinOrbitals
from tests.integrals.systems import pure_orbitals
from tests.scf.solving import integrals_of, solve
from tests.system.molecules import WATER, mole_of, moved, system_of


def with_random_orbitals(multiplicity, unrestricted=False):
    system = system_of(moved(WATER, 1), "6-31G", multiplicity=multiplicity)
    orbitals, irreps = pure_orbitals(system, overlap(system.basis))
    place, molecule = np.arange(len(irreps)), system.molecule
    occupations = (place < molecule.up_electrons).astype(int) + (place < molecule.down_electrons)
    imported = ImportedOrbitals(orbitals, irreps, occupations, 1.0 * occupations, given=8)
    if unrestricted:
        down = SpinOrbitals(orbitals[:, ::-1], irreps[::-1])
        imported = replace(imported, up=SpinOrbitals(orbitals, irreps), down=down)
    return replace(system, imported=imported)


@pytest.mark.parametrize("unrestricted", [False, True])
@pytest.mark.parametrize("multiplicity", [1, 3])
def test_the_determinant_is_evaluated_as_it_is(multiplicity, unrestricted):
    system = with_random_orbitals(multiplicity, unrestricted)
    state, judge = solve(system), scf.UHF(mole_of(system))
    densities = np.array([columns @ columns.T for columns in system.imported.occupied()])
    assert state.converged and state.energy == pytest.approx(judge.energy_tot(densities), abs=1e-10)
    assert np.array_equal(state.orbitals[:, :8], system.imported.orbitals[:, :8])
    assert state.orbitals.T @ judge.get_ovlp() @ state.orbitals == pytest.approx(np.eye(13), abs=1e-10)
    fock = state.orbitals.T @ judge.get_fock(dm=densities).mean(axis=0) @ state.orbitals
    assert state.orbital_energies == pytest.approx(np.diag(fock), abs=1e-9)
    assert fock[8:, 8:] == pytest.approx(np.diag(np.sort(state.orbital_energies[8:])), abs=1e-9)
    assert any("natural orbitals" in text for text in state.warnings) == unrestricted


def test_the_interaction_is_the_jobs():
    system = with_random_orbitals(1)
    judge, (occupied, _) = scf.RHF(mole_of(system)), system.imported.occupied()
    judge._eri = judge.mol.copy().set(omega=2.0).intor("int2e")
    state = solve(system, integrals_of(system, {"kind": "erf", "rc": 0.5}))
    assert state.energy == pytest.approx(judge.energy_tot(2 * occupied @ occupied.T), abs=1e-10)


@pytest.mark.parametrize("keys", [{"occupations": {"A1": 10}}, {"tolerance": 1e-9}, {"max_iterations": 5}])
def test_keys_that_cannot_apply_are_refused(keys):
    with pytest.raises(InputError, match=f"scf.{next(iter(keys))} cannot apply"):
        solve(with_random_orbitals(1), **keys)
