from dataclasses import replace

import numpy as np
import pytest

from hpcusp.qmc.engine import Derivatives, Engine
from hpcusp.qmc.optimize.model import Cost, chunk_moments, propose, quadratic_model
from hpcusp.qmc.optimize.sample import Estimate
from hpcusp.qmc.optimize.solver import optimize_trial
from hpcusp.qmc.options import TrialOptions, VmcOptions
from hpcusp.qmc.trial.function import parameters
from hpcusp.qmc.vmc.solver import run_vmc
from hpcusp.runtime.ranks import alone
from hpcusp.runtime.steps import finish
from tests.qmc.sampling import COULOMB, HELIUM, helium, helium_optimisation, identical, scf_trial


def optimize(trial, state=None, **options):
    return finish(optimize_trial(trial, COULOMB, TrialOptions(**options), 1, alone(), state))


def test_the_linear_method_finds_an_exact_eigenvector_from_any_sample():
    """The strong zero-variance principle, for a matrix Hamiltonian and a basis that spans its whole space."""
    rng = np.random.default_rng(1)
    coupling = 0.15 * rng.normal(size=(5, 5))
    hamiltonian = np.diag(np.arange(5.0)) + coupling + coupling.T
    exact = np.linalg.eigh(hamiltonian)[1][:, 0]
    psi, directions = exact + 0.1 * rng.normal(size=5), rng.normal(size=(5, 4))
    energy, log = hamiltonian @ psi / psi, directions / psi[:, None]
    slope = hamiltonian @ directions / psi[:, None] - log * energy[:, None]
    sites = np.concatenate((np.arange(5), rng.choice(5, 400, p=psi**2 / (psi @ psi))))
    derivatives = Derivatives(None, energy[sites], np.zeros(len(sites)), log[sites], slope[sites])
    model = quadratic_model(chunk_moments(derivatives, Estimate(np.ones(2), np.ones(2), 1.0, 1e9)), Cost(1, 0))
    step = propose(model, [model.gradient] * 2, 0.0, 20).step
    found = psi + (directions - np.outer(psi, log[sites].mean(axis=0))) @ step
    assert abs(found @ exact) / np.linalg.norm(found) == pytest.approx(1, abs=1e-5)


def test_helium_becomes_all_but_exact():
    assert helium_optimisation().converged
    summary = finish(run_vmc(helium(), COULOMB, VmcOptions(target_error=1e-5), 1, alone())).summary()
    assert summary["variance"] < 2e-4 and -4 * summary["error"] < summary["energy"] - HELIUM < 6e-5


def test_variance_minimisation_of_the_jastrow_factor_keeps_the_nodes():
    start = scf_trial("Li", "cc-pVDZ")
    state = optimize(start, optimize="jastrow", samples=2048, max_iterations=3)
    assert state.history[-1].variance < state.history[0].variance / 5
    assert np.array_equal(parameters(state.trial, ["orbitals"]), parameters(start, ["orbitals"]))
    before, after = (Engine(trial, COULOMB).evaluate(state.positions) for trial in (start, state.trial))
    assert np.array_equal(before.sign, after.sign)


def test_variance_minimisation_does_not_stray_to_an_excited_state():
    """The basis has no diffuse function for the 2s electron, so the start is 0.3 hartree too high."""
    state = optimize(scf_trial("He", multiplicity=3), minimize="variance", samples=2048)
    assert state.history[-1].method == "variance" and state.history[-1].energy == pytest.approx(-2.1752, abs=1e-3)


def test_a_step_that_makes_things_worse_is_rejected():
    good = helium_optimisation()
    wild = good.proposal + np.random.default_rng(2).normal(size=len(good.proposal))
    state = replace(good, proposal=wild, samples=2048, settled=(), converged=False)
    state = optimize(good.trial, state, max_iterations=len(good.history) + 1)
    assert not state.history[-1].accepted and identical(state.trial, good.trial) and state.shift > good.shift


def test_running_out_of_iterations_is_reported_and_can_be_continued():
    start = scf_trial("He", "cc-pVDZ")
    short = optimize(start, samples=1024, max_iterations=2)
    assert not short.summary()["converged"] and "max_iterations" in short.summary()["warnings"][0]
    longer = optimize(start, short, samples=1024, max_iterations=3)
    assert identical(longer, optimize(start, samples=1024, max_iterations=3))


@pytest.mark.parametrize("options", [{"optimize": []}, {"optimize": ["csfs"]}, {"jastrow": False}])
def test_with_nothing_to_optimise_the_function_stays_as_it_is(options):
    state = optimize(helium(), **options)
    assert state.trial is helium() and state.summary()["converged"]
