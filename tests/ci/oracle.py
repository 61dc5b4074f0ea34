"""PySCF's determinant code as the judge of hpcusp's CSF code."""

import numpy as np
from pyscf import ao2mo
from pyscf.fci import cistring, direct_spin1, spin_op

from hpcusp.ci.options import CiOptions
from hpcusp.ci.solution.determinants import expansion
from hpcusp.ci.solver import solve_ci
from hpcusp.runtime.ranks import alone
from hpcusp.runtime.steps import finish


def solve(hamiltonian, state=None, seed=1, **options):
    return finish(solve_ci(hamiltonian, CiOptions(**options), seed, alone(), state))


def spin_electrons(hamiltonian):
    down = (hamiltonian.electrons - hamiltonian.multiplicity + 1) // 2
    return hamiltonian.electrons - down, down


def determinant_vector(state, root=0, csfs=None):
    """The state as PySCF's array [up string, down string], over the CI orbitals."""
    terms, orbitals = expansion(state, csfs, root), len(state.irreps)
    strings = [cistring.make_strings(range(orbitals), spin.shape[1]) for spin in (terms.up, terms.down)]
    vector = np.zeros((len(strings[0]), len(strings[1])))
    up = np.searchsorted(strings[0], (1 << terms.up).sum(1))
    down = np.searchsorted(strings[1], (1 << terms.down).sum(1))
    vector[up, down] = terms.determinant_coefficients
    return vector


def apply_hamiltonian(hamiltonian, vector):
    sizes = hamiltonian.orbitals, spin_electrons(hamiltonian)
    two_body = ao2mo.restore(1, hamiltonian.two_body, hamiltonian.orbitals)
    absorbed = direct_spin1.absorb_h1e(hamiltonian.one_body, two_body, *sizes, 0.5)
    return np.asarray(direct_spin1.contract_2e(absorbed, vector, *sizes)) + hamiltonian.core_energy * vector


def _sector_energies(hamiltonian, up, down):
    """All eigenvalues among the determinants of these electron numbers and the Hamiltonian's irrep."""
    orbitals = hamiltonian.orbitals
    if down < 0 or up > orbitals:
        return np.zeros(0)
    two_body = ao2mo.restore(1, hamiltonian.two_body, orbitals)
    addresses, matrix = direct_spin1.pspace(hamiltonian.one_body, two_body, orbitals, (up, down), np=10**6)
    lists = [cistring.gen_occslst(range(orbitals), count) for count in (up, down)]
    up_irreps, down_irreps = (np.bitwise_xor.reduce(hamiltonian.irreps[np.asarray(x)], axis=1) for x in lists)
    wanted = (up_irreps[:, None] ^ down_irreps).ravel()[addresses] == hamiltonian.state_irrep
    return np.linalg.eigvalsh(matrix[np.ix_(wanted, wanted)]) + hamiltonian.core_energy


def exact_energies(hamiltonian):
    """The spectrum of one spin S: that of M = S, without that of M = S + 1."""
    up, down = spin_electrons(hamiltonian)
    energies = _sector_energies(hamiltonian, up, down)
    for higher in _sector_energies(hamiltonian, up + 1, down - 1):
        energies = np.delete(energies, np.argmin(np.abs(energies - higher)))
    return energies


def spin_squared(hamiltonian, vector):
    return spin_op.spin_square0(vector, hamiltonian.orbitals, spin_electrons(hamiltonian))[0]
