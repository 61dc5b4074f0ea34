"""The active Hamiltonian in the form that the kernels take."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcusp.ci.hamiltonian.mean_field import MeanField, aufbau, mean_field
from hpcusp.ci.hamiltonian.pairs import pair_integrals
from hpcusp.ci.hamiltonian.rows import rounder_for
from hpcusp.ci.space.csfs import Space
from hpcusp.ci.space.size import ranks_per_node
from hpcusp.ci.space.spin import open_shell_limit, spin_tables, spins_reached
from hpcusp.integrals.hamiltonian import Hamiltonian
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.memory import node_memory
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.steps import Solver

TABLE_SHARE = 0.3  # of the free memory, at most, for the pair integrals
RIGHT, LEFT = 0, 1  # the sides of H on which a vector can stand


@dataclass(frozen=True, eq=False)
class Model:
    """`pairs` are the integrals of H and, if that is not Hermitian, of its transpose. One electron has none.

    `levels` are those of the orbitals when they have the lowest `filling`. `memory` is the bytes of the smallest
    node, `integral_bytes` what the integrals take of them, and `node_ranks` the most ranks that a node has.
    """

    hamiltonian: Hamiltonian
    field: MeanField
    filling: Array
    levels: Array
    pairs: tuple[Any, ...]
    rounder: float
    memory: int
    integral_bytes: int
    node_ranks: int

    def pairs_for(self, side: int) -> Any:
        return self.pairs[0 if side == RIGHT else -1]

    @property
    def twice_spin(self) -> int:
        return self.hamiltonian.multiplicity - 1

    @property
    def open_shells(self) -> range:
        """The numbers of open shells that a variational CSF may have."""
        return range(self.twice_spin, open_shell_limit(self.hamiltonian.electrons, self.twice_spin) + 1)

    def spin_tables(self, space: Space | None = None) -> Any:
        """Complete for `space` and all that it couples to."""
        opens = 0 if space is None else space.most_open_shells
        return spin_tables(self.twice_spin, spins_reached(opens, self.hamiltonian.electrons))

    def diagonals(self, space: Space | None = None) -> Any:
        field = self.field
        return kernel("ci").Diagonals(self.spin_tables(space), field.one_body, field.repulsion, field.exchange)


def build_model(hamiltonian: Hamiltonian, ranks: Ranks, other_bytes: int = 0) -> Solver[Model]:
    """`other_bytes` is what the node holds besides, such as the Hamiltonian that this one was made from."""
    memory = min(ranks.allgather(node_memory()))
    held = hamiltonian.two_body.nbytes + other_bytes
    field, electrons = mean_field(hamiltonian), hamiltonian.electrons
    filling = aufbau(field, electrons, hamiltonian.multiplicity - 1)
    filling, levels = ranks.broadcast((filling, field.levels(filling)))
    sides = 0 if electrons < 2 else 1 if hamiltonian.is_hermitian else 2
    pairs, room = [], TABLE_SHARE * (memory - held) / max(sides, 1)
    for side in range(sides):
        integrals, table_bytes = yield from pair_integrals(hamiltonian, side == LEFT, levels, room, ranks)
        pairs.append(integrals)
        held += table_bytes
    repulsion = max(np.abs(field.repulsion).max(initial=0), np.abs(field.exchange).max(initial=0))
    hopping = max(np.abs(hamiltonian.one_body).sum(axis).max(initial=0) for axis in (0, 1))
    rounder = rounder_for(electrons * hopping + electrons**2 * repulsion)
    return Model(hamiltonian, field, filling, levels, tuple(pairs), rounder, memory, held, ranks_per_node(ranks))
