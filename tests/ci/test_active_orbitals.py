"""An active space, against PySCF's CASCI."""

from functools import cache

import numpy as np
import pytest
from pyscf import ao2mo, gto, mcscf, scf

import hpcusp
from tests.ci.hamiltonians import WATER, molecular, shuffled
from tests.ci.oracle import solve

NITROGEN = "N 0 0 0; N 0 0 1.1"


@cache
def casci(atoms, spin, core, active):
    field = scf.RHF(gto.M(atom=atoms, basis="6-31g", spin=spin, verbose=0)).run(
        conv_tol=1e-13, conv_tol_grad=1e-9, max_cycle=300
    )
    solver = mcscf.CASCI(field, active, field.mol.nelectron - 2 * core)
    solver.fcisolver.conv_tol = 1e-13
    return solver.run()


def run(atoms, spin=0, **ci):
    system = gto.M(atom=atoms, basis="6-31g", spin=spin)  # Its 6-31G has fewer digits than ours.
    return hpcusp.run({"seed": 1, "system": system, "ci": {"cmin": 0, **ci}}, quiet=True)


@pytest.mark.parametrize("natural", [False, True])
@pytest.mark.parametrize(
    ("atoms", "spin", "core", "active"), [(WATER, 0, 2, 6), (NITROGEN, 0, 4, 6), (WATER, 2, 0, 7)]
)
def test_it_meets_casci(atoms, spin, core, active, natural):
    exact = casci(atoms, spin, core, active)
    result = run(atoms, spin, frozen_core=core, active_orbitals=active, natural_orbitals=natural)
    assert result["ci"]["energy"] == pytest.approx(exact.e_tot, abs=1e-8)
    assert result["ci"]["warnings"] == []
    dipole = scf.hf.dip_moment(exact.mol, exact.make_rdm1(), unit="AU", verbose=0)
    assert result["ci"]["dipole"] == pytest.approx(dipole, abs=1e-5)


def test_densities_and_determinants_span_all_orbitals():
    hamiltonian = molecular(WATER, "6-31g", "C2v")
    state = solve(hamiltonian, cmin=0, frozen_core=2, active_orbitals=6)
    one, two = hpcusp.density_matrices(state)
    two_body = ao2mo.restore(1, hamiltonian.two_body, 13)
    energy = hamiltonian.core_energy + np.vdot(one, hamiltonian.one_body) + np.vdot(two, two_body) / 2
    assert energy == pytest.approx(casci(WATER, 0, 2, 6).e_tot, abs=1e-6)
    assert hpcusp.determinants(state).up.max() == 7


def test_unordered_orbitals_give_their_lowest():
    state = solve(shuffled(molecular(WATER, "6-31g", "C2v"), 1), cmin=0, frozen_core=2, active_orbitals=6)
    assert state.energy == pytest.approx(casci(WATER, 0, 2, 6).e_tot, abs=1e-6)


def test_splitting_a_degenerate_set_is_told():
    (warning,) = run(NITROGEN, frozen_core=4, active_orbitals=4)["ci"]["warnings"][:1]
    assert "active_orbitals = 4 splits" in warning and "take 3 or 5" in warning


@pytest.mark.parametrize("active", [2, 12])
def test_a_space_that_does_not_fit_is_refused(active):
    with pytest.raises(hpcusp.InputError, match="ci.active_orbitals.*take 3 to 11"):
        run(WATER, frozen_core=2, active_orbitals=active)
