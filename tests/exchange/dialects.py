"""Molden files with the quirks of other programs, written from PySCF's calculations."""

from functools import cache
from math import prod
from pathlib import Path

import numpy as np
from pyscf import gto, scf
from pyscf.tools import molden

from hpcusp.exchange.importing import import_system
from hpcusp.system.basis import primitive_norms
from hpcusp.system.options import SystemOptions

LOPSIDED = "Li 0 0 0; H .7 .9 1.1; ghost-H -1 .3 .2"
HIGH = [[l, [1.1, 0.6], [0.4, 0.5]] for l in range(2, 6)]
MONOMIALS = {
    2: "xx yy zz xy xz yz",
    3: "xxx yyy zzz xyy xxy xxz xzz yzz yyz xyz",
    4: "xxxx yyyy zzzz xxxy xxxz xyyy yyyz xzzz yzzz xxyy xxzz yyzz xxyz xyyz xyzz",
}


@cache
def solved(atoms, basis="sto-3g", method="RHF", **keys):
    mole = gto.M(atom=atoms, basis=basis, verbose=0, **keys)
    return getattr(scf, method)(mole).run(chkfile=None, conv_tol=1e-12)


@cache
def lopsided(cart=False, highest=4):
    """Orthonormal orbitals in which every function has a part. They need not solve anything."""
    basis = {"Li": gto.load("sto-3g", "Li") + HIGH[: highest - 1], "H": "6-31g"}
    method = scf.RHF(gto.M(atom=LOPSIDED, basis=basis, cart=cart, verbose=0))
    method.mo_energy, method.mo_coeff = method.eig(method.get_hcore(), method.get_ovlp())
    method.mo_occ = method.get_occ()
    return method


def odd_factorial(n):
    return prod(range(2 * n - 1, 0, -2))


def _cartesians(l, scale):
    """[PySCF's function, the file's], for functions that are `scale` times the normalised ones."""
    powers = [(x, y, l - x - y) for x in range(l, -1, -1) for y in range(l - x, -1, -1)]
    listed = [tuple(map(word.count, "xyz")) for word in MONOMIALS[l].split()] if l in MONOMIALS else powers
    norms = [np.sqrt(4 * np.pi * prod(map(odd_factorial, p)) / odd_factorial(l + 1)) for p in listed]
    return np.eye(len(powers))[:, [powers.index(p) for p in listed]] * [scale(l, p) for p in listed] / norms


def _rows(mole, l, own, cartesian, scale, flipped):
    if l < 2:
        return own
    if mole.cart or l in cartesian:
        return np.linalg.solve(_cartesians(l, scale), own if mole.cart else gto.cart2sph(l) @ own)
    order = sorted(range(-l, l + 1), key=lambda m: (abs(m), -m))
    return np.array([own[l + m] * (-1 if flipped and abs(m) in (3, 4) else 1) for m in order])


def molden_text(
    method,
    *,
    cartesian=(),
    scale=lambda l, powers: 1,
    flipped=False,
    radial=lambda l, exponent: 1,
    flags="[5D]\n[9G]",
    title="",
    pair=2.0,
    count=None,
    row=lambda at, value: f"{at:4d} {value:.14f}\n",
):
    mole = method.mol
    text, rows = f"[Molden Format]\n[Title]\n{title}\n[Atoms] AU\n", []
    for at, (charge, position) in enumerate(zip(mole.atom_charges(), mole.atom_coords(), strict=True)):
        text += f"{mole.atom_pure_symbol(at).split('-')[-1]} {at + 1} {charge} {' '.join(map(str, position))}\n"
    text += "[GTO]\n"
    for at, (first, last, *_) in enumerate(mole.aoslice_by_atom()):
        text += f"{at + 1} 0\n"
        for shell in reversed(range(first, last)):  # A file need not list them by l.
            l, exponents = mole.bas_angular(shell), mole.bas_exp(shell)
            blocks = np.split(method.mo_coeff[slice(*mole.ao_loc[shell : shell + 2])], mole.bas_nctr(shell))
            for column, own in zip(mole.bas_ctr_coeff(shell).T, blocks, strict=True):
                text += f"{'spdfgh'[l]} {len(exponents)} 1.00\n"
                text += "".join(f"{a} {c * radial(l, a)}\n" for a, c in zip(exponents, column, strict=True))
                rows.append(_rows(mole, l, own, cartesian, scale, flipped))
        text += "\n"
    text += f"{flags}\n[MO]\n"
    for energy, occupation, column in zip(
        method.mo_energy, method.mo_occ, np.vstack(rows).T[:count], strict=False
    ):
        text += f" Sym= 1a\n Ene= {energy:.8f}\n Spin= Alpha\n Occup= {pair if occupation == 2 else occupation}\n"
        text += "".join(row(at, value) for at, value in enumerate(column, 1))
    return text


def pyscf_text(method, folder):
    writer = molden.from_mcscf if hasattr(method, "ncas") else molden.from_scf
    writer(method, folder / "pyscf.molden", **({"cas_natorb": True} if hasattr(method, "ncas") else {}))
    return (folder / "pyscf.molden").read_text()


def imported(path, **keys):
    return import_system(SystemOptions(orbitals=str(path), **keys), Path())


def read(folder, text, **keys):
    (folder / "a.molden").write_bytes(text.encode() if isinstance(text, str) else text)
    return imported(folder / "a.molden", **keys)


def _values(system, points):
    """Our functions at the points, by PySCF. Each atom has a label of its own, as its basis may differ."""
    shells = {f"X{at}": [] for at in range(len(system.basis.centres))}
    for s in system.basis.shells:
        table = np.column_stack([s.exponents, s.coefficients / primitive_norms(s.l, s.exponents)[:, None]])
        shells[f"X{s.atom}"].append([s.l, *table.tolist()])
    atoms = list(zip(shells, system.basis.centres, strict=True))
    return gto.M(atom=atoms, unit="bohr", basis=shells, cart=system.basis.cartesian).eval_gto("GTOval", points)


def density_error(system, method):
    """Of each spin's density matrix between random points, which any wrong sign or norm would spoil."""
    points = np.random.default_rng(0).normal(size=(12, 3))
    theirs, ours = method.mol.eval_gto("GTOval", points), _values(system, points)
    densities = np.asarray(method.make_rdm1())
    densities = densities if densities.ndim == 3 else [densities / 2] * 2
    pairs = zip(system.imported.occupied(), densities, strict=True)
    return max(np.abs(ours @ own @ own.T @ ours.T - theirs @ density @ theirs.T).max() for own, density in pairs)
