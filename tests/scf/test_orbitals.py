"""The orbitals are canonical, symmetry-pure and the same whatever the rounding."""

from types import SimpleNamespace

import numpy as np
import pytest
from pyscf import scf

from hpcusp.runtime.ranks import alone
from hpcusp.system.representation import ao_representation
from tests.launch import run_python
from tests.scf.on_ranks import orbitals
from tests.scf.solving import integrals_of, solve
from tests.system.molecules import AMMONIA, BENZENE, METHANE, METHYLENE, dimer, mole_of, moved, system_of

SYSTEMS = {
    "atom": ("Ne", "cc-pVTZ", {}),
    "open-shell atom without symmetry": ("C", "cc-pVDZ", {"symmetry": False}),
    "linear": (moved(dimer("O", "O", 1.2), 1), "6-31G*", {"multiplicity": 3, "cartesian": True}),
    "Td": (moved(METHANE, 2), "6-31G*", {}),
    "C3v without symmetry": (AMMONIA, "6-31G", {"symmetry": False}),
    "D6h": (BENZENE, "STO-3G", {}),
}


def with_rounding_noise(integrals):
    random = np.random.default_rng(0)

    def fock_build(*request):
        matrices = np.array((yield from integrals.fock_build(*request)))
        noise = 1e-14 * np.abs(matrices).max() * random.normal(size=matrices.shape)
        return matrices + noise + noise.swapaxes(2, 3)

    return SimpleNamespace(
        overlap=integrals.overlap,
        core_hamiltonian=integrals.core_hamiltonian,
        fock_build=fock_build,
        is_direct=False,
    )


@pytest.mark.parametrize("name", SYSTEMS)
def test_orbitals_are_pure_and_do_not_depend_on_rounding(name):
    atoms, basis, keys = SYSTEMS[name]
    system = system_of(atoms, basis, **keys)
    integrals, group = integrals_of(system), system.point_group
    state = solve(system, integrals)
    images = ao_representation(system.basis, group) @ state.orbitals
    assert np.abs(images - state.orbitals * group.characters[state.irreps].T[:, None]).max() < 1e-10
    assert np.abs(state.orbitals.T @ integrals.overlap @ state.orbitals - np.eye(system.basis.size)).max() < 1e-11
    assert np.abs(solve(system, with_rounding_noise(integrals)).orbitals - state.orbitals).max() < 1e-7


def test_each_orbital_of_an_atom_has_one_l_and_m():
    system = system_of("Be", "cc-pVTZ", extra_shells={"l": "g", "exponents": 0.6})
    labels = np.array([shell[-1] + m for _, _, shell, m in mole_of(system).ao_labels(fmt=False)])
    assert all(len(set(labels[np.abs(orbital) > 1e-9])) == 1 for orbital in solve(system).orbitals.T)


@pytest.mark.parametrize("multiplicity", [1, 3])
def test_orbitals_are_those_of_pyscf_in_our_order(multiplicity):
    system = system_of(METHYLENE, "6-31G", multiplicity=multiplicity)
    state, judge = solve(system), scf.RHF(mole_of(system)).run(conv_tol=1e-13, chkfile=None)
    assert np.array_equal(state.occupations, judge.mo_occ)
    assert state.orbital_energies == pytest.approx(np.array(judge.mo_energy), abs=1e-6)
    assert np.abs(state.orbitals) == pytest.approx(np.abs(judge.mo_coeff), abs=1e-5)
    assert np.abs(judge.get_grad(state.orbitals, state.occupations)).max() < 2e-9


def test_the_number_of_ranks_changes_no_orbital(tmp_path):
    result = run_python("-m", "tests.scf.on_ranks", tmp_path / "orbitals.npz", ranks=2)
    assert result.returncode == 0, result.stderr
    shared = np.load(tmp_path / "orbitals.npz")
    for name, expected in orbitals(alone()).items():
        assert np.abs(shared[name] - expected).max() < 1e-9
