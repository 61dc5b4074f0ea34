"""Cusps, symmetry and parameters of the trial function."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcusp.ci.solution.expansion import single_determinant
from hpcusp.interaction.build import build_interaction
from hpcusp.interaction.interaction import Interaction
from hpcusp.interaction.options import InteractionOptions
from hpcusp.qmc.engine import Engine
from hpcusp.qmc.trial.function import GROUPS, parameters, with_interaction, with_parameters
from hpcusp.runtime.errors import InputError
from tests.qmc.trial.systems import COULOMB, WATER, disturbed, hartree_fock, random_expansion, sample

DIRECTION = np.array([0.36, 0.48, 0.8])
ERF = Interaction("erf", 0.3)
SINGULAR = Interaction("table", 0.0, np.array([-0.7]), np.array([4.0]))


def singularity(engine, positions, electron, target):
    """The coefficient of 1/r in the local energy as the electron comes within r of `target`."""
    energies = []
    for r in (2e-6, -2e-6, 4e-6, -4e-6):
        moved = positions.copy()
        moved[:, electron] = target + r * DIRECTION
        energies.append(engine.evaluate(moved).energy)
    return 2e-6 * (energies[0] + energies[1] - energies[2] - energies[3])


@pytest.mark.parametrize("interaction", [COULOMB, ERF, SINGULAR], ids=lambda i: i.kind)
def test_the_local_energy_is_finite_where_particles_meet(interaction):
    source = hartree_fock(WATER, "6-31g")
    engine = Engine(disturbed(source.trial(random_expansion(source, 7, 5), interaction)), interaction)
    positions = sample(engine, 4)
    for nucleus in engine.trial.molecule.coordinates:
        np.testing.assert_allclose(singularity(engine, positions, 0, nucleus), 0, atol=1e-4)
    np.testing.assert_allclose(singularity(engine, positions, 0, positions[:, 7]), 0, atol=1e-4)
    np.testing.assert_allclose(singularity(engine, positions, 0, positions[:, 2]), 0, atol=1e-2)


def test_gaussian_orbitals_alone_leave_the_singularities():
    engine = Engine(hartree_fock("He").trial(jastrow=False, cusp_correction=False), COULOMB)
    positions = sample(engine, 4)
    np.testing.assert_allclose(singularity(engine, positions, 0, np.zeros(3)), -2, atol=1e-4)
    np.testing.assert_allclose(singularity(engine, positions, 0, positions[:, 1]), 1, atol=1e-4)


@pytest.mark.parametrize("system", [("Ne", "cc-pvtz"), ("Li", "cc-pvtz", 1), (WATER,)], ids=["Ne", "Li", "H2O"])
def test_the_cusp_correction_hardly_changes_the_function(system):
    source = hartree_fock(*system)
    bare, corrected = (Engine(source.trial(jastrow=False, cusp_correction=c), COULOMB) for c in (False, True))
    positions = sample(bare, 400)
    before, after = bare.evaluate(positions), corrected.evaluate(positions)
    assert np.mean(before.sign == after.sign) > 0.99
    assert np.median(np.abs(after.log_value - before.log_value)) < 0.05


def test_the_cusp_correction_makes_the_hydrogen_atom_all_but_exact():
    engine = Engine(hartree_fock("H", "cc-pvtz", 1).trial(), COULOMB)
    energies = engine.evaluate(sample(engine, 1000)).energy
    assert abs(energies.mean() + 0.5) < 1e-3
    assert energies.var() < 1e-4


@pytest.mark.parametrize(("kind", "rc"), [("erf", 0.1), ("pseudo", 0.1), ("pseudo", 0.5)])
def test_a_smooth_interaction_leaves_no_bump_in_the_local_energy(kind, rc):
    interaction = build_interaction(InteractionOptions(kind=kind, rc=rc), Path("."))
    trial, r = hartree_fock("He").trial(), np.linspace(0.001, 2.5 * rc, 50)
    positions = np.array([0.8, 0, 0]) + r[:, None, None] * np.array([[0, 0.5, 0], [0, -0.5, 0]])
    coulomb = Engine(trial, COULOMB).evaluate(positions).energy
    smooth = Engine(with_interaction(trial, interaction), interaction).evaluate(positions).energy
    assert np.abs(smooth - coulomb).max() < 0.1 * interaction.potential(r).max()


def test_a_sharp_potential_gets_a_finer_table():
    well = Interaction("gaussians", 0.5, np.array([3.0]), np.array([2.0]))
    radii = np.linspace(0, 4, 4001)
    well = replace(well, table_radii=radii, table_values=well.fitted(radii) + np.exp(-(((radii - 2) / 0.03) ** 2)))
    r = np.linspace(1.8, 2.2, 101)
    positions = np.array([0.1, 0, 0]) + r[:, None, None] * np.array([[0, 1.0, 0], [0, 0, 0]])
    result = Engine(hartree_fock("He").trial(interaction=well), well).evaluate(positions)
    np.testing.assert_allclose(result.electron_electron, well.potential(r), atol=1e-5)


def test_another_interaction_keeps_the_nodes_and_the_same_one_keeps_everything():
    source = hartree_fock("Be")
    trial = disturbed(source.trial(random_expansion(source, 5, 5), Interaction("erf", 0.1)))
    engine = Engine(trial, ERF)
    positions = np.random.default_rng(0).normal(size=(200, 4, 3))
    other = Engine(with_interaction(trial, COULOMB), COULOMB).evaluate(positions)
    np.testing.assert_array_equal(other.sign, engine.evaluate(positions).sign)
    same = with_interaction(trial, Interaction("erf", 0.1))
    np.testing.assert_array_equal(parameters(same, GROUPS), parameters(trial, GROUPS))


@pytest.mark.parametrize(
    ("system", "operation"),
    [
        ((WATER,), np.diag([1, -1, 1])),
        ((WATER,), np.diag([-1, 1, 1])),
        (("Be", "cc-pvtz"), np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]),
    ],
)
def test_no_parameter_breaks_the_symmetry(system, operation):
    engine = Engine(disturbed(hartree_fock(*system).trial()), COULOMB)
    positions = sample(engine, 8)
    images = engine.evaluate(positions @ operation)
    np.testing.assert_allclose(images.log_value, engine.evaluate(positions).log_value, atol=1e-7)


@settings(max_examples=10)
@given(st.permutations(range(5)), st.permutations(range(5, 7)))
def test_antisymmetry(up, down):
    source = hartree_fock("N", "cc-pvdz", 3)
    engine = Engine(disturbed(source.trial(random_expansion(source, 8, 9))), COULOMB)
    positions, order = sample(engine, 3, 5), [*up, *down]
    first, second = engine.evaluate(positions), engine.evaluate(positions[:, order])
    np.testing.assert_allclose([second.log_value, second.energy], [first.log_value, first.energy], rtol=1e-8)
    np.testing.assert_array_equal(second.sign, first.sign * round(np.linalg.det(np.eye(7)[order])))


@given(st.lists(st.sampled_from(GROUPS), unique=True), st.integers(0, 100))
def test_parameters_come_back_as_they_were_set(groups, seed):
    source = hartree_fock("Li", "cc-pvdz", 1)
    trial = source.trial(random_expansion(source, 5, 7))
    x = np.random.default_rng(seed).normal(size=len(parameters(trial, groups)))
    changed, others = with_parameters(trial, groups, x), [group for group in GROUPS if group not in groups]
    np.testing.assert_allclose(parameters(changed, groups), x, atol=1e-9)
    np.testing.assert_array_equal(parameters(changed, others), parameters(trial, others))


def test_every_parameter_does_something_of_its_own():
    for group in ("jastrow", "orbitals"):
        engine = Engine(hartree_fock("Li 0 0 0; H 0 0 3").trial(), COULOMB)
        logs = engine.derivatives(sample(engine, 1000), [group]).log_derivatives
        assert np.linalg.matrix_rank(logs - logs.mean(0), rtol=1e-9) == logs.shape[1]


def test_no_orbital_parameter_is_dropped():
    """Without symmetry or cusps to keep, each occupied orbital may mix with each virtual one."""
    source = hartree_fock(WATER, "cc-pvqz")
    trial = replace(source, irreps=0 * source.irreps).trial(cusp_correction=False)
    assert len(parameters(trial, ["orbitals"])) == 5 * (115 - 5)
    trial = replace(source, irreps=0 * source.irreps).trial(
        random_expansion(source, 20, 101), cusp_correction=False
    )
    assert len(parameters(trial, ["orbitals"])) > 20 * (115 - 20)
    assert np.count_nonzero(trial.orbitals.directions) == 115


def test_mismatched_input_is_refused():
    source = hartree_fock("Be")
    with pytest.raises(InputError, match="1 up and 1 down"):
        source.trial(single_determinant(np.array([2.0])))
    with pytest.raises(InputError, match="shape"):
        replace(source, orbitals=source.orbitals[1:]).trial()
    with pytest.raises(InputError, match="not a group"):
        parameters(source.trial(), ["backflow"])
    with pytest.raises(InputError, match="2 values"):
        with_parameters(source.trial(), GROUPS, np.zeros(2))
