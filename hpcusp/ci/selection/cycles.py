"""The cycles of Monte Carlo CI: branch, solve, prune. Each takes one resumable state to the next."""

from dataclasses import replace

import numpy as np

from hpcusp.ci.hamiltonian.davidson import lowest_states
from hpcusp.ci.hamiltonian.matrix import Workspace
from hpcusp.ci.hamiltonian.outer import table_room
from hpcusp.ci.selection.branching import Candidates, draw_by_importance, draw_uniformly
from hpcusp.ci.selection.pruning import prune_until_stable, rough_residual, survivors
from hpcusp.ci.space.csfs import Space, count_shells, union
from hpcusp.ci.space.size import BYTES_PER_MEMBER, MOST_CSFS, PROCESS_BYTES, bytes_per_csf, ranks_per_node
from hpcusp.ci.state import CiState
from hpcusp.runtime.arrays import Array
from hpcusp.runtime.steps import Solver

FIRST_THRESHOLD = 0.03
THRESHOLD_RATIO = 3.0
SURVEY_THRESHOLDS = (1e-2, 1e-2, 3e-3, 3e-3, 1e-3)
ITERATIONS_PER_CYCLE = 40


def _fits(work: Workspace, csfs: int, members: int, roots: int) -> bool:
    model, ranks = work.model, work.ranks
    node_ranks = ranks_per_node(ranks)
    replicated, shared = bytes_per_csf(model.hamiltonian.orbitals, roots)
    factors = BYTES_PER_MEMBER * members / ranks.size
    tables = table_room(factors, model.memory, ranks) * (2 if ranks.size == 1 else 4)  # with what is exchanged
    passing = max(shared * csfs / ranks.size, tables)
    size = model.integral_bytes + node_ranks * (PROCESS_BYTES + replicated * csfs + factors + passing)
    return csfs <= MOST_CSFS and size <= 0.9 * model.memory


def _candidates(work: Workspace, state: CiState, threshold: float) -> Solver[list[Candidates] | None]:
    if state.draw == "uniform" and state.phase != "survey":
        return [draw_uniformly(work, state)]
    roots = len(state.energies)
    most = work.model.memory // sum(bytes_per_csf(state.active_orbitals, roots)) * work.ranks.node_count
    found: list[Candidates] = []
    for root in range(roots):
        if (drawn := (yield from draw_by_importance(work, state, root, threshold, most))) is None:
            return None
        found.append(drawn)
        most -= len(drawn.space)
    return found


def _enlarged(work: Workspace, state: CiState, candidates: list[Candidates]) -> tuple[Space, Array, bool]:
    """The space with the candidates, a guess over it, and whether any had too many open shells to enter."""
    fitting = [count_shells(part.space.configurations)[0] < work.model.open_shells.stop for part in candidates]
    space, places = union([state.space, *(part.space[fit] for part, fit in zip(candidates, fitting, strict=True))])
    old, *new = np.split(places, np.cumsum([len(state.space), *(fit.sum() for fit in fitting)])[:-1])
    guess = np.zeros((len(state.energies), len(space)))
    for root, part in enumerate(candidates):
        guess[root, new[root]] = part.estimates[fitting[root]]
    # First order overshoots where it is large, and would then swamp the state that it corrects.
    guess /= np.maximum(1, 4 * np.sqrt((guess**2).sum(1, keepdims=True)))
    guess[:, old] = state.coefficients
    return space, guess, not all(fit.all() for fit in fitting)


def _cycle(work: Workspace, state: CiState, threshold: float) -> Solver[CiState]:
    """One cycle, or the end of the growth if the enlarged space would not fit."""
    candidates = yield from _candidates(work, state, threshold)
    out_of_memory = replace(state, phase="polish", limit="memory", memory=work.model.memory)
    if candidates is None:
        return out_of_memory
    space, vectors, truncated = _enlarged(work, state, candidates)
    del candidates
    if not _fits(work, len(space), space.members, len(vectors)):
        return out_of_memory
    residual = rough_residual(threshold)
    found = yield from lowest_states((yield from work.matrix(space)), vectors, residual, ITERATIONS_PER_CYCLE)
    if not (kept := survivors(found.vectors, threshold)).all():
        space = space[kept]
        found = yield from lowest_states((yield from work.matrix(space)), found.vectors[:, kept], residual, 0)
    history = state.history.extended(found.energies[0], len(space), threshold)
    state = replace(state, space=space, coefficients=found.vectors, energies=found.energies, threshold=threshold)
    return replace(state, history=history, too_many_open_shells=state.too_many_open_shells or truncated)


def survey_cycle(work: Workspace, state: CiState) -> Solver[CiState]:
    """Correlates the guard roots too, each until it is clearly above the wanted states."""
    threshold = SURVEY_THRESHOLDS[len(state.history)]
    state = yield from _cycle(work, state, threshold)
    if state.limit:
        return state
    window = 0.01 + 15 * threshold
    state = state.with_roots(int((state.energies < state.energies[state.states - 1] + window).sum()))
    if len(state.energies) > state.states and len(state.history) < len(SURVEY_THRESHOLDS) - (state.cmin > 1e-3):
        return state
    return replace(state.with_roots(state.states), phase="growth")


def _next_threshold(state: CiState) -> float:
    """Importance draws descend to cmin in equal ratios, so that most cycles are cheap."""
    if state.draw == "uniform" or state.threshold <= state.cmin:
        return state.cmin
    levels = np.ceil((np.log(state.threshold) - np.log(state.cmin)) / np.log(THRESHOLD_RATIO) - 0.2)
    return float(np.exp(np.log(state.cmin) + (levels - 1) * np.log(THRESHOLD_RATIO))) if levels > 1 else state.cmin


def _patience(state: CiState) -> int:
    """The cycles without gain that show convergence. Blind draws, and few draws, miss more."""
    if state.draw == "uniform":
        return 40
    return 1 if len(state.space) > 2000 else 3


def growth_cycle(work: Workspace, state: CiState) -> Solver[CiState]:
    """The space has settled when the states' mean energy stops falling by more than cmin/10 hartree."""
    threshold = _next_threshold(state)
    state = yield from _cycle(work, state, threshold)
    if state.limit or threshold > state.cmin:
        return state
    energy = float(state.energies.mean())
    if state.best_energy is None or energy < state.best_energy - min(max(state.cmin / 10, 1e-10), 1e-4):
        return replace(state, best_energy=energy, stalled_cycles=0)
    stalled = state.stalled_cycles + 1
    return replace(state, stalled_cycles=stalled, phase="polish" if stalled >= _patience(state) else "growth")


def polish(work: Workspace, state: CiState) -> Solver[CiState]:
    """The final pruning and a tight solution."""
    threshold = max(state.threshold, state.cmin)
    solution = yield from prune_until_stable(work, state.space, state.coefficients[: state.states], threshold)
    found = solution.states
    history = state.history.extended(found.energies[0], len(solution.space), threshold)
    state = replace(state, space=solution.space, coefficients=found.vectors, energies=found.energies)
    limit = state.limit or ("" if found.converged else "davidson")
    return replace(state, history=history, phase="done", limit=limit)
