"""The charge, spin, cores, symmetry and expansion that come with imported orbitals."""

import re

import numpy as np
import pytest
from pyscf import fci, gto, mcscf, mp, scf
from scipy.stats import ortho_group

import hpcusp
from hpcusp import InputError
from hpcusp.exchange.pyscf_mole import from_pyscf
from hpcusp.system.representation import ao_representation
from hpcusp.system.subgroups import largest_subgroup
from tests.exchange.dialects import density_error, molden_text, pyscf_text, read, solved
from tests.system.molecules import ETHYLENE, METHYLENE, WATER, dimer, moved, system_of

HYDROGEN, NITROGEN, LIH = dimer("H", "H", 0.74), dimer("N", "N", 1.1), dimer("Li", "H", 1.6)


def full_ci(system):
    hamiltonian = hpcusp.orbital_hamiltonian(system, hpcusp.hartree_fock(system))
    return hpcusp.monte_carlo_ci(hamiltonian, cmin=0, seed=1).energy


def turned(method, rotation):
    other = method.copy()
    other.mo_coeff = method.mo_coeff @ rotation
    return other


@pytest.mark.filterwarnings("ignore:the imported orbitals are unrestricted")
@pytest.mark.parametrize(
    ("atoms", "kind", "charge", "spin"),
    [
        (WATER, "UHF", 1, 1),
        (WATER, "UHF", 1, -1),
        (METHYLENE, "ROHF", 0, 2),
        (HYDROGEN, "ROHF", 1, 1),
        (HYDROGEN, "ROHF", 0, 2),
        ("H", "UHF", 0, 1),
        ("F", "RHF", -1, 0),
    ],
)
def test_charge_and_spin_come_from_the_source(tmp_path, atoms, kind, charge, spin):
    method = solved(atoms, "6-31g", kind, charge=charge, spin=spin)
    for system in (read(tmp_path, pyscf_text(method, tmp_path)), from_pyscf(method)):
        assert (system.molecule.charge, system.molecule.multiplicity) == (charge, abs(spin) + 1)
        assert hpcusp.hartree_fock(system).energy == pytest.approx(method.e_tot, abs=1e-9)
        assert not system.warnings


@pytest.mark.parametrize("keys", [{"charge": 1}, {"multiplicity": 3}, {"charge": 5, "multiplicity": 6}])
@pytest.mark.parametrize("pair", [1.0, 2.0])
def test_a_job_that_contradicts_the_file_is_refused(tmp_path, keys, pair):
    with pytest.raises(InputError, match=rf"system.{next(iter(keys))} = \d contradicts .*5 up and 5 down"):
        read(tmp_path, molden_text(solved(WATER), pair=pair), **keys)


def test_one_orbital_with_occupation_1_may_be_either(tmp_path):
    text = molden_text(solved(HYDROGEN), pair=1.0)
    system = read(tmp_path, text)
    assert system.molecule.charge == 0 and "set system.charge = 1" in system.warnings[0]
    assert [read(tmp_path, text, charge=charge).molecule.electrons for charge in (0, 1)] == [2, 1]


def test_one_set_written_for_each_spin_is_restricted(tmp_path):
    method = solved(METHYLENE, "6-31g", "ROHF", charge=0, spin=2)
    system = read(tmp_path, pyscf_text(scf.addons.convert_to_uhf(method), tmp_path))
    assert not system.imported.is_unrestricted and density_error(system, method) < 1e-10


def test_unrestricted_orbitals_give_ci_their_natural_ones(tmp_path):
    method = solved(dimer("Be", "H", 1.3), "sto-3g", "UHF", spin=1)
    system = read(tmp_path, pyscf_text(method, tmp_path))
    assert system.imported.populations == pytest.approx(mcscf.addons.make_natural_orbitals(method)[0], abs=1e-7)
    with pytest.warns(UserWarning, match="natural orbitals"):
        assert full_ci(system) == pytest.approx(fci.FCI(method).kernel()[0], abs=1e-8)


def test_natural_orbitals_leave_the_spin_to_the_job(tmp_path):
    method = mcscf.CASCI(solved(METHYLENE, "6-31g", "ROHF", charge=0, spin=2), 4, 4).run()
    text = pyscf_text(method, tmp_path)
    system = read(tmp_path, text)
    assert system.molecule.multiplicity == 3 and "do not fix the spin" in system.warnings[0]
    assert np.all(np.diff(system.imported.populations) <= 0)
    assert read(tmp_path, text, multiplicity=1).molecule.multiplicity == 1
    with pytest.raises(InputError, match="contradicts"):
        read(tmp_path, text, multiplicity=7)


@pytest.mark.parametrize("marks", ["charge", "[core]\n1 : 2", "[Pseudo]\nO 1 6", "[Nval]\nO 6", ""])
def test_missing_cores_need_a_potential(tmp_path, marks):
    method = solved(WATER, "ccecp-cc-pvdz", ecp="ccecp")
    text = molden_text(method)
    text = text if marks == "charge" else text.replace("O 1 6", "O 1 8").replace("[MO]", f"{marks}\n[MO]")
    with pytest.raises(InputError, match=r"core electrons of atom 1 \(O\) are missing.*system.ecp"):
        read(tmp_path, text)
    system = read(tmp_path, text, ecp="ccECP")
    assert (system.molecule.charge, system.warnings) == (0, ())
    assert hpcusp.hartree_fock(system).energy == pytest.approx(method.e_tot, abs=1e-7)


def test_a_potential_on_all_electron_orbitals_is_refused(tmp_path):
    with pytest.raises(InputError, match="hold the core of atom 1"):
        read(tmp_path, molden_text(solved(WATER)), ecp="ccECP")


