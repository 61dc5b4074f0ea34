"""Other programs read our files and get our energies."""

import numpy as np
import pytest
import trexio
from pyscf import ao2mo, fci, scf
from pyscf.tools import fcidump, molden
from scipy.special import factorial, lpmv

from hpcusp.ci.options import CiOptions
from hpcusp.ci.solution.determinants import expansion
from hpcusp.ci.solution.expansion import single_determinant
from hpcusp.ci.solver import solve_ci
from hpcusp.exchange.fcidump import read_fcidump, write_fcidump
from hpcusp.exchange.molden import write_molden
from hpcusp.exchange.trexio_file import write_trexio
from hpcusp.integrals.transform import to_orbitals
from hpcusp.runtime.errors import InputError
from hpcusp.runtime.ranks import alone
from hpcusp.runtime.steps import finish
from tests.scf.solving import integrals_of, solve
from tests.system.molecules import METHYLENE, dimer, mole_of, moved, system_of

HIGH_SHELLS = [{"element": "He", "l": l, "exponents": 0.9} for l in range(1, 5)]


def solved(system, interaction=None):
    integrals = integrals_of(system, interaction)
    state = solve(system, integrals)
    labels = state.irreps, state.occupations, state.state_irrep, state.irrep_names
    return state, finish(to_orbitals(integrals, system.molecule, state.orbitals, *labels, alone()))


def lopsided(cartesian):
    """Without symmetry, so that every function takes part in the occupied orbitals."""
    atoms = "He 0 0 0; H .4 .5 .6; H -.7 .3 .1; ghost-H .2 -.9 .5"
    return system_of(
        atoms, {"He": "cc-pVDZ", "H": "STO-3G"}, charge=1, cartesian=cartesian, extra_shells=HIGH_SHELLS
    )


@pytest.mark.parametrize("interaction", [None, {"kind": "erf", "rc": 0.5}])
def test_pyscf_gets_our_full_ci_from_our_fcidump(tmp_path, interaction):
    hamiltonian = solved(system_of(METHYLENE, multiplicity=3), interaction)[1]
    write_fcidump(tmp_path / "FCIDUMP", hamiltonian)
    data = fcidump.read(tmp_path / "FCIDUMP", molpro_orbsym=False, verbose=False)
    assert (data["NELEC"], data["MS2"], data["ISYM"]) == (8, 2, 2)
    symmetry = {"orbsym": np.array(data["ORBSYM"]) - 1, "wfnsym": data["ISYM"] - 1}
    energy = fci.direct_spin1_symm.kernel(data["H1"], data["H2"], 7, (5, 3), ecore=data["ECORE"], **symmetry)[0]
    write_fcidump(tmp_path / "FCIDUMP.gz", hamiltonian)
    for source in (hamiltonian, read_fcidump(tmp_path / "FCIDUMP.gz", alone())):
        assert finish(solve_ci(source, CiOptions(cmin=0), 1, alone())).energy == pytest.approx(energy, abs=1e-8)


@pytest.mark.parametrize("cartesian", [False, True])
def test_pyscf_gets_our_energy_from_our_molden_file(tmp_path, cartesian):
    system = lopsided(cartesian)
    state = solve(system)
    write_molden(
        tmp_path / "a.molden", system, state.orbitals, state.orbital_energies, state.occupations, state.irreps
    )
    mole, energies, orbitals, occupations, *_ = molden.load(tmp_path / "a.molden")
    mole.charge, mole.spin, mole.verbose = 1, 1, 0
    judge = scf.ROHF(mole)
    assert judge.energy_tot(judge.make_rdm1(orbitals, occupations)) == pytest.approx(state.energy, abs=1e-9)
    assert np.abs(orbitals.T @ judge.get_ovlp() @ orbitals - np.eye(len(energies))).max() < 1e-9
    assert energies == pytest.approx(state.orbital_energies, abs=1e-11)


def test_molden_refuses_what_it_cannot_hold(tmp_path):
    with pytest.raises(InputError, match="end at g functions"):
        write_molden(tmp_path / "a.molden", system_of("He", extra_shells={"l": 5, "exponents": 1}), *[None] * 4)


def determinants_in(file):
    count, words = trexio.read_determinant_num(file), trexio.get_int64_num(file)
    fields = trexio.read_determinant_list(file, 0, count)[0]
    orbitals = [trexio.to_orbital_list_up_dn(words, field) for field in fields]
    return orbitals, trexio.read_determinant_coefficient(file, 0, count)[0]


