"""The cheap steps near a solution against Roothaan's, and against PySCF's gradient."""

import numpy as np
import pytest
from pyscf import scf

from hpcusp.scf.space import OrbitalSpace
from tests.scf.solving import integrals_of, solve
from tests.system.molecules import AMMONIA, METHYLENE, WATER, dimer, mole_of, moved, system_of

SYSTEMS = {
    "closed shell": (WATER, "cc-pVDZ", {}),
    "triplet": (moved(METHYLENE, 3), "6-31G*", {"multiplicity": 3}),
    "degenerate orbitals without symmetry": (AMMONIA, "6-31G", {"symmetry": False}),
    "radical": (dimer("O", "H", 0.97), "6-31G", {}),
}


@pytest.fixture(params=SYSTEMS)
def system(request):
    atoms, basis, keys = SYSTEMS[request.param]
    return system_of(atoms, basis, **keys)


def test_they_reach_roothaans_solution_as_soon_and_with_few_eigenproblems(system, monkeypatch):
    integrals, calls, diagonalise = integrals_of(system), [], OrbitalSpace.diagonalise
    monkeypatch.setattr(OrbitalSpace, "diagonalise", lambda *given: calls.append(1) or diagonalise(*given))
    state, eigenproblems = solve(system, integrals), len(calls)
    monkeypatch.setattr("hpcusp.scf.nearby.NEAR", 0)
    expected = solve(system, integrals)
    assert state.energy == pytest.approx(expected.energy, abs=1e-11)
    assert state.orbitals == pytest.approx(expected.orbitals, abs=1e-6)
    assert state.iterations <= expected.iterations + 3
    assert eigenproblems < (len(calls) - eigenproblems) / 2


@pytest.mark.parametrize("tolerance", np.geomspace(1e-5, 1e-7, 7).tolist())
def test_the_tolerance_holds_for_the_final_orbitals(system, tolerance):
    state, judge = solve(system, tolerance=tolerance), scf.ROHF(mole_of(system))
    density = judge.make_rdm1(state.orbitals, state.occupations)
    # PySCF's gradient is half the derivative of the energy.
    gradient = 2 * np.abs(judge.get_grad(state.orbitals, state.occupations)).max()
    assert state.converged and gradient <= tolerance
    assert state.gradient == pytest.approx(gradient, abs=1e-11)
    assert state.energy == pytest.approx(judge.energy_tot(density), abs=1e-10)
