"""What sampling does differently with core potentials."""

import pickle
from functools import cache

import numpy as np
import pytest
from pydantic import ValidationError

import hpcusp
from hpcusp.qmc.engine import Engine
from hpcusp.qmc.options import DmcOptions
from hpcusp.qmc.trial.atomic_model import atomic_model
from hpcusp.runtime.ranks import alone
from hpcusp.runtime.steps import finish
from tests.launch import run_python
from tests.qmc import test_reproducibility
from tests.qmc.sampling import COULOMB, identical, scf_trial, snapshots
from tests.qmc.test_reproducibility import solver
from tests.qmc.trial.systems import disturbed, sample
from tests.qmc.trial.test_function import singularity


@cache
def boron():
    return scf_trial("B", "ccECP-cc-pVDZ")


def test_only_bare_nuclei_get_a_cusp():
    """Oxygen without its core has the charge of carbon with it."""
    basis = {"C": "cc-pVDZ", "O": "ccECP-cc-pVDZ"}
    trial = disturbed(scf_trial("C 0 0 0; O 0 0 1.13", basis, ecp={"O": "ccECP"}))
    assert {shell.atom for shell in trial.orbitals.shells if shell.is_slater} == {0}
    positions = sample(engine := Engine(trial, COULOMB), 4)
    np.testing.assert_allclose(singularity(engine, positions, 0, np.zeros(3)), 0, atol=1e-3)
    assert not any(shell.is_slater for shell in boron().orbitals.shells)


@pytest.mark.parametrize(("atom", "core"), [("O", 1), ("Si", 5)])
def test_valence_electrons_start_where_they_would_beside_their_core(atom, core):
    whole, valence = (atomic_model(hpcusp.make_system(atom, b).molecule) for b in ("cc-pVDZ", "ccECP-cc-pVDZ"))
    np.testing.assert_allclose(np.sort(valence.radii), np.sort(whole.radii)[2 * core :])


def test_each_scheme_is_its_own_and_is_named_in_the_result():
    options = {"seed": 1, "timesteps": 0.1, "steps": 60, "walkers": 64, "equilibration_steps": 0}
    with pytest.warns(UserWarning, match="plateau"):
        results = [
            hpcusp.diffusion_monte_carlo(boron(), **options, **scheme).summary()
            for scheme in ({}, {"nonlocal": "DTM"}, {"nonlocal_": "la"}, {"nonlocal": "dla"})
        ]
    assert [result["nonlocal"] for result in results] == ["tm", "dtm", "la", "dla"]
    assert len({result["energy"] for result in results}) == 4
    with pytest.raises(ValidationError, match="dla"):
        DmcOptions.model_validate({"nonlocal": "tmoves"})


def test_one_seed_gives_the_same_bits_on_any_ranks_and_after_a_restart(tmp_path):
    unbroken = {
        name: snapshots(solver(name, boron(), alone())) for name in ("optimize", "vmc", "dmc", "two walkers")
    }
    for name, states in unbroken.items():
        assert identical(finish(solver(name, boron(), alone(), states[len(states) // 2])), states[-1])
    (path := tmp_path / "states.pickle").write_bytes(pickle.dumps((boron(), unbroken)))
    result = run_python(test_reproducibility.__file__, path, ranks=3)
    assert result.returncode == 0, result.stderr