def energy_in(file):
    """<H> from the file's integrals and determinants, by PySCF."""
    count, size = trexio.read_mo_num(file), trexio.read_mo_2e_int_eri_size(file)
    indices, values = trexio.read_mo_2e_int_eri(file, 0, size)[:2]
    two_body, (p, r, q, s) = np.zeros((count,) * 4), indices.T
    for a, b, c, d in ((p, q, r, s), (q, p, r, s), (p, q, s, r), (q, p, s, r)):
        two_body[a, b, c, d] = two_body[c, d, a, b] = values
    electrons = trexio.read_electron_up_num(file), trexio.read_electron_dn_num(file)
    vector = np.zeros([fci.cistring.num_strings(count, n) for n in electrons])
    for spins, coefficient in zip(*determinants_in(file), strict=True):
        vector[tuple(fci.cistring.str2addr(count, len(o), sum(1 << int(k) for k in o)) for o in spins)] = (
            coefficient
        )
    one_body = trexio.read_mo_1e_int_core_hamiltonian(file)
    electronic = fci.direct_spin1.energy(one_body, ao2mo.restore(8, two_body, count), vector, count, electrons)
    return trexio.read_nucleus_repulsion(file) + electronic


def test_the_energy_rebuilt_from_trexio_matches(tmp_path, monkeypatch):
    monkeypatch.setattr("hpcusp.exchange.trexio_file.PAIRS_PER_PIECE", 5)
    system = system_of(moved(METHYLENE, 1), multiplicity=3)
    state, hamiltonian = solved(system)
    ci = finish(solve_ci(hamiltonian, CiOptions(cmin=1e-3, frozen_core=1), 1, alone()))
    for _ in range(2):  # The second replaces the first.
        write_trexio(tmp_path / "a.h5", system, state.orbitals, hamiltonian, expansion(ci))
    with trexio.File(str(tmp_path / "a.h5"), "r", trexio.TREXIO_AUTO) as file:
        assert energy_in(file) == pytest.approx(ci.energy, abs=1e-9)
        assert trexio.read_mo_occupation(file) == pytest.approx(np.diag(ci.density), abs=1e-9)


def angular_parts(l, cartesian, x, y, z):
    """TREXIO's polynomials, as its specification defines them."""
    if cartesian:
        return [x**a * y**b * z ** (l - a - b) for a in range(l, -1, -1) for b in range(l - a, -1, -1)]
    r, phi = np.sqrt(x * x + y * y + z * z), np.arctan2(y, x)
    parts = [r**l * lpmv(0, l, z / r)]
    for m in range(1, l + 1):
        size = (-1) ** m * np.sqrt(2 * factorial(l - m) / factorial(l + m)) * r**l * lpmv(m, l, z / r)
        parts += [size * np.cos(m * phi), size * np.sin(m * phi)]
    return parts


def orbitals_in(file, points):
    def read(name):
        return np.asarray(getattr(trexio, f"read_{name}")(file))

    functions = []
    for shell, (l, atom) in enumerate(zip(read("basis_shell_ang_mom"), read("basis_nucleus_index"), strict=True)):
        own, offsets = read("basis_shell_index") == shell, points - read("nucleus_coord")[atom]
        weights = (read("basis_coefficient") * read("basis_prim_factor"))[own] * read("basis_shell_factor")[shell]
        radial = np.exp(-np.outer(np.sum(offsets**2, axis=1), read("basis_exponent")[own])) @ weights
        functions += [radial * part for part in angular_parts(l, read("ao_cartesian"), *offsets.T)]
    return read("mo_coefficient") * read("ao_normalization") @ functions


@pytest.mark.parametrize("cartesian", [False, True])
def test_trexio_orbitals_have_the_values_of_ours(tmp_path, cartesian):
    system = system_of(
        moved(dimer("He", "H", 0.8), 1), "cc-pVDZ", cartesian=cartesian, extra_shells=HIGH_SHELLS[1:3]
    )
    state, hamiltonian = solved(system)
    write_trexio(tmp_path / "a.h5", system, state.orbitals, hamiltonian, single_determinant(state.occupations))
    points = system.point_group.origin + np.random.default_rng(0).normal(size=(6, 3))
    with trexio.File(str(tmp_path / "a.h5"), "r", trexio.TREXIO_AUTO) as file:
        expected = mole_of(system).eval_gto("GTOval", points) @ state.orbitals
        assert np.abs(orbitals_in(file, points).T - expected).max() < 1e-11


def test_trexio_determinants_beyond_64_orbitals(tmp_path):
    system = system_of("Li", extra_shells={"l": "d", "exponents": list(3.0 ** np.arange(-5, 8))})
    state, hamiltonian = solved(system)
    occupations = np.bincount([63, 63, 69])
    write_trexio(tmp_path / "a.h5", system, state.orbitals, hamiltonian, single_determinant(occupations))
    with trexio.File(str(tmp_path / "a.h5"), "r", trexio.TREXIO_AUTO) as file:
        assert [list(spin) for spin in determinants_in(file)[0][0]] == [[63, 69], [63]]
