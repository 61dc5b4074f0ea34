"""FciSolver reads its settings as PySCF's own solvers do."""

import numpy as np
import pytest
from pyscf import fci, mcscf
from pyscf.fci import direct_spin1_cyl_sym

from hpcusp import FciSolver, InputError
from tests.exchange.test_pyscf import mean_field, with_our_solver
from tests.system.molecules import METHYLENE, dimer


@pytest.fixture(scope="module")
def oxygen():
    return mean_field(dimer("O", "O", 1.2), spin=2, symmetry=True)


def both(start, orbitals, electrons, ss=None, **settings):
    """Ours and PySCF's, solved."""
    methods = (
        with_our_solver(mcscf.CASCI(start, orbitals, electrons), cmin=0),
        mcscf.CASCI(start, orbitals, electrons),
    )
    for method in methods:
        if ss is not None:
            method.fix_spin_(shift=0.5, ss=ss)
        for key, value in settings.items():
            setattr(method.fcisolver, key, value)
    return [method.run() for method in methods]


def lowest_singlets(start, wfnsym):
    """By PySCF in complex orbitals. With rounding, its usual solver drifts to other angular momenta."""
    method = mcscf.CASCI(start, 6, (4, 4))
    method.fcisolver = direct_spin1_cyl_sym.FCI(start.mol).set(nroots=4)
    method.run(wfnsym=wfnsym)
    return [e for e, c in zip(method.e_tot, method.ci, strict=True) if fci.spin_square(c, 6, (4, 4))[0] < 0.1]


def test_without_wfnsym_the_open_shells_give_the_irrep():
    start = mean_field(dimer("O", "O", 1.21), spin=2, symmetry="D2h")
    orbitals = mcscf.CASSCF(start, 6, 8).run(chkfile=None).mo_coeff
    ours = with_our_solver(mcscf.CASCI(start, 6, 8), cmin=0)
    assert ours.kernel(orbitals)[0] == pytest.approx(-149.637054, abs=1e-6)


def test_a_start_vector_gives_the_irrep(oxygen):
    theirs = mcscf.CASCI(oxygen, 6, (5, 3)).run(wfnsym="E1gx")
    ours = with_our_solver(mcscf.CASCI(oxygen, 6, (5, 3)), cmin=0)
    assert ours.kernel(ci0=theirs.ci)[0] == pytest.approx(theirs.e_tot, abs=1e-6)
    assert ours.kernel()[0] == pytest.approx(theirs.e_tot, abs=1e-6)


@pytest.mark.parametrize("wfnsym", ["A1g", "E2gx", "E2gy", "A1u", "E2ux", "E1gy"])
def test_angular_momenta_of_a_linear_molecule(oxygen, wfnsym):
    ours, theirs = both(oxygen, 6, (4, 4), ss=0, wfnsym=wfnsym)
    assert ours.e_tot == pytest.approx(theirs.e_tot, abs=1e-6)
    assert wfnsym != "A1g" or ours.e_tot == pytest.approx(-149.541099, abs=1e-6)


def test_a_phi_state_above_pi_states(oxygen):
    ours = with_our_solver(mcscf.CASCI(oxygen, 6, (4, 4)), cmin=0).run(wfnsym="E3gx")
    assert ours.e_tot == pytest.approx(lowest_singlets(oxygen, "E3gx")[0], abs=1e-6)


def test_the_signs_of_paired_orbitals_and_a_threshold_do_not_matter(oxygen):
    orbitals = oxygen.mo_coeff * np.where(np.arange(18) == 7, -1, 1)
    ours = with_our_solver(mcscf.CASCI(oxygen, 6, (4, 4)), cmin=1e-3).set(wfnsym="A1g")
    assert ours.kernel(orbitals)[0] == pytest.approx(-149.541099, abs=1e-4)


def test_casscf_stays_on_the_sigma_state(oxygen):
    ours, theirs = with_our_solver(mcscf.CASSCF(oxygen, 2, (1, 1)), cmin=0), mcscf.CASSCF(oxygen, 2, (1, 1))
    energies = [method.fix_spin_(ss=0).run(wfnsym="A1g", chkfile=None).e_tot for method in (ours, theirs)]
    assert energies[0] == pytest.approx(energies[1], abs=1e-6)


@pytest.mark.filterwarnings("error:FciSolver")
def test_casscf_of_a_pi_state_which_bends_the_orbitals():
    start = mean_field(dimer("O", "H", 0.97), spin=1, symmetry=True)
    ours, theirs = with_our_solver(mcscf.CASSCF(start, 4, 3), cmin=0), mcscf.CASSCF(start, 4, 3)
    orbitals = theirs.sort_mo_by_irrep({"E1x": 2, "E1y": 2})
    energies = [method.run(orbitals, wfnsym="E1x", chkfile=None).e_tot for method in (ours, theirs)]
    assert energies[0] == pytest.approx(energies[1], abs=1e-6)


