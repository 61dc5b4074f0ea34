"""Run under MPI: every rank checks the shared work against its own serial run."""

from dataclasses import replace

import numpy as np

from hpcusp.integrals import four_index
from hpcusp.integrals.ao import compute_integrals
from hpcusp.integrals.transform import freeze_core, rotate, to_orbitals
from hpcusp.interaction.interaction import Interaction
from hpcusp.runtime import shared_memory, sharing
from hpcusp.runtime.ranks import alone, world
from hpcusp.system.basis import Basis, normalised_shell
from hpcusp.system.core_potential import Channel, CorePotential
from hpcusp.system.molecule import Molecule

four_index.SMALLEST_BATCH_BYTES = 1
sharing.STEP_SECONDS = 0


def in_step(solver, ranks):
    """As the driver does, meets all ranks at every step."""
    while True:
        try:
            assert len(set(ranks.allgather(next(solver)))) == 1
        except StopIteration as end:
            assert set(ranks.allgather(None)) == {None}
            return end.value


def two_atoms(highest):
    centres = np.array([[0.0, 0, 0], [0.3, 0.5, 1.4]])
    molecule = Molecule(("He", "He"), np.array([2.0, 2.0]), centres)
    shells = [
        normalised_shell(atom, l, np.array([0.5, 2.0]), np.ones((2, 1)))
        for atom in range(2)
        for l in range(highest + 1)
    ]
    return molecule, Basis(tuple(shells), centres)


def results(highest, ranks):
    molecule, basis = two_atoms(highest)
    integrals = in_step(compute_integrals(molecule, basis, Interaction(), ranks), ranks)
    orbitals = np.linalg.qr(np.random.default_rng(0).normal(size=(basis.size, basis.size)))[0]
    irreps = np.zeros(basis.size, int)
    whole = in_step(to_orbitals(integrals, molecule, orbitals, irreps, None, 0, ("A",), ranks), ranks)
    rotated = in_step(rotate(whole, orbitals, irreps, ranks), ranks)
    stored = ranks.sum(np.array(sum(block.values.size for block in integrals.blocks)))
    fock = integrals.coulomb_exchange(integrals.overlap[None])
    for _ in range(5):  # whichever rank takes the pooled blocks
        assert np.array_equal(fock, integrals.coulomb_exchange(integrals.overlap[None]))
    return stored, integrals.core_hamiltonian, fock, whole.two_body, freeze_core(rotated, 1, ranks).two_body


for highest in (0, 2):  # the first leaves some ranks without any work
    for shared, serial in zip(results(highest, world()), results(highest, alone()), strict=True):
        np.testing.assert_allclose(shared, serial, rtol=0, atol=1e-12)
molecule, basis = two_atoms(2)
channel = Channel([-1, 0], [2.0, 1.0], [1.0, -3.0])
molecule = replace(molecule, potentials=(CorePotential("", 0, channel, (channel, channel)),) * 2)
ours, serial = (
    in_step(compute_integrals(molecule, basis, Interaction(), r, None, 5e4), r) for r in (world(), alone())
)
assert np.array_equal(ours.core_hamiltonian, serial.core_hamiltonian)
assert np.array_equal(
    *(in_step(each.fock_build(serial.overlap[None], "", 1e-6), each.ranks) for each in (ours, serial))
)
labels = np.eye(basis.size)[:, :5], np.zeros(5, int), None, 0, ("A",)
active = (
    in_step(to_orbitals(each, molecule, *labels, each.ranks), each.ranks).two_body for each in (ours, serial)
)
np.testing.assert_allclose(*active, rtol=0, atol=1e-12)
shared_memory.reserve = lambda size: ""  # with no room in common memory there is no pool
molecule, basis = two_atoms(2)
ours, serial = (in_step(compute_integrals(molecule, basis, Interaction(), r), r) for r in (world(), alone()))
assert np.array_equal(ours.overlap, serial.overlap)
assert np.array_equal(ours.core_hamiltonian, serial.core_hamiltonian)
assert np.array_equal(*(integrals.coulomb_exchange(serial.overlap[None]) for integrals in (ours, serial)))
print("agreed")
