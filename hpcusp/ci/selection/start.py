"""The space that a run starts from."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpcusp.ci.hamiltonian.matrix import Workspace, dense_matrix
from hpcusp.ci.hamiltonian.mean_field import MeanField, aufbau, irrep_of, low_configurations
from hpcusp.ci.hamiltonian.model import Model
from hpcusp.ci.space.csfs import Space, count_shells, pack, union, with_all_couplings
from hpcusp.ci.space.spin import coupling_counts
from hpcusp.ci.state import CiState
from hpcusp.integrals.hamiltonian import Hamiltonian
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.errors import CalculationError

BEAM = 40
START_CSFS = 100
CSFS_PER_ROOT = 4
MOST_GUARDS = 10
GUARD_WINDOW = 0.3  # hartree above the wanted states, within which another may yet turn out lower


def reference_occupations(hamiltonian: Hamiltonian, field: MeanField) -> Array:
    """The SCF configuration, or failing that the lowest of this spin that a search finds."""
    if hamiltonian.occupations is not None:
        return np.rint(hamiltonian.occupations).astype(np.int8)
    twice_spin = hamiltonian.multiplicity - 1
    start = aufbau(field, hamiltonian.electrons, twice_spin)
    return low_configurations(field, start, hamiltonian.irreps, range(twice_spin, hamiltonian.electrons + 1), 4)[0]


def low_csfs(model: Model, reference: Array, roots: int) -> dict[int, Space]:
    """For each irrep that has any, the CSFs with the lowest diagonal elements."""
    irreps, spaces = model.hamiltonian.irreps, {}
    found = low_configurations(model.field, reference, irreps, model.open_shells, BEAM + 2 * roots)
    for irrep in sorted(set(irrep_of(found, irreps).tolist())):
        configurations = pack(found[irrep_of(found, irreps) == irrep])
        counts = coupling_counts(count_shells(configurations)[0], model.twice_spin)
        space = with_all_couplings(configurations, counts)
        order = np.argsort(np.round(model.diagonals(space).of(space), 7), kind="stable")
        spaces[irrep] = union([space[order[: START_CSFS + CSFS_PER_ROOT * roots]]])[0]
    return spaces


def _root_count(model: Model, state: CiState, energies: Array) -> int:
    """The wanted roots and the guards near them. The SCF state, and a full CI, are less in doubt."""
    trusted = state.is_full or (state.states == 1 and model.hamiltonian.occupations is not None)
    window, most = (GUARD_WINDOW / 2, MOST_GUARDS // 3) if trusted else (GUARD_WINDOW, MOST_GUARDS)
    near = int(np.count_nonzero(energies[state.states :] < energies[state.states - 1] + window))
    return state.states + max(min(near, most), 2 * (state.states > 1))


class Start(NamedTuple):
    reference: Array
    spaces: dict[int, Space]


def find_start(work: Workspace, roots: int) -> Start:
    reference = work.ranks.broadcast(reference_occupations(work.model.hamiltonian, work.model.field))
    return Start(reference, work.ranks.broadcast(low_csfs(work.model, reference, roots)))


def started(work: Workspace, state: CiState, start: Start | None = None) -> CiState:
    """Solves among the lowest CSFs. Rank 0 decides, as nodes may differ in rounding.

    Roots beyond those asked for are kept as guards: correlation lowers states unequally, and one that hidden
    symmetry sets apart from the others could never be reached from them.
    """
    model, ranks = work.model, work.ranks
    reference, spaces = start or find_start(work, state.states)
    if (count := len(spaces.get(state.state_irrep, ()))) < state.states:
        raise CalculationError(f"only {count} CSFs were found to start from: lower ci.states")
    space = spaces[state.state_irrep]
    energies, vectors = ranks.broadcast(np.linalg.eigh(dense_matrix(model, space)))
    roots = _root_count(model, state, energies)
    levels = np.pad(model.field.levels(reference), (state.frozen_core, state.external_orbitals))
    state = replace(state, space=space, levels=levels, coefficients=np.ascontiguousarray(vectors.T[:roots]))
    phase = "survey" if min(roots, len(space)) > state.states else "growth"
    return replace(state, energies=energies[:roots] + model.hamiltonian.core_energy, phase=phase)
