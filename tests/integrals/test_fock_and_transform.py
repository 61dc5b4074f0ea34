import numpy as np
import pytest
from pyscf import ao2mo, mcscf, scf

from hpcusp.integrals import four_index
from hpcusp.integrals.ao import compute_integrals
from hpcusp.integrals.transform import freeze_core, rotate, to_orbitals
from hpcusp.interaction.interaction import Interaction
from hpcusp.runtime.errors import InputError
from hpcusp.runtime.ranks import alone
from hpcusp.runtime.steps import finish
from hpcusp.system.representation import ao_representation
from tests.integrals.systems import ETHYLENE, PEROXIDE, WATER, mole_and_system, pure_orbitals

CASES = {
    "atom": ("Ne 0 0 0", "cc-pvtz", False, False),
    "linear": ("N 0 0 0; N 0 0 1.1", "cc-pvdz", True, False),
    "planar": (ETHYLENE, "6-31g", False, False),
    "planar, turned": (ETHYLENE, "sto-3g", False, True),
    "cartesian, turned": (WATER, "cc-pvdz", True, True),
    "twisted": (PEROXIDE, "6-31g", False, False),
    "far apart": ("He 0 0 0; Be 0 0 40; He 0 0 80", "6-31g", False, False),
    "one function": ("He 0 0 0", "sto-3g", False, False),
}


def integrals_of(system, group):
    return finish(compute_integrals(system.molecule, system.basis, Interaction(), alone(), group))


def hamiltonian_of(system, integrals, orbitals, irreps):
    names = system.point_group.irrep_names
    return finish(to_orbitals(integrals, system.molecule, orbitals, irreps, None, 0, names, alone()))


@pytest.fixture(scope="module")
def water():
    mole, system = mole_and_system(WATER, "6-31g")
    integrals = integrals_of(system, system.point_group)
    return mole, system, integrals, *pure_orbitals(system, integrals.overlap)


@pytest.mark.parametrize("symmetry", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_fock_matrices_and_orbital_integrals_match_pyscf(case, symmetry):
    mole, system = mole_and_system(*CASES[case])
    integrals = integrals_of(system, system.point_group if symmetry else None)
    np.testing.assert_allclose(integrals.overlap, mole.intor("int1e_ovlp"), rtol=0, atol=1e-12)
    np.testing.assert_allclose(integrals.core_hamiltonian, scf.hf.get_hcore(mole), rtol=0, atol=1e-10)

    orbitals, irreps = pure_orbitals(system, integrals.overlap)
    orbitals /= np.linalg.norm(orbitals, axis=0)
    densities = np.array([orbitals[:, ::k] @ orbitals[:, ::k].T for k in (1, 3)])
    exact = mole.intor("int2e", aosym="s8")
    expected = scf.hf.dot_eri_dm(exact, densities, hermi=1)
    operations = ao_representation(system.basis, system.point_group) if symmetry else [np.eye(mole.nao)]
    skeletons = np.array(integrals.coulomb_exchange(densities))
    averaged = np.mean([operation.T @ skeletons @ operation for operation in operations], axis=0)
    np.testing.assert_allclose(averaged, expected, rtol=0, atol=1e-10)

    expected = ao2mo.restore(8, ao2mo.full(exact, orbitals), mole.nao).ravel()
    actual = hamiltonian_of(system, integrals, orbitals, irreps).two_body
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize(("case", "saving"), [("atom", 5), ("linear", 4), ("planar", 3)])
def test_symmetry_saves_storage(case, saving):
    system = mole_and_system(*CASES[case])[1]
    stored = [sum(b.values.size for b in integrals_of(system, g).blocks) for g in (None, system.point_group)]
    assert stored[0] > saving * stored[1]


def test_wrong_shapes_and_broken_symmetry_are_refused(water):
    _, system, integrals, orbitals, irreps = water
    mixed = orbitals.sum(axis=1)
    with pytest.raises(ValueError, match="invariant"):
        integrals.coulomb_exchange(np.outer(mixed, mixed)[None])
    with pytest.raises(ValueError, match="shape"):
        integrals.coulomb_exchange(np.eye(3)[None])
    with pytest.raises(ValueError, match="shape"):
        hamiltonian_of(system, integrals, orbitals[1:], irreps)
    with pytest.raises(ValueError, match="irreps"):
        hamiltonian_of(system, integrals, orbitals, np.zeros_like(irreps))


def test_batches_and_fewer_orbitals_than_functions(water, monkeypatch):
    mole, system, integrals, orbitals, irreps = water
    monkeypatch.setattr(four_index, "SMALLEST_BATCH_BYTES", 1)
    hamiltonian = hamiltonian_of(system, integrals, orbitals[:, :10], irreps[:10])
    expected = ao2mo.restore(8, ao2mo.full(mole, orbitals[:, :10]), 10)
    np.testing.assert_allclose(hamiltonian.two_body, expected, rtol=0, atol=1e-10)


def test_frozen_core_matches_pyscf(water):
    mole, system, integrals, orbitals, irreps = water
    whole = hamiltonian_of(system, integrals, orbitals, irreps)
    frozen = freeze_core(whole, 2, alone())
    active = mcscf.CASCI(scf.RHF(mole), 11, 6)
    one_body, core_energy = active.get_h1eff(orbitals)
    assert frozen.core_energy == pytest.approx(core_energy, abs=1e-10)
    assert (frozen.electrons, frozen.irreps.tolist()) == (6, irreps[2:].tolist())
    np.testing.assert_allclose(frozen.one_body, one_body, rtol=0, atol=1e-10)
    np.testing.assert_allclose(
        frozen.two_body, ao2mo.restore(8, active.get_h2eff(orbitals), 11), rtol=0, atol=1e-10
    )
    with pytest.raises(InputError, match="use 0 to 5"):
        freeze_core(whole, 6, alone())


def test_rotating_equals_transforming_to_the_rotated_orbitals(water):
    _, system, integrals, orbitals, irreps = water
    random = np.random.default_rng(1).normal(size=(13, 13)) * (irreps[:, None] == irreps)
    rotation, new_irreps = np.linalg.qr(random)[0][:, ::-1], irreps[::-1]
    rotated = finish(rotate(hamiltonian_of(system, integrals, orbitals, irreps), rotation, new_irreps, alone()))
    expected = hamiltonian_of(system, integrals, orbitals @ rotation, new_irreps)
    np.testing.assert_allclose(rotated.one_body, expected.one_body, rtol=0, atol=1e-10)
    np.testing.assert_allclose(rotated.two_body, expected.two_body, rtol=0, atol=1e-10)