def test_a_mole_brings_its_potential():
    method = solved(dimer("Na", "H", 1.9), "lanl2dz", ecp="lanl2dz")
    for given in (method, method.mol):
        assert hpcusp.hartree_fock(from_pyscf(given)).energy == pytest.approx(method.e_tot, abs=1e-7)


@pytest.mark.parametrize("count", [None, 2])
def test_full_ci_is_the_same_in_rotated_orbitals(tmp_path, count):
    method = solved(LIH)
    system = read(
        tmp_path, molden_text(turned(method, ortho_group.rvs(6, random_state=1)), count=count), ecp="none"
    )
    assert system.point_group.name == "C1" and "so no symmetry is used" in system.warnings[0]
    assert full_ci(system) == pytest.approx(full_ci(from_pyscf(method.mol)), abs=1e-8)


def assert_labels_hold(system):
    group, own = system.point_group, system.imported
    for matrix, characters in zip(ao_representation(system.basis, group), group.characters.T, strict=True):
        assert np.abs(matrix @ own.orbitals - own.orbitals * characters[own.irreps]).max() < 1e-11


@pytest.mark.parametrize("count", [None, 7])
def test_mixed_degenerate_orbitals_keep_the_group(tmp_path, count):
    method = solved(moved(NITROGEN, 1), "6-31g")
    system = read(tmp_path, molden_text(method, count=count))
    assert (system.point_group.name, system.warnings) == ("D2h", ())
    assert density_error(system, method) < 1e-7
    assert_labels_hold(system)


@pytest.mark.parametrize(("pair", "group"), [((0, 1), "C2v"), ((6, 7), "D2"), ((0, 2), "D2h")])
def test_the_largest_subgroup_that_fits_is_kept(pair, group):
    rotation = np.eye(14)
    rotation[np.ix_(pair, pair)] = [[0.8, 0.6], [-0.6, 0.8]]
    method = turned(solved(ETHYLENE), rotation)
    system = from_pyscf(method)
    assert system.point_group.name == group and len(system.warnings) == (group != "D2h")
    assert np.abs(system.imported.orbitals - method.mo_coeff).max() < 1e-6
    assert_labels_hold(system)


@pytest.mark.parametrize("name", ["D2", "C2v", "C2h", "C2", "Cs", "Ci"])
def test_a_subgroup_is_labelled_as_if_it_had_been_asked_for(name):
    whole, asked = system_of(ETHYLENE).point_group, system_of(ETHYLENE, symmetry=name).point_group
    allowed = [g for g, own in enumerate(whole.operations) if any(np.allclose(own, op) for op in asked.operations)]
    found = largest_subgroup(whole, allowed)[0]
    assert found.name == name and np.array_equal(found.characters, asked.characters)
    assert np.allclose(*(np.trace(group.operations, axis1=1, axis2=2) for group in (found, asked)))


def expansion_energy(system, method):
    """<H> over the imported orbitals, by PySCF."""
    own, count = system.imported.determinants, len(system.imported.irreps)
    electrons = own.up.shape[1], own.down.shape[1]
    vector = np.zeros([fci.cistring.num_strings(count, n) for n in electrons])
    spins = zip((own.up, own.down), electrons, strict=True)
    vector[tuple(fci.cistring.strs2addr(count, n, (1 << spin).sum(axis=1)) for spin, n in spins)] = (
        own.coefficients
    )
    whole = mcscf.CASCI(method._scf, count, electrons)
    (one_body, core), two_body = (
        whole.get_h1eff(system.imported.orbitals),
        whole.get_h2eff(system.imported.orbitals),
    )
    return core + fci.direct_spin1.energy(one_body, two_body, vector, count, electrons)


@pytest.mark.parametrize("case", ["plain", "shuffled", "open-shell singlet", "doublet", "our solver"])
def test_an_expansion_keeps_its_energy(case):
    start = (
        solved(dimer("Be", "H", 1.3), spin=1, symmetry="C2v") if case == "doublet" else solved(LIH, symmetry="C2v")
    )
    method = mcscf.CASCI(start, 5, start.mol.nelectron - 2)
    if case == "open-shell singlet":
        method.fix_spin_(ss=0).wfnsym = "B1"
    if case == "our solver":
        method.fcisolver = hpcusp.FciSolver(start.mol, cmin=0)
    method.kernel(start.mo_coeff[:, [0, 4, 5, 2, 1, 3] if case in ("shuffled", "doublet") else slice(None)])
    system = from_pyscf(method)
    assert expansion_energy(system, method) == pytest.approx(method.e_tot, abs=1e-8)
    assert system.point_group.name == "C2v" and bool(system.imported.state_irrep) == ("singlet" in case)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda start: scf.RHF(start.mol), "call its run"),
        (lambda start: mcscf.CASCI(start, 2, 2), "call its run"),
        (lambda start: scf.addons.convert_to_ghf(start), "general spin orbitals"),
        (lambda start: mp.MP2(start), "give a Mole, a mean field"),
        (lambda start: start.copy().set(mol=gto.M(atom=dimer("Li", "H", 2))), re.escape("C'SC misses 1")),
    ],
)
def test_other_pyscf_objects_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        from_pyscf(make(solved(LIH)))


def test_orbitals_computed_again_are_the_same_input():
    method, rotation = solved(LIH), np.diag([1.0, -1, 1, 1, 1, -1])
    rotation[3:5, 3:5] = [[0.6, 0.8], [-0.8, 0.6]]
    swap = np.eye(6)[[0, 1, 5, 3, 4, 2]]
    first, again, other = (from_pyscf(turned(method, u)).imported.digest for u in (np.eye(6), rotation, swap))
    assert first == again != other
