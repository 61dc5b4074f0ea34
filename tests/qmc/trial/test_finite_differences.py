"""Every analytic derivative of every part of the trial function, against finite differences."""

import numpy as np
import pytest

from hpcusp.interaction.interaction import Interaction
from hpcusp.qmc.engine import Engine
from hpcusp.qmc.trial.function import GROUPS, parameters, with_parameters
from tests.qmc.trial.pseudo_systems import SYSTEMS, trial_of
from tests.qmc.trial.systems import COULOMB, WATER, determinants, disturbed, hartree_fock, random_expansion, sample

SMOOTH = Interaction("gaussians", 0.2, np.array([1.5, -0.8]), np.array([3.0, 9.0]))

# atoms and SCF settings; (orbitals, determinants) or an expansion; the interaction; switches
CASES = {
    "one electron": (("H 0 0 0; H 0 0 2", "cc-pvdz", 1, 1), (4, 3), COULOMB, {}),
    "helium": (("He", "cc-pvdz"), None, COULOMB, {}),
    "no down electrons": (("He", "cc-pvdz", 2), (5, 7), SMOOTH, {}),
    "open shell": (("B", "cc-pvdz", 1), (7, 41), SMOOTH, {}),
    "water": ((WATER, "cc-pvdz"), None, COULOMB, {}),
    "water, many determinants": ((WATER, "6-31g"), (10, 61), COULOMB, {}),
    "ghost, Cartesian": (("Li 0 0 0; H 0 0 3; ghost-O 0 1 1", "cc-pvdz", 0, 0, True), (4, 5), COULOMB, {}),
    "Gaussian orbitals": (("Be", "cc-pvtz"), (5, 9), COULOMB, {"cusp_correction": False}),
    "unrestricted": (("B", "cc-pvdz", 1), determinants([[0, 1, 2]], [[5, 3]], [1.0]), COULOMB, {}),
    "no Jastrow": (("Li", "cc-pvdz", 1), (5, 9), COULOMB, {"jastrow": False}),
}


@pytest.fixture(scope="module", params=[*CASES, *(f"system: {name}" for name in SYSTEMS)])
def case(request):
    if request.param in CASES:
        system, size, interaction, switches = CASES[request.param]
        source = hartree_fock(*system)
        expansion = random_expansion(source, *size) if isinstance(size, tuple) else size
        trial = disturbed(source.trial(expansion, interaction, **switches))
    else:
        interaction = SMOOTH if "water" in request.param else COULOMB
        trial = disturbed(trial_of(request.param.removeprefix("system: "), interaction), 0.01)
    engine = Engine(trial, interaction)
    return engine, interaction, sample(engine, 11)


def differences(function, step):
    """The first and second derivative at 0, to fourth order."""
    far_left, left, middle, right, far_right = (function(k * step) for k in range(-2, 3))
    first = (8 * (right - left) - (far_right - far_left)) / (12 * step)
    return first, (16 * (right + left) - (far_right + far_left) - 30 * middle) / (12 * step**2)


def test_gradient_and_kinetic_energy(case):
    engine, _, positions = case
    result = engine.evaluate(positions)
    directions = np.eye(positions[0].size).reshape(-1, 1, *positions.shape[1:])

    def ratio(step):
        moved = engine.evaluate((positions + step * directions).reshape(-1, *positions.shape[1:]))
        shape = (len(directions), -1)
        return moved.sign.reshape(shape) * result.sign * np.exp(moved.log_value.reshape(shape) - result.log_value)

    first, second = differences(ratio, 5e-4)
    np.testing.assert_allclose(result.gradient.reshape(len(positions), -1), first.T, rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(result.kinetic, -0.5 * second.sum(0), rtol=1e-5, atol=2e-4)


def test_potential_energy(case):
    engine, interaction, positions = case
    molecule, result = engine.trial.molecule, engine.evaluate(positions)
    i, j = np.triu_indices(molecule.electrons, 1)
    repulsion = interaction.potential(np.linalg.norm(positions[:, i] - positions[:, j], axis=2)).sum(1)
    distances = np.linalg.norm(positions[:, :, None] - molecule.coordinates, axis=3)
    np.testing.assert_allclose(result.electron_electron, repulsion, atol=1e-7)
    if not molecule.potentials:
        np.testing.assert_allclose(result.electron_nucleus, -np.sum(molecule.nuclear_charges / distances, (1, 2)))
    parts = result.kinetic + result.electron_nucleus + result.electron_electron
    np.testing.assert_allclose(result.energy, parts + molecule.nuclear_repulsion)


@pytest.mark.parametrize("groups", [("jastrow",), ("csfs",), ("orbitals",), GROUPS], ids="+".join)
def test_parameter_derivatives(case, groups):
    engine, interaction, positions = case
    x = parameters(engine.trial, groups)
    direction = np.random.default_rng(3).normal(size=len(x))

    def moved(step):
        result = Engine(with_parameters(engine.trial, groups, x + step * direction), interaction).evaluate(
            positions
        )
        return np.array([result.log_value, result.energy])

    log_slope, energy_slope = (moved(2e-6) - moved(-2e-6)) / 4e-6
    result, plain = engine.derivatives(positions, groups), engine.evaluate(positions)
    np.testing.assert_allclose(result.log_derivatives @ direction, log_slope, rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(result.energy_derivatives @ direction, energy_slope, rtol=1e-3, atol=2e-2)
    np.testing.assert_array_equal([result.log_value, result.energy], [plain.log_value, plain.energy])
    np.testing.assert_allclose(result.gradient_squared, np.sum(plain.gradient**2, axis=(1, 2)))
