from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import gto

from hpcusp.exchange.pyscf_mole import from_mole
from hpcusp.integrals import one_electron
from hpcusp.integrals.arrays import two_electron_integrals
from hpcusp.interaction.build import build_interaction
from hpcusp.interaction.interaction import Interaction
from hpcusp.interaction.options import InteractionOptions
from hpcusp.runtime.errors import InputError
from hpcusp.system.basis import Basis, normalised_shell
from tests.integrals.sweep import TOLERANCES, error_from_exact, random_mole, sweep, uncontracted
from tests.integrals.systems import WATER

seeds = st.integers(0, 2**32)


@pytest.mark.parametrize("kind", TOLERANCES)
def test_random_shells_over_extreme_ranges_match_pyscf(kind):
    momenta = [(0, 1, 2, 3), (4, 0, 1), (2, 2, 1, 1), (3, 1, 2), (1, 0, 0, 1), (0, 0, 0, 0), (2, 0, 1, 0)]
    errors = sweep(kind, momenta + {"coulomb": [(6, 1)], "erf": [(5, 0)], "gaussian": []}[kind], seed=len(kind))
    assert errors.blocks > 250
    assert errors.from_exact <= TOLERANCES[kind]


def test_high_l_on_distant_centres_does_not_cancel():
    basis = uncontracted([6, 5, 2, 0], [1e-3, 30.0, 0.1, 2e-3], [[0, 0, 0], [60, 50, 40], [59, 50, 41], [9, 0, 0]])
    assert error_from_exact(basis, Interaction(), (0, 1, 2, 3)) < 1e-13


def test_tight_shells_far_from_the_origin_keep_their_small_distances():
    centres = 100 + 1e-6 * np.array([[0, 0, 0], [1, 0, 0], [0, 2, 1], [1, 1, 1]])
    basis = uncontracted([1, 0, 2, 0], [1e6, 3e5, 7e5, 1e6], centres)
    assert error_from_exact(basis, Interaction(), (0, 1, 2, 3)) < 1e-13


@pytest.mark.parametrize("rc", [0.5, 0.0])
@pytest.mark.parametrize("distance", [0.7, 5.0, 12.0])
def test_nine_gaussians_match_mpmath_inside_and_beyond_their_range(distance, rc):
    pseudo = replace(build_interaction(InteractionOptions(kind="pseudo", rc=0.5), Path()), rc=rc)
    centres = [[0, 0, 0], [0.3, 0.1, 0], [0, 0.2, distance], [0.1, 0, distance + 0.4]]
    assert (
        error_from_exact(uncontracted([2, 1, 3, 0], [1.0, 2.5, 0.8, 4.0], centres), pseudo, (0, 1, 2, 3)) < 1e-11
    )


@settings(max_examples=12)
@given(seeds, st.booleans())
def test_one_electron_integrals_match_pyscf(seed, cartesian):
    random = np.random.default_rng(seed)
    atoms = [(f"He{i}", random.normal(size=3)) for i in range(2)] + [("ghost-H", random.normal(size=3))]
    shells = {
        name: [[int(random.choice([0, 1, 1, 2, 2, 3, 4, 5, 6])), [10 ** random.uniform(-1, 0.5), 1]]]
        for name, _ in atoms
    }
    mole = gto.M(atom=atoms, basis=shells, unit="bohr", cart=cartesian)
    molecule, basis = from_mole(mole)
    for name, matrix in (
        ("ovlp", one_electron.overlap(basis)),
        ("kin", one_electron.kinetic(basis)),
        ("r", one_electron.dipole(basis)),
        ("nuc", one_electron.nuclear_attraction(basis, molecule)),
    ):
        np.testing.assert_allclose(matrix, mole.intor(f"int1e_{name}"), rtol=0, atol=1e-10, err_msg=name)


@settings(max_examples=12)
@given(seeds)
def test_any_pattern_of_zero_coefficients_gives_the_contracted_primitive_integrals(seed):
    random = np.random.default_rng(seed)
    centres, shells, primitives, blocks = random.normal(size=(2, 3)), [], [], []
    for atom, l in enumerate(random.integers(2, size=2).tolist()):
        exponents = 10 ** random.uniform(-1, 2, 4)
        used = (random.random((4, 3)) < 0.3) | (np.arange(4)[:, None] == random.integers(4, size=3))
        shells.append(normalised_shell(atom, l, exponents, used * random.uniform(0.2, 1, (4, 3))))
        primitives.append(normalised_shell(atom, l, exponents, np.eye(4)))
        blocks.append(
            np.kron(np.linalg.solve(primitives[-1].coefficients, shells[-1].coefficients), np.eye(2 * l + 1))
        )
    interaction = Interaction("gaussians", 0.4, np.array([1.5, -0.8]), np.array([9.0, 3.0]))
    expected = two_electron_integrals(Basis(tuple(primitives), centres), interaction)
    for _ in range(4):
        first, second = np.split(expected, [len(blocks[0])])
        expected = np.concatenate(
            [np.tensordot(first, blocks[0], (0, 0)), np.tensordot(second, blocks[1], (0, 0))], 3
        )
    actual = two_electron_integrals(Basis(tuple(shells), centres), interaction)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-12)


@settings(max_examples=12)
@given(seeds)
def test_turning_the_molecule_keeps_the_spectrum_of_the_pair_matrix(seed):
    random = np.random.default_rng(seed)
    basis = from_mole(random_mole(random, random.integers(3, size=2), cartesian=False))[1]
    turned = replace(basis, centres=basis.centres @ np.linalg.qr(random.normal(size=(3, 3)))[0])
    before, after = (
        np.linalg.eigvalsh(two_electron_integrals(b, Interaction()).reshape(basis.size**2, -1))
        for b in (basis, turned)
    )
    assert before[0] > -1e-12 * before[-1]
    np.testing.assert_allclose(after, before, rtol=0, atol=1e-10 * before[-1])


@pytest.mark.parametrize(
    ("atoms", "name"),
    [
        (WATER, "cc-pvdz"),
        ("Be 0 0 0", "ano@6s5p2d"),
        ("; ".join(f"Li 0 {i % 2} {5 * i}" for i in range(6)), "sto-3g"),
    ],
)
def test_packed_array_is_pyscfs(atoms, name):
    mole = gto.M(atom=atoms, basis=name)
    actual = two_electron_integrals(from_mole(mole)[1], Interaction(), packed=True)
    np.testing.assert_allclose(actual, mole.intor("int2e", aosym="s8"), rtol=0, atol=1e-11)


def test_what_cannot_be_done_is_refused(monkeypatch):
    with pytest.raises(InputError, match="l = 7"):
        two_electron_integrals(uncontracted([7], [1.0], [[0, 0, 0]]), Interaction())
    monkeypatch.setenv("HPCUSP_MEMORY_GB", "0.001")
    with pytest.raises(InputError, match="packed=True"):
        two_electron_integrals(uncontracted([6, 6], [1.0, 2.0], np.eye(3)[:2]), Interaction())
