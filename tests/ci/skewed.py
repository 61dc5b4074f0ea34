"""Hamiltonians that are not Hermitian, and their dense matrices over determinants."""

from dataclasses import replace

import numpy as np


def all_integrals(hamiltonian):
    return hamiltonian.integrals(*np.indices((hamiltonian.orbitals,) * 4))


def with_integrals(hamiltonian, one_body, two_body):
    pairs = hamiltonian.orbitals**2
    packed = two_body.reshape(pairs, pairs)[np.tril_indices(pairs)]
    return replace(hamiltonian, one_body=one_body, two_body=packed, is_hermitian=False)


def skewed(hamiltonian, size, seed):
    """With random terms that keep only (pq|rs) = (rs|pq) and the point group."""
    rng, products = np.random.default_rng(seed), hamiltonian.irreps[:, None] ^ hamiltonian.irreps
    one_body = size * rng.normal(size=products.shape) * (products == 0)
    two_body = size / 2 * rng.normal(size=products.shape * 2) * (products[:, :, None, None] == products)
    two_body = all_integrals(hamiltonian) + two_body + two_body.transpose(2, 3, 0, 1)
    return with_integrals(hamiltonian, hamiltonian.one_body + one_body, two_body)


def similar(hamiltonian, size, seed):
    """exp(-T) H exp(T) for a random one-body T, which has the eigenvalues of H."""
    same_irrep = hamiltonian.irreps[:, None] == hamiltonian.irreps
    kets = (
        np.eye(hamiltonian.orbitals)
        + size * np.random.default_rng(seed).normal(size=same_irrep.shape) * same_irrep
    )
    bras = np.linalg.inv(kets).T
    two_body = np.einsum(
        "abcd,ap,bq,cr,ds->pqrs", all_integrals(hamiltonian), bras, kets, bras, kets, optimize=True
    )
    return with_integrals(hamiltonian, bras.T @ hamiltonian.one_body @ kets, two_body)


def generators(orbitals, up, down):
    """E[p, q] = sum over spins of p+ q, as matrices over PySCF's determinants [up string, down string]."""
    from pyscf.fci import cistring

    def of_one_spin(electrons):
        links = cistring.gen_linkstr_index(range(orbitals), electrons)
        matrices = np.zeros((orbitals, orbitals, len(links), len(links)))
        for source, moves in enumerate(links):
            for p, q, target, sign in moves:
                matrices[p, q, target, source] = sign
        return matrices

    ups, downs = of_one_spin(up), of_one_spin(down)
    return np.kron(ups, np.eye(downs.shape[-1])) + np.kron(np.eye(ups.shape[-1]), downs)


def dense_hamiltonian(hamiltonian, excitations):
    two_body = all_integrals(hamiltonian)
    matrix = np.tensordot(hamiltonian.one_body - np.einsum("prrq->pq", two_body) / 2, excitations)
    matrix += (excitations @ np.tensordot(two_body, excitations)).sum((0, 1)) / 2
    return matrix + hamiltonian.core_energy * np.eye(len(matrix))
