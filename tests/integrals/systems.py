"""Small molecules whose integrals PySCF can check."""

import numpy as np
from pyscf import gto

from hpcusp.exchange.pyscf_mole import from_mole
from hpcusp.system.build import system_from

WATER = "O 0 0 0; H 0 0.7572 0.5865; H 0 -0.7572 0.5865"
ETHYLENE = "C 0 0 .67; C 0 0 -.67; H 0 .92 1.23; H 0 -.92 1.23; H 0 .92 -1.23; H 0 -.92 -1.23"
PEROXIDE = "O 0 .73 -.05; O 0 -.73 -.05; H .8 .9 .42; H -.8 -.9 .42"


def mole_and_system(atoms, basis, cartesian=False, turned=False):
    mole = gto.M(atom=atoms, basis=basis, cart=cartesian, spin=None)
    if turned:
        rotation = np.linalg.qr(np.random.default_rng(5).normal(size=(3, 3)))[0]
        mole = mole.set_geom_(mole.atom_coords() @ rotation + [0.3, -1.0, 2.0], unit="bohr")
    return mole, system_from(*from_mole(mole))


def pure_orbitals(system, overlap):
    """Orthonormal orbitals of definite irreps in random order, and those irreps."""
    from scipy.linalg import eigh

    from hpcusp.system.representation import ao_representation

    matrices = ao_representation(system.basis, system.point_group)
    random = np.random.default_rng(2).normal(size=overlap.shape)
    orbitals = eigh(np.sum(matrices.swapaxes(1, 2) @ (random + random.T) @ matrices, axis=0), overlap)[1]
    characters = np.einsum("ai,gai->gi", overlap @ orbitals, matrices @ orbitals)
    return orbitals, np.argmax(system.point_group.characters @ characters, axis=0)
