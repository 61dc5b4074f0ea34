"""Which orbitals are frozen, which are active, and which stay empty."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hpcusp.ci.hamiltonian.mean_field import mean_field
from hpcusp.ci.options import CiOptions
from hpcusp.ci.selection.start import reference_occupations
from hpcusp.integrals.hamiltonian import Hamiltonian
from hpcusp.runtime.arrays import Array

DEGENERATE_LEVELS = 1e-4  # hartree


class Orbitals(NamedTuple):
    """All orbitals, as `order` lists them: the core, the active ones, and the rest. `levels` may be empty."""

    order: Array
    irreps: Array
    levels: Array


def ordered_orbitals(hamiltonian: Hamiltonian, options: CiOptions) -> Orbitals:
    """SCF orbitals keep their order. A FCIDUMP may list them by irrep, so its lowest are put first."""
    order, irreps = np.arange(hamiltonian.orbitals), np.asarray(hamiltonian.irreps, np.int64)
    is_ordered = hamiltonian.occupations is not None
    if options.active_orbitals is None and (is_ordered or not options.frozen_core):
        return Orbitals(order, irreps, np.zeros(0))
    field = mean_field(hamiltonian)
    occupations = reference_occupations(hamiltonian, field)
    levels = field.levels(occupations)
    if not is_ordered:
        edges = [options.frozen_core, options.frozen_core + (options.active_orbitals or len(order))]
        order = np.concatenate([*map(np.sort, np.split(np.lexsort((np.round(levels, 7), -occupations)), edges))])
    return Orbitals(order, irreps[order], levels[order])


def split_sets(levels: Array, options: CiOptions) -> Iterator[str]:
    """A warning for each edge of the active space that parts degenerate orbitals."""
    if options.active_orbitals is None:
        return
    core, end = options.frozen_core, options.frozen_core + options.active_orbitals
    for key, value, inside, outside in (
        ("frozen_core", core, levels[:core], levels[core:end]),
        ("active_orbitals", options.active_orbitals, levels[core:end], levels[end:]),
    ):
        if (alike := np.abs(inside[:, None] - outside) < DEGENERATE_LEVELS).any():
            fewer, more = value - alike.any(axis=1).sum(), value + alike.any(axis=0).sum()
            yield (
                f"ci.{key} = {value} splits a set of degenerate orbitals, so the result depends on how they are "
                f"turned: take {fewer} or {more}"
            )
