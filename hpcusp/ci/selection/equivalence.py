"""Irreps that a higher symmetry makes degenerate, such as the two halves of a Pi state."""

from itertools import product

import numpy as np

from hpcusp.integrals.hamiltonian import Hamiltonian
from hpcusp.runtime.arrays import Array

SAME_SPECTRUM = 1e-7


def _spectra(hamiltonian: Hamiltonian) -> list[Array]:
    """By irrep, the eigenvalues of a blend of h_pq, sum_r (pq|rr) and sum_r (pr|rq).

    No rotation of the orbitals changes them, so they show the symmetry even if the orbitals have broken it.
    """
    p, q = np.ogrid[: hamiltonian.orbitals, : hamiltonian.orbitals]
    blend = np.array(hamiltonian.one_body)
    for r in np.arange(hamiltonian.orbitals)[:, None]:
        blend += 0.37 * hamiltonian.integrals(p, q, r, r) + 0.61 * hamiltonian.integrals(p, r, r, q)
    members = (np.flatnonzero(hamiltonian.irreps == irrep) for irrep in range(len(hamiltonian.irrep_names)))
    return [np.linalg.eigvalsh((blend + blend.T)[np.ix_(block, block)]) for block in members]


def degenerate_irreps(hamiltonian: Hamiltonian) -> list[int]:
    """For each irrep, the first that some relabelling of the group, which leaves H as it is, takes it to."""
    if hamiltonian.degenerate_irreps:
        return list(hamiltonian.degenerate_irreps)
    spectra, order = _spectra(hamiltonian), len(hamiltonian.irrep_names)
    alike = [[len(a) == len(b) and np.allclose(a, b, 0, SAME_SPECTRUM) for b in spectra] for a in spectra]
    first = list(range(order))
    for generators in product(range(order), repeat=order.bit_length() - 1):
        images = [0]
        for generator in generators:
            images += [image ^ generator for image in images]
        if len(set(images)) == order and all(alike[irrep][image] for irrep, image in enumerate(images)):
            first = list(map(min, first, images))
    return first
