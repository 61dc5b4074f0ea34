"""The active Hamiltonian in the form that the kernels take."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcusp.ci.hamiltonian.mean_field import MeanField, aufbau, mean_field
from hpcusp.ci.hamiltonian.pairs import pair_integrals
from hpcusp.ci.space.csfs import Space
from hpcusp.ci.space.spin import open_shell_limit, spin_tables, spins_reached
from hpcusp.integrals.hamiltonian import Hamiltonian
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.memory import node_memory
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.steps import Solver

TABLE_SHARE = 0.3  # of the free memory, at most, for the pair integrals


def rounder_for(bound: float) -> float:
    """Adding and subtracting this rounds to the finest binary grid on which sums up to `bound` are exact."""
    return 1.5 * 2.0 ** np.ceil(np.log2(2 * max(bound, 2.0**-20)))


@dataclass(frozen=True, eq=False)
class Model:
    """`memory` is the bytes of the smallest node, and `integral_bytes` what the integrals take of them."""

    hamiltonian: Hamiltonian
    field: MeanField
    pairs: Any
    rounder: float
    memory: int
    integral_bytes: int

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
    pairs, table_bytes = None, 0
    if electrons >= 2:
        levels = field.levels(aufbau(field, electrons, hamiltonian.multiplicity - 1))
        pairs, table_bytes = yield from pair_integrals(hamiltonian, levels, TABLE_SHARE * (memory - held), ranks)
    repulsion = max(np.abs(field.repulsion).max(initial=0), np.abs(field.exchange).max(initial=0))
    bound = electrons * np.abs(hamiltonian.one_body).sum(1).max(initial=0) + electrons**2 * repulsion
    return Model(hamiltonian, field, pairs, rounder_for(bound), memory, held + table_bytes)
