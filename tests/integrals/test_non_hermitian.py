import numpy as np
import pytest

from hpcusp.integrals import non_hermitian
from hpcusp.integrals.hamiltonian import Hamiltonian
from hpcusp.runtime.ranks import world
from hpcusp.runtime.steps import finish


def random_hamiltonian(seed, n=5):
    random = np.random.default_rng(seed)
    one_body, square = random.normal(size=(n, n)), random.normal(size=(n * n, n * n))
    square += square.T
    packed = square[np.tril_indices(n * n)]
    hamiltonian = Hamiltonian(0.3, one_body, packed, 6, 1, np.zeros(n, int), is_hermitian=False)
    return hamiltonian, square.reshape(n, n, n, n)


def whole(hamiltonian):
    return hamiltonian.integrals(*np.indices((hamiltonian.orbitals,) * 4))


@pytest.mark.parametrize("seed", range(3))
def test_rotation_turns_every_index(seed):
    hamiltonian, two_body = random_hamiltonian(seed)
    u = np.linalg.qr(np.random.default_rng(seed).normal(size=(5, 5))).Q[:, :4]
    rotated = finish(non_hermitian.rotate(hamiltonian, u, np.zeros(4, int), world()))
    assert np.allclose(rotated.one_body, u.T @ hamiltonian.one_body @ u)
    assert np.allclose(whole(rotated), np.einsum("pqrs,pa,qb,rc,sd->abcd", two_body, u, u, u, u, optimize=True))


@pytest.mark.parametrize("seed", range(3))
def test_an_active_space_feels_the_core(seed):
    hamiltonian, g = random_hamiltonian(seed)
    active, h, core = non_hermitian.active_space(hamiltonian, 2, 2, world()), hamiltonian.one_body, slice(2)
    field = 2 * np.einsum("pqii->pq", g[:, :, core, core]) - np.einsum("piiq->pq", g[:, core, core])
    assert active.core_energy == pytest.approx(0.3 + np.trace((2 * h + field)[core, core]))
    assert np.allclose(active.one_body, (h + field)[2:4, 2:4])
    assert np.array_equal(whole(active), g[2:4, 2:4, 2:4, 2:4])
    assert active.electrons == 2
