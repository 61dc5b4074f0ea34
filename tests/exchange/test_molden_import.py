"""Molden files of every dialect and spelling give the same orbitals, and damaged ones are refused."""

import gzip
import re
from math import prod, sqrt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyscf import gto

from hpcusp import InputError
from tests.exchange.dialects import (
    density_error,
    imported,
    lopsided,
    molden_text,
    odd_factorial,
    pyscf_text,
    read,
    solved,
)
from tests.system.molecules import WATER, dimer

ALL = range(2, 6)


def by_powers(_l, powers):
    return sqrt(prod(map(odd_factorial, powers)))


def with_norms(l, exponent):
    return gto.gto_norm(l, exponent) * sqrt((2 * l + 1) / (4 * np.pi)) * (1 + l // 2)


DIALECTS = {
    "standard": ({}, "Molden; spherical$"),
    "orca": ({"radial": with_norms, "flipped": True}, "norms in the coefficients; the signs"),
    "old psi4, nwchem": ({"radial": with_norms, "flags": "[5d]\n[9g]"}, "norms in the coefficients$"),
    "molpro": ({"cartesian": ALL, "flags": ""}, "Cartesian$"),
    "turbomole": ({"cartesian": ALL, "flags": "", "scale": lambda l, _: sqrt(odd_factorial(l))}, r"\(2l-1\)!!"),
    "cfour": ({"cartesian": ALL, "flags": "", "scale": by_powers, "pair": 1.0}, r"2a-1.*occupation 1 for a pair"),
    "psi4": ({"cartesian": ALL, "scale": lambda l, p: by_powers(l, p) / sqrt(odd_factorial(l))}, r"norm of x\^l"),
    "mixed": ({"cartesian": (3,), "flags": "[5D10F]\n[9G]"}, "Cartesian but for d, g, h"),
    "no flags": ({"flags": ""}, "spherical$"),
    "loose contractions": ({"radial": lambda l, _: 1.3 + l}, "spherical$"),
}


@pytest.mark.parametrize("count", [None, 2])
@pytest.mark.parametrize("name", DIALECTS)
def test_each_dialect_is_found_from_the_orbitals_alone(tmp_path, name, count):
    quirks, convention = DIALECTS[name]
    method = lopsided(highest=5)
    system = read(tmp_path, molden_text(method, count=count, **quirks))
    assert re.search(convention, system.imported.convention)
    assert density_error(system, method) < 1e-10
    assert system.imported.orbitals.shape[1] == method.mol.nao  # The virtual space stays spherical.
    assert (system.molecule.charge, system.molecule.multiplicity, system.warnings) == (0, 1, ())


def test_a_true_cartesian_run_is_completed_in_cartesians(tmp_path):
    method = lopsided(cart=True)
    system = read(tmp_path, molden_text(method, flags="", count=2))
    assert density_error(system, method) < 1e-10
    assert system.imported.orbitals.shape == (method.mol.nao,) * 2


def test_dalton_leaves_out_zeros_and_rounds(tmp_path):
    method = solved(WATER, "6-31g*")
    text = molden_text(method, flags="[5D7F]", row=lambda at, c: f"{at:5d} {c:15.6f}\n" if abs(c) > 5e-7 else "")
    system = read(tmp_path, text.replace("\nO 1", "\nOA 1").replace("\nH 2", "\nHO_1 2") + "[End of output]\n")
    assert density_error(system, method) < 1e-5
    assert (system.molecule.symbols, system.point_group.name) == (("O", "H", "H"), "C2v")


def test_qchem_has_sp_shells_within_its_output(tmp_path):
    method = solved(dimer("Li", "H", 1.6))
    text, (s, p) = pyscf_text(method, tmp_path), map(method.mol.bas_ctr_coeff, (1, 2))
    shell = "".join(f"{a} {b} {c}\n" for a, b, c in zip(method.mol.bas_exp(1), s[:, 0], p[:, 0], strict=True))
    text, count = re.subn(r" s +3 1.00\n(.*\n){3} p +3 1.00\n(.*\n){3}", f"SP 3 1.0\n{shell}", text)
    system = read(tmp_path, f"Energy = 1 [Eh]\n=== FOLLOWS ===\n{text}======= END =======\nTotal time = 1\n")
    assert count == 1 and density_error(system, method) < 1e-10


def test_signs_that_no_overlap_tells_go_by_the_title_or_are_doubted(tmp_path):
    method = lopsided().copy()
    method.mol = gto.M(atom="He", basis=[[0, [1.0, 1]], [3, [1.1, 0.6], [0.4, 0.5]]])
    method.mo_coeff = np.linalg.qr(np.random.default_rng(1).normal(size=(8, 8)))[0]
    quirks = {"radial": with_norms, "flipped": True}
    named = read(tmp_path, molden_text(method, count=1, title="created by orca_2mkl", **quirks))
    method.mo_occ = method.mo_occ[:8] * (np.arange(8) < 1)
    assert density_error(named, method) < 1e-10
    assert "another convention" in read(tmp_path, molden_text(method, count=1, **quirks)).warnings[0]


def fortran(match):
    return f"{float(match[0]):.16E}".replace("E", "D")


def in_angstrom(text, unit):
    lines = text.split("\n")
    for at in range(4, 7):
        words = lines[at].split()
        lines[at] = " ".join([*words[:3], *(str(float(x) * 0.52917721092) for x in words[3:])])
    return "\n".join(lines).replace("] AU", f"] {unit}")


SPELLINGS = {
    "utf-16": lambda text: text.encode("utf-16"),
    "mark and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "cr": lambda text: text.replace("\n", "\r"),
    "legacy": lambda text: text.replace("[Title]\n", "[Title]\nÅngström [x]").encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "upper": str.upper,
    "tabs": lambda text: text.replace(" ", "\t").strip(),
    "blank lines and comments": lambda text: text.replace("\n", "\n\n").replace(" Sym", "# a = b\n Sym"),
    "fortran": lambda text: re.sub(r"-?\d+\.\d+(e-\d+)?", fortran, text),
    "no leading zero": lambda text: text.replace("-0.", "-.").replace(" 0.", " +."),
    "decimal commas": lambda text: text.replace(".", ","),
    "full fields": lambda text: re.sub(r"(?m)^(   \d) -", r"\1-", text).replace("\n   7", "\n ***"),
    "other keys": lambda text: text.replace(" Sym= 1a\n", "").replace(" Spin= Alpha\n", "").replace("=", " = "),
    "angstrom": lambda text: in_angstrom(text, "(Angs)"),
    "no unit": lambda text: in_angstrom(text, ""),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings_give_the_same_orbitals(tmp_path, name):
    text = molden_text(solved(WATER))
    plain, other = read(tmp_path, text).imported, read(tmp_path, SPELLINGS[name](text)).imported
    assert other.digest == plain.digest and np.abs(other.orbitals - plain.orbitals).max() < 1e-12


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: " \n", "is empty"),
        (lambda text: "3\n\nO 0 0 0\n", "line 1: this is neither"),
        (lambda text: text[: text.index("[MO]")], r"line \d+: the file ends with no \[MO\]"),
        (lambda text: text[: text.index("[GTO]") + 40], r"line \d+: the shell lacks"),
        (lambda text: text[: text.rindex("   5 ")], r"line \d+: the last orbital ends after 4 of 7"),
        (lambda text: text[: text.rindex("Occup")], r"line \d+: the orbital .* no coefficients"),
        (lambda text: re.sub(r"   2 \S+", "   2 nan", text, count=1), r"line 4\d: expected .*'2 nan'"),
        (lambda text: re.sub(r"   2 \S+", "   2 0.05", text, count=1), r"line 3\d: .*misses 1 by \d.\de-02"),
        (lambda text: text.replace("\n   7 ", "\n 99999999 "), "beyond the at most 7 functions"),
        (lambda text: text.replace("\n   7 ", "\n   6 "), "function 6 is not a new one"),
        (lambda text: text.replace("\n3 0\n", "\n4 0\n"), "there is no atom 4"),
        (lambda text: text.replace("\n3 0\n", "\n3 0\n" + "h 1\n1 1\n" * 300), "limit of 3,000 functions"),
        (lambda text: text + "1 0.1\n" * 200_000, "longer than the limit"),
        (lambda text: text.replace("[GTO]", "[STO]"), "Slater"),
        (lambda text: text + text, r"\[Atoms\] comes again"),
        (lambda text: text.replace("Occup= 2.0", "Occup= 0"), "no orbital is occupied"),
        (lambda text: text.replace("Occup= 2.0", "Occup= 1.5", 1), "add up to 9.500"),
        (lambda text: " Sym".join(text.split(" Sym")[:3]), r"charge of \+6: it may be cut short"),
    ],
)
def test_damage_is_refused_with_its_cause(tmp_path, damage, message):
    with pytest.raises(InputError, match=f"a.molden.*{message}"):
        read(tmp_path, damage(molden_text(solved(WATER))))


def test_an_oversized_file_is_refused_unread(tmp_path):
    with open(tmp_path / "a.molden", "wb") as file:
        file.truncate(10**9)
    with pytest.raises(InputError, match="limit of 400 MB"):
        imported(tmp_path / "a.molden")


@given(st.floats(0, 1), st.sampled_from([None, "", "x", "-", "=", "[", "\n", "9e99", " "]))
def test_no_cut_or_slip_changes_the_orbitals_in_silence(tmp_path_factory, where, slip):
    method = solved(WATER)
    at = int(where * len(text := molden_text(method)))
    try:
        system = read(tmp_path_factory.mktemp("cut"), text[:at] + ("" if slip is None else slip + text[at + 1 :]))
    except InputError:
        return
    assert system.warnings or density_error(system, method) < 1e-3
