"""Hamiltonians for the CI tests that owe nothing to hpcusp's own integrals or SCF."""

from dataclasses import replace
from functools import cache

import numpy as np
from pyscf import ao2mo, gto, mcscf, scf

from hpcusp.integrals.hamiltonian import Hamiltonian, pair_count
from hpcusp.system.point_group import IRREP_NAMES

WATER = "O 0 0 0; H 0 0.7572 0.5865; H 0 -0.7572 0.5865"


@cache
def molecular(atoms, basis, symmetry, multiplicity=1, frozen=0, charge=0):
    """Over PySCF's RHF or ROHF orbitals, without the `frozen` lowest."""
    mol = gto.M(atom=atoms, basis=basis, symmetry=symmetry, spin=multiplicity - 1, charge=charge, verbose=0)
    field = scf.RHF(mol).run(conv_tol=1e-11)
    active, electrons = mol.nao - frozen, mol.nelectron - 2 * frozen
    one_body, core_energy = mcscf.CASCI(field, active, electrons).get_h1eff()
    two_body = ao2mo.restore(8, ao2mo.full(mol, field.mo_coeff[:, frozen:]), active)
    irreps = np.array(field.get_orbsym()[frozen:]) if symmetry else np.zeros(active, int)
    occupations = np.rint(field.mo_occ[frozen:]).astype(int)
    state_irrep = int(np.bitwise_xor.reduce(irreps[occupations == 1]))
    names = IRREP_NAMES[symmetry or "C1"]
    return Hamiltonian(
        float(core_energy), one_body, two_body, electrons, multiplicity, irreps, state_irrep, names, occupations
    )


def random_hamiltonian(orbitals, electrons, multiplicity, seed, group="C1", state_irrep=0, coupling=0.1):
    """Random integrals with the symmetry of `group`, over orbitals in no order and with no known start."""
    rng = np.random.default_rng(seed)
    irreps = rng.integers(len(IRREP_NAMES[group]), size=orbitals)
    products = irreps[:, None] ^ irreps
    one_body = rng.normal(size=(orbitals, orbitals)) * coupling * (products == 0)
    one_body = one_body + one_body.T + np.diag(rng.uniform(-2, 2, orbitals))
    pairs = products[np.tril_indices(orbitals)]
    two_body = rng.normal(size=(len(pairs), len(pairs))) * coupling * (pairs[:, None] == pairs)
    packed = two_body[np.tril_indices(len(pairs))]
    symmetry = irreps, state_irrep, IRREP_NAMES[group]
    return Hamiltonian(0.5, one_body, packed, electrons, multiplicity, *symmetry, state_is_named=True)


def shuffled(hamiltonian, seed, keep_irreps=True):
    """As a FCIDUMP may give it: the orbitals in another order, no SCF configuration, and perhaps no irreps."""
    order = np.random.default_rng(seed).permutation(hamiltonian.orbitals)
    two_body = ao2mo.restore(1, hamiltonian.two_body, len(order))[np.ix_(order, order, order, order)]
    moved = replace(
        hamiltonian,
        one_body=hamiltonian.one_body[np.ix_(order, order)],
        two_body=ao2mo.restore(8, two_body, len(order)),
        irreps=hamiltonian.irreps[order],
        occupations=None,
    )
    return moved if keep_irreps else replace(moved, irreps=0 * moved.irreps, state_irrep=0, irrep_names=("A",))


def hubbard(orbitals, sites, electrons, multiplicity=1, repulsion=4.0):
    """A chain through the orbitals `sites`. The other orbitals lie high, and nothing leads to them."""
    sites = np.asarray(sites)
    one_body = 50.0 * np.eye(orbitals)
    one_body[sites, sites] = 0.01 * np.arange(len(sites))
    one_body[sites[1:], sites[:-1]] = one_body[sites[:-1], sites[1:]] = -1.0
    two_body = np.zeros(pair_count(pair_count(orbitals)))
    two_body[pair_count(pair_count(sites + 1)) - 1] = repulsion
    return Hamiltonian(0.0, one_body, two_body, electrons, multiplicity, np.zeros(orbitals, int))