def test_terms_of_an_atom():
    """The singlets of p^2 in Ag are two components of D, and then S."""
    start = mean_field("C", "sto-3g", spin=2, symmetry=True)
    levels = both(start, 4, (2, 2), ss=0, wfnsym=0, nroots=3)[1].e_tot
    assert levels[0] == pytest.approx(levels[1]) and levels[2] > levels[1] + 0.01
    densities = []
    for name, level in (("d+0", 0), ("d+2", 0), ("s+0", 2)):
        ours = with_our_solver(mcscf.CASCI(start, 4, (2, 2)), cmin=0).run(wfnsym=name)
        assert ours.e_tot == pytest.approx(levels[level], abs=1e-7)
        densities.append(np.diag(ours.make_rdm1())[2:])
    assert densities[0][2] > densities[0][0] == pytest.approx(densities[0][1], abs=1e-6)
    assert densities[1][2] < densities[1][0] == pytest.approx(densities[1][1], abs=1e-6)


def test_a_component_of_a_term_is_pure_however_rounding_mixes_its_level():
    start, rng = mean_field("C", "sto-3g", spin=2, symmetry=True), np.random.default_rng(0)
    for _ in range(16):
        orbitals = start.mo_coeff * (1 + 1e-13 * rng.normal(size=5))
        ours = with_our_solver(mcscf.CASCI(start, 4, (2, 2)), cmin=0).run(orbitals, wfnsym="d+0")
        x, y, _ = np.diag(ours.make_rdm1())[2:]
        assert x == pytest.approx(y, abs=1e-6)


@pytest.mark.parametrize(("electrons", "ss"), [((2, 2), 0), ((2, 2), 2), ((1, 3), 2), ((3, 1), 6)])
def test_fix_spin(electrons, ss):
    ours = with_our_solver(mcscf.CASCI(mean_field(METHYLENE, "sto-3g", spin=2), 4, electrons), cmin=0)
    one_body, core = ours.fix_spin_(ss=ss).run().get_h1eff()
    energies, vectors = fci.direct_spin1.kernel(one_body, ours.get_h2eff(), 4, electrons, nroots=16, ecore=core)
    root = next(at for at, c in enumerate(vectors) if abs(fci.spin_square(c, 4, electrons)[0] - ss) < 1e-4)
    assert ours.e_tot == pytest.approx(energies[root], abs=1e-7)
    found = ours.fcisolver.make_rdm1s(ours.ci, 4, electrons)
    assert np.allclose(found, fci.direct_spin1.make_rdm1s(vectors[root], 4, electrons), atol=1e-5)


def test_a_mixture_of_solvers_and_nstates(oxygen):
    singlets, triplet = FciSolver(oxygen.mol, cmin=0), FciSolver(oxygen.mol, cmin=0)
    singlets.spin, singlets.wfnsym, singlets.nstates, triplet.spin = 0, "A1g", 2, 2
    ours = mcscf.state_average_mix(mcscf.CASCI(oxygen, 6, 8), [singlets, triplet], [0.25, 0.25, 0.5]).run()
    expected = [*lowest_singlets(oxygen, "A1g")[:2], mcscf.CASCI(oxygen, 6, 8).run().e_tot]
    assert ours.e_states == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("ss", "settings", "message"),
    [
        (0, {}, r"fix_spin_\(ss=0\) is impossible for \(5, 3\) electrons"),
        (1, {}, r"ss is S \(S \+ 1\)"),
        (None, {"spin": 1}, "spin = 1 is impossible"),
        (None, {"wfnsym": "B1g"}, "no irrep of Dooh"),
        (None, {"wfnsym": "E6gx"}, "fewer than nroots = 1 states"),
    ],
)
def test_refusals(oxygen, ss, settings, message):
    with pytest.raises(InputError, match=message):
        both(oxygen, 6, (5, 3), ss, **settings)


def test_what_cannot_be_honoured_is_said(oxygen):
    one_body, two_body = np.diag([-1.0, -0.5]), np.full(6, 0.1) * [5, 0, 1, 4, 0, 5]
    solver = FciSolver(oxygen.mol, cmin=0)
    with pytest.raises(InputError, match="split a degenerate set"):
        solver.kernel(one_body, two_body, 2, 2, orbsym=[0, 2], wfnsym="A1g")
    with pytest.warns(UserWarning, match="ignores wfnsym"):
        solver.kernel(one_body, two_body, 2, 2, wfnsym="A1u")
    with pytest.raises(InputError, match="no trans_rdm1"):
        solver.trans_rdm1(solver.ci, solver.ci, 2, 2)
