"""<D|H_TC|D> of a closed shell of s orbitals for u = r exp(-r) / 2, by radial quadrature on PySCF's orbitals."""

import numpy as np
from pyscf import gto, scf


def reference_energy(atom, basis):
    """It is E_HF - <sum_i |grad_i J|^2> / 2, as the terms that are linear in J have no mean."""
    field = scf.RHF(gto.M(atom=atom, basis=basis, verbose=0)).run(conv_tol=1e-12)
    step = 0.04
    r = np.exp(np.arange(-8, 3, step))
    phi = field.mol.eval_gto("GTOval", np.outer(r, [0, 0, 1])) @ field.mo_coeff[:, field.mo_occ > 0]
    rho = 4 * np.pi * step * np.einsum("t,ti,tj->tij", r**3, phi, phi)
    x, w = np.polynomial.legendre.leggauss(16)
    first, second = r[:, None, None], r[None, :, None]
    s = np.maximum(first, second) + np.minimum(first, second) * x
    weights, slope = w * s / (2 * np.maximum(first, second)), (1 - s) * np.exp(-s) / 2
    outward = (first**2 + s**2 - second**2) / (2 * first * s)
    y, square = (np.tensordot(np.sum(weights * f, axis=2), rho, 1) for f in (slope * outward, slope**2))
    two = 4 * np.einsum("tii,tjj", rho, square) - 2 * np.einsum("tij,tji", rho, square)
    terms = {"ii,tjj,tkk": 8, "ii,tjk,tkj": -4, "ij,tji,tkk": -8, "ij,tjk,tki": 4}
    three = sum(count * np.einsum("t" + indices, rho, y, y) for indices, count in terms.items())
    return field.e_tot - (two + three) / 2
