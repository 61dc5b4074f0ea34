"""Full CI: every CSF, and rounds of Davidson's method between which the run can be resumed."""

from dataclasses import replace

import numpy as np

from hpcusp.ci.hamiltonian.davidson import lowest_states, require_real, with_positive_leaders
from hpcusp.ci.hamiltonian.matrix import Workspace
from hpcusp.ci.hamiltonian.rows import Rows
from hpcusp.ci.space.csfs import Space, count_shells, union, with_all_couplings, words_for
from hpcusp.ci.space.owners import count_all, to_owners
from hpcusp.ci.space.size import full_ci_bytes
from hpcusp.ci.space.spin import coupling_counts
from hpcusp.ci.state import CiState
from hpcusp.integrals.hamiltonian import Hamiltonian
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.kernels import kernel
from hpcusp.runtime.random import stream_key
from hpcusp.runtime.ranks import Ranks
from hpcusp.runtime.steps import Solver, Step

RESIDUAL = 1e-7
ITERATIONS_PER_CYCLE = 30
ADMIXTURE = 0.02
IMPOSSIBLE = -(10**6)
CONFIGURATIONS_WORTH_A_STEP = 200_000
BRANCHES_PER_RANK = 1000


def _most_open_shells(irreps: Array, electrons: int) -> Array:
    """most[p, n, irrep] open shells with n electrons of that symmetry in the first p orbitals."""
    most = np.full((len(irreps) + 1, electrons + 1, 8), IMPOSSIBLE)
    most[0, 0, 0] = 0
    for p, irrep in enumerate(irreps):
        most[p + 1] = most[p]
        most[p + 1, 1:] = np.maximum(most[p + 1, 1:], most[p, :-1][:, np.arange(8) ^ irrep] + 1)
        most[p + 1, 2:] = np.maximum(most[p + 1, 2:], most[p, :-2])
    return most


def full_space(hamiltonian: Hamiltonian, irrep: int, ranks: Ranks) -> Solver[Space]:
    """Occupies the orbitals from the last to the first, keeping only what the rest can complete.

    Once there are enough branches each rank follows its share, and in the end it gets its own CSFs.
    """
    irreps, twice_spin, words = hamiltonian.irreps, hamiltonian.multiplicity - 1, words_for(hamiltonian.orbitals)
    most = _most_open_shells(irreps, hamiltonian.electrons)
    configurations = np.zeros((1, 2 * words), np.uint64)
    missing = np.array([[hamiltonian.electrons, irrep, twice_spin]], np.int16)  # electrons, irrep, open shells
    is_shared = False
    for p in reversed(range(hamiltonian.orbitals)):
        branches = []
        for added in range(3):
            left = missing - np.array([added, 0, added == 1], np.int16)
            left[:, 1] ^= int(irreps[p]) * (added == 1)
            possible = (left[:, 0] >= 0) & (most[p, np.maximum(left[:, 0], 0), left[:, 1]] >= left[:, 2])
            branch = configurations[possible]
            if added:
                branch[:, (added - 1) * words + p // 64] |= np.uint64(1 << p % 64)
            branches.append((branch, left[possible]))
        configurations, missing = (np.concatenate(parts) for parts in zip(*branches, strict=True))
        if not is_shared and (is_shared := len(missing) > BRANCHES_PER_RANK * ranks.size):
            configurations, missing = configurations[ranks.rank :: ranks.size], missing[ranks.rank :: ranks.size]
        if ranks.any(len(missing) > CONFIGURATIONS_WORTH_A_STEP):
            yield Step("listing the CSFs")
    if not is_shared:
        configurations = configurations[ranks.rank :: ranks.size]
    listed = Space(configurations, np.zeros(len(configurations), np.int32))
    configurations = to_owners(listed, listed.couplings, ranks)[0].configurations
    return with_all_couplings(configurations, coupling_counts(count_shells(configurations)[0], twice_spin))


def _affordable_roots(work: Workspace, state: CiState, csfs: int) -> int:
    """The guard roots too, unless they would outgrow the memory."""
    dimensions = (csfs, state.active_orbitals, state.active_electrons, state.multiplicity, len(state.energies))
    size = full_ci_bytes(*dimensions, work.model.node_ranks, work.ranks.size)
    return len(state.energies) if size + work.model.integral_bytes < work.model.memory else state.states


def widen_to_full(work: Workspace, state: CiState) -> Solver[CiState]:
    """Embeds the state in the full space.

    A little of every CSF is mixed in. Without it, Davidson's method would never leave a symmetry that the
    irreps do not show, such as an atom's angular momentum, and could miss a lower state.
    """
    ranks = work.ranks
    space, places = union([state.space, (yield from full_space(work.model.hamiltonian, state.state_irrep, ranks))])
    csfs = count_all(space, ranks)
    yield Step(f"full CI over {csfs:,} CSFs")
    state = state.with_roots(_affordable_roots(work, state, csfs))
    diagonal = work.model.diagonals(space).of(space)
    noise = kernel("ci").uniform_numbers(space, stream_key(0, "ci", "admixture"), len(state.energies)) - 0.5
    noise /= (1 + (diagonal - min(ranks.allgather(diagonal.min(initial=np.inf)))) / 0.3) ** 4
    noise *= ADMIXTURE * (csfs > count_all(state.space, ranks)) / Rows(ranks, csfs**0.5).norms(noise)[:, None]
    guess = np.repeat(noise[None], len(state.vectors), axis=0)
    guess[..., places[: len(state.space)]] += state.vectors
    guess /= work.rows.norms(guess)[..., None]
    return replace(state.with_vectors(space, guess), phase="full", threshold=0.0)


def full_cycle(work: Workspace, state: CiState) -> Solver[CiState]:
    matrix = yield from work.matrix(state.space)
    found = yield from lowest_states(matrix, state.vectors, RESIDUAL, ITERATIONS_PER_CYCLE, state.states)
    history = state.history.extended(found.energies[0], matrix.extent.csfs, 0.0)
    state = replace(state.with_vectors(state.space, found.vectors, found.energies), history=history)
    if not found.converged:
        return state
    require_real(found)
    vectors = with_positive_leaders(matrix, found.vectors[:, : state.states])
    return replace(state.with_vectors(state.space, vectors, found.energies[: state.states]), phase="done")
